package light

import (
	"math"
	"testing"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// rod is a cylinder along y with a vessel in it, on so many layers of 0.1 cm.
func rod(t *testing.T, layers int, beam transport.Beam) (l *Light, mua []float64, regions []int32) {
	v := grid.Voxels{Shape: [3]int{20, layers, 20}, Size: [3]float64{2, 0.1 * float64(layers), 2}}
	l = &Light{Voxels: v, Beam: &beam, Boundary: multigrid.TissueSurface(1), Solver: multigrid.Options{Tolerance: 1e-7}}
	for voxel := range v.Count() {
		at, region := grid.Unflatten(voxel, v.Shape), 0
		if x, z := float64(at[0])-9.5, float64(at[2])-9.5; math.Hypot(x, z+3) < 2.5 {
			region = 2
		} else if math.Hypot(x, z) < 9 {
			region = 1
		}
		regions, mua = append(regions, int32(region-1)), append(mua, []float64{0, 0.2, 3}[region])
		l.Mus, l.G = append(l.Mus, 20*float64(min(region, 1))), append(l.G, 0.5)
	}
	if err := l.Prepare(t.Context()); err != nil {
		t.Fatal(err)
	}
	return l, mua, regions
}

// A slice's light, by diffusion and with its correction, against a simulation of the whole rod.
func TestSliceStandsForTheBody(t *testing.T) {
	const layers = 41
	for _, beam := range []transport.Beam{
		{Profile: transport.Even, Width: 0.9, Axis: 1},
		{Profile: transport.Rectangular, Center: [2]float64{1, 0.05}, Radius: [2]float64{0.5, 0.45}},
	} {
		slice, mua, regions := rod(t, 1, beam)
		diffused := must(slice.Diffuse(t.Context(), mua, 1)).Fluence
		correction := must(slice.Correct(t.Context(), mua, diffused, 1, regions, transport.Options{Photons: 300_000, Seed: 5}))

		if beam.Profile != transport.Even {
			beam.Center[1] = 0.1 * layers / 2
		}
		whole, wholeMua, _ := rod(t, layers, beam)
		field := func(values []float64) *tensor.Tensor { return tensor.New(values, 20, layers, 20) }
		want := must(transport.Simulate(t.Context(), transport.Medium{Mua: field(wholeMua), Mus: field(whole.Mus), G: field(whole.G), Spacing: whole.Voxels.Spacing()},
			beam, transport.Options{Photons: 400_000})).Fluence
		var exact, plain, corrected [2]float64
		for voxel, region := range regions {
			if region >= 0 {
				exact[region] += (want.At(voxel/20, 19, voxel%20) + want.At(voxel/20, 20, voxel%20) + want.At(voxel/20, 21, voxel%20)) / 3
				plain[region], corrected[region] = plain[region]+diffused[voxel], corrected[region]+diffused[voxel]*correction.Ratio[voxel]
			}
		}
		for region := range exact {
			if math.Abs(corrected[region]/exact[region]-1) > 0.03 || math.Abs(plain[region]/exact[region]-1) > 0.25 {
				t.Errorf("%s light, region %d: diffusion gives %.3f times the fluence, and its correction %.3f", beam.Profile, region, plain[region]/exact[region], corrected[region]/exact[region])
			}
		}
	}
}

func TestCorrectionKnowsItsNoise(t *testing.T) {
	l, mua, regions := rod(t, 20, transport.Beam{Profile: transport.Gaussian, Center: [2]float64{1, 1}, Radius: [2]float64{0.3, 0.3}})
	diffused := must(l.Diffuse(t.Context(), mua, 1)).Fluence
	few := must(l.Correct(t.Context(), mua, diffused, 1, regions, transport.Options{Photons: 20_000, Seed: 5}))
	many := must(l.Correct(t.Context(), mua, diffused, 1, regions, transport.Options{Photons: 300_000, Seed: 9}))
	var chi2, count float64
	for voxel, region := range regions {
		if region >= 0 {
			chi2, count = chi2+number.Square(few.Ratio[voxel]/many.Ratio[voxel]-1)/(few.Variance[voxel]+many.Variance[voxel]), count+1
		}
	}
	if chi2 /= count; chi2 < 0.3 || chi2 > 2.5 {
		t.Errorf("two corrections differ by a reduced χ² of %.2f", chi2)
	}
}
