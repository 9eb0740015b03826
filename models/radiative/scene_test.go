package radiative

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/tensor"
)

func fewest() Options { return Options{Settings: Settings{Samples: 4, Iterations: 2}} }

func warns(run *Run, words string) bool {
	return slices.ContainsFunc(run.Summary.Warnings, func(warning string) bool { return strings.Contains(warning, words) })
}

// expectBeam checks the centroid, and the depth of the source's peak.
func expectBeam(t *testing.T, run *Run, want [3]float64, slack float64) {
	t.Helper()
	source := must(run.Field("source_mean")).Data()
	peak := grid.Unflatten(slices.Index(source, slices.Max(source)), run.Summary.Grid)
	x, y, z := run.Summary.Centroid["x"].Mean, run.Summary.Centroid["y"].Mean, float64(peak[2])*run.Summary.Spacing[2]
	if math.Abs(x-want[0]) > slack || math.Abs(y-want[1]) > slack || math.Abs(z-want[2]) > 1.01*run.Summary.Spacing[2] {
		t.Errorf("the source is at %.3f, %.3f, %.3f; want %v", x, y, z, want)
	}
}

// surrounded puts voxels of air before and after the data set along each axis.
func surrounded(data Dataset, before, after [3]int, air float64) Dataset {
	n := data.voxels()
	pad := func(field *tensor.Tensor, outside float64) *tensor.Tensor {
		return tensor.FromFunc(func(i []int) float64 {
			flat := 0
			for axis := range n {
				if i[axis] < before[axis] || i[axis] >= before[axis]+n[axis] {
					return outside
				}
				flat = flat*n[axis] + i[axis] - before[axis]
			}
			return field.Data()[flat%field.Size()]
		}, before[0]+n[0]+after[0], before[1]+n[1]+after[1], before[2]+n[2]+after[2])
	}
	data.Illuminations = []Illumination{{Absorbed: pad(data.Illuminations[0].Absorbed, 0)}}
	data.Mua, data.Mus = pad(data.Mua, air), pad(data.Mus, air)
	return data
}

func TestBodyInAir(t *testing.T) {
	skipIfShort(t)
	s := smallScene()
	bare := s.dataset(t)
	power := slices.Max(onNodes(s.fine(), s.source).Data())
	for name, air := range map[string][2][3]int{"under air": {{0, 0, 8}}, "far under air": {{0, 0, 32}}, "in air": {{4, 2, 4}, {0, 4, 4}}} {
		t.Run(name, func(t *testing.T) {
			run := must(Reconstruct(t.Context(), surrounded(bare, air[0], air[1], 0), fewest()))
			want := s.centre
			for axis := range want {
				want[axis] += float64(air[0][axis]) * bare.Spacing[axis]
			}
			expectBeam(t, run, want, 0.05)
			source, diffusion := must(run.Field("source_mean")).Data(), must(run.Field("diffusion")).Data()
			if peak := slices.Max(source); math.Abs(math.Log(peak/power)) > 0.7 {
				t.Errorf("the source peaks at %g, want about %g", peak, power)
			}
			for node := range source {
				if diffusion[node] == 0 && source[node] != 0 {
					t.Fatalf("node %d is air, with a source of %g", node, source[node])
				}
			}
		})
	}
}

func TestNearlyClearAirIsAir(t *testing.T) {
	skipIfShort(t)
	bare := smallScene().dataset(t)
	under := func(air float64) *Run {
		return must(Reconstruct(t.Context(), surrounded(bare, [3]int{0, 0, 4}, [3]int{}, air), fewest()))
	}
	want := under(0)
	for _, air := range []float64{1e-8, 1e-3} {
		if d := distance(must(under(air).Field("source_mean")), must(want.Field("source_mean"))); d != 0 {
			t.Errorf("air of %g moves the source by %g", air, d)
		}
	}
	if haze := under(0.02); !warns(haze, "free path") || warns(want, "free path") {
		t.Errorf("haze gives %q, and air %q", haze.Summary.Warnings, want.Summary.Warnings)
	}
}

func TestSmallBox(t *testing.T) {
	skipIfShort(t)
	s := specimen{
		voxels: [3]int{16, 16, 16}, size: [3]float64{0.5, 0.5, 0.5}, centre: [3]float64{0.2, 0.3, 0.12}, width: [3]float64{0.06, 0.06, 0.04},
		mua: func(_, _, _ float64) float64 { return 0.5 },
	}
	data, options := s.dataset(t), fewest()
	expectBeam(t, must(Reconstruct(t.Context(), data, options)), s.centre, 0.005)
	options.Margin = 0.2
	if run := must(Reconstruct(t.Context(), data, options)); !warns(run, "only 27 of the body's 4913 nodes") {
		t.Errorf("a wide margin gives %q", run.Summary.Warnings)
	}
}

func TestUnmeasuredVoxelsAreLeftOut(t *testing.T) {
	skipIfShort(t)
	s := smallScene()
	s.voxels = [3]int{20, 20, 16}
	data, random := s.dataset(t), rand.New(rand.NewPCG(1, 2))
	clean := data.Illuminations[0].Absorbed
	sigma := 0.02 * slices.Max(clean.Data())
	data.Illuminations[0].Sigma = tensor.Scalar(sigma)
	want := must(must(Reconstruct(t.Context(), data, fewest())).Field("response_mean"))
	for name, gap := range map[string]func(i []int) bool{
		"a block":           func(i []int) bool { return i[0] > 9 && i[2] > 6 },
		"scattered":         func([]int) bool { return random.IntN(2) == 0 },
		"every other plane": func(i []int) bool { return i[1]%2 == 0 },
	} {
		t.Run(name, func(t *testing.T) {
			mask := tensor.FromFunc(func(i []int) float64 {
				if gap(i) {
					return 0
				}
				return 1
			}, s.voxels[:]...)
			spoilt := func(field *tensor.Tensor, value float64) *tensor.Tensor {
				field = field.Clone()
				for voxel, measured := range mask.Data() {
					if measured == 0 {
						field.Data()[voxel] = value
					}
				}
				return field
			}
			var first *Run
			for i, light := range []Illumination{
				{Absorbed: spoilt(clean, math.NaN()), Sigma: tensor.Scalar(sigma)},
				{Absorbed: spoilt(clean, 1e9), Sigma: spoilt(tensor.Full(sigma, s.voxels[:]...), math.Inf(1))},
				{Absorbed: spoilt(clean, math.Inf(-1)), Sigma: tensor.Scalar(sigma), Mask: mask},
			} {
				if i > 0 && name != "a block" {
					break
				}
				data.Illuminations = []Illumination{light}
				run := must(Reconstruct(t.Context(), data, fewest()))
				if first == nil {
					first = run
				} else if d := distance(must(run.Field("source_mean")), must(first.Field("source_mean"))); d != 0 {
					t.Errorf("two ways to leave voxels out differ by %g", d)
				}
			}
			expectBeam(t, first, s.centre, 0.03)
			if d := distance(must(first.Field("response_mean")), want); !(d < 0.04) {
				t.Errorf("the response is %.3f from that of all the data", d)
			}
		})
	}
}

// The slice is the middle of a body that is long along y.
func TestAxisOfOneVoxelIsASlice(t *testing.T) {
	skipIfShort(t)
	s := smallScene()
	s.voxels, s.size[1], s.centre[1], s.width[1] = [3]int{20, 3, 12}, 60, 30, 1e3
	data := s.dataset(t)
	middle := func(field *tensor.Tensor) *tensor.Tensor {
		return tensor.FromFunc(func(i []int) float64 { return field.At(i[0], 1, i[2]) }, 20, 1, 12)
	}
	data.Illuminations[0].Absorbed, data.Mua, data.Spacing[1] = middle(data.Illuminations[0].Absorbed), middle(data.Mua), 0.1
	run := must(Reconstruct(t.Context(), data, fewest()))
	expectBeam(t, run, [3]float64{s.centre[0], 0.05, s.centre[2]}, 0.03)
	if peak := slices.Max(must(run.Field("source_mean")).Data()); math.Abs(peak-1) > 0.3 || !warns(run, "slice") {
		t.Errorf("the source peaks at %g, want 1; warnings %q", peak, run.Summary.Warnings)
	}

	for _, shape := range [][]int{{1, 1, 8}, {8, 1, 1}, {1, 8, 1}, {8, 8, 1}} {
		hill := tensor.FromFunc(func(i []int) float64 {
			height := 1.0
			for axis, n := range shape {
				height *= math.Sin(math.Pi * (float64(i[axis]) + 0.5) / float64(n))
			}
			return height
		}, shape...)
		run := must(Reconstruct(t.Context(), Dataset{
			Illuminations: []Illumination{{Absorbed: hill}}, Spacing: [3]float64{0.2, 0.2, 0.2},
			Mua: tensor.Scalar(0.2), Mus: tensor.Scalar(100), G: tensor.Scalar(0.9),
		}, fewest()))
		if run.Summary.Chi2 > 1.5 {
			t.Errorf("%v: χ² is %g", shape, run.Summary.Chi2)
		}
	}
}
