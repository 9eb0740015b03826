package radiative

import (
	"fmt"
	"math"
	"testing"

	"github.com/tapegrid/tapegrid/models/radiative/phantom"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
)

// bloodTrial is tissue with vessels, simulated at several wavelengths.
type bloodTrial struct {
	data  Dataset
	blood phantom.Blood
}

// randomVessels has five vessels of random depth, slope, radius, blood and
// saturation, in tissue that scatters alike. The unit is arbitrary, the pulses
// differ by 3%, and the scattering falls with the wavelength.
func randomVessels(tb testing.TB, seed uint64, voxels [3]int, wavelengths []float64, photons int) bloodTrial {
	random, size := newRandom(seed), [3]float64{3.2, 2.4, 2.4}
	between := func(low, high float64) float64 { return low + (high-low)*random.Float64() }
	type vessel struct{ x, z, slope, radius, blood, so2 float64 }
	parts := []vessel{{blood: between(0.01, 0.04), so2: between(0.5, 0.8)}}
	for i := range 5 {
		parts = append(parts, vessel{0.7 + 0.45*float64(i), between(0.3, 1.2), between(-0.15, 0.15), between(0.08, 0.18), between(0.3, 1), between(0.35, 1)})
	}
	regions := onVoxels(voxels, size, func(x, y, z float64) float64 {
		for i, v := range parts {
			if math.Hypot(x-v.x, z-v.z-v.slope*(y-1.2)) < v.radius {
				return float64(i + 1)
			}
		}
		return 1
	})
	field := func(value func(vessel) float64) *tensor.Tensor {
		return tensor.FromFunc(func(at []int) float64 { return value(parts[int(regions.At(at...))-1]) }, voxels[:]...)
	}
	t := bloodTrial{
		blood: phantom.Blood{Fraction: field(func(v vessel) float64 { return v.blood }), Saturation: field(func(v vessel) float64 { return v.so2 }), Regions: regions},
		data:  Dataset{G: tensor.Full(0.9, voxels[:]...), Regions: regions, Spacing: [3]float64{size[0] / float64(voxels[0]), size[1] / float64(voxels[1]), size[2] / float64(voxels[2])}},
	}
	beam, unit := transport.Beam{Profile: transport.Rectangular, Center: [2]float64{1.6, 1.2}, Radius: [2]float64{1.2, 0.6}}, math.Pow(10, between(2, 8))
	for _, nm := range wavelengths {
		m := transport.Medium{Mua: must(t.blood.Mua(nm)), Mus: tensor.Full(100*800/nm, voxels[:]...), G: t.data.G, Spacing: t.data.Spacing}
		absorbed := simulated(tb, m, beam, photons, uint64(nm))
		t.data.Illuminations = append(t.data.Illuminations, Illumination{
			Absorbed: scaled(absorbed, unit*(1+0.03*random.NormFloat64())), Wavelength: nm, Mus: m.Mus, Beam: &beam,
		})
	}
	return t
}

// score returns, by label, the sums of the saturation and of plain unmixing's,
// over the nodes within one region whose signal is above a multiple of the noise.
func (t bloodTrial) score(run *Run, signal float64) (inferred, unmixed map[string]*nodeSums) {
	g, inferred, unmixed := run.Grid(), map[string]*nodeSums{}, map[string]*nodeSums{}
	mean, std, plain := must(run.Field("so2_mean")).Data(), must(run.Field("so2_std")).Data(), must(run.Field("so2_unmixed")).Data()
	last := t.data.Illuminations[len(t.data.Illuminations)-1].Absorbed
	energy, floor, labels := g.Resample(last).Data(), 0.01*largest(last), g.Resample(t.blood.Regions).Data()
	squares := g.Resample(tensor.FromFunc(func(at []int) float64 { return math.Pow(t.blood.Regions.At(at...), 2) }, t.blood.Regions.Shape()...)).Data()
	for node, truth := range g.Resample(t.blood.Saturation).Data() {
		if energy[node] < signal*floor || squares[node]-labels[node]*labels[node] > 1e-9 {
			continue
		}
		name := fmt.Sprintf("region %.0f", labels[node])
		if inferred[name] == nil {
			inferred[name], unmixed[name] = &nodeSums{}, &nodeSums{}
		}
		inferred[name].add(truth, mean[node], std[node])
		unmixed[name].add(truth, plain[node], 0)
	}
	return inferred, unmixed
}

// BenchmarkOxygenation prints, for each region's nodes with 10 times the noise:
// their number, the saturation, the error of their mean and of plain unmixing's,
// how many lie within 2σ, and the mean σ. Region 1 is the tissue.
func BenchmarkOxygenation(b *testing.B) {
	for b.Loop() {
		for seed := *firstPhantom; seed < *firstPhantom+*phantomCount; seed++ {
			t := randomVessels(b, seed, [3]int{64, 48, 48}, []float64{700, 750, 800, 850}, 2_000_000)
			run := must(Reconstruct(b.Context(), t.data, Options{Settings: Settings{Infer: InferOxygenation, AddNoise: true, Seed: seed}}))
			fmt.Printf("phantom %d: χ² %.2f, %v %q\n", seed, run.Summary.ScatterChi2, run.Summary.Status, run.Summary.Warnings)
			inferred, unmixed := t.score(run, 10)
			for _, name := range sortedKeys(inferred) {
				if r := inferred[name]; r.count >= fewestNodes {
					points := 100 / r.count
					fmt.Printf("| %s | %5.0f | %3.0f | %+4.1f | %+5.1f | %3.0f%% | %.1f |\n",
						name, r.count, points*r.truth, points*(r.mean-r.truth), points*(unmixed[name].mean-r.truth), points*r.covered, points*r.std)
					if math.Abs(points*(r.mean-r.truth)) > 4 || r.covered < 0.9*r.count {
						b.Errorf("phantom %d: %s misses the target", seed, name)
					}
				}
			}
		}
	}
}
