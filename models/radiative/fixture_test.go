package radiative

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
)

func succeed(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// specimen is a Gaussian source in a box. Its data come from a solve on a grid
// twice as fine, whose odd nodes are the voxel centres, so they owe nothing
// to the resampling under test.
type specimen struct {
	voxels        [3]int
	size          [3]float64
	centre, width [3]float64
	mua           func(x, y, z float64) float64
}

const sceneScattering = 10

func smallScene() specimen {
	return specimen{
		voxels: [3]int{12, 10, 8}, size: [3]float64{3, 2.2, 1.6},
		centre: [3]float64{1.1, 1.3, 0.6}, width: [3]float64{0.35, 0.25, 0.2},
		mua: func(x, _, _ float64) float64 { return 0.2 + 0.1*x },
	}
}

func (s specimen) source(x, y, z float64) float64 {
	x, y, z = (x-s.centre[0])/s.width[0], (y-s.centre[1])/s.width[1], (z-s.centre[2])/s.width[2]
	return math.Exp(-0.5 * (x*x + y*y + z*z))
}

func onNodes(g Grid, f func(x, y, z float64) float64) *tensor.Tensor {
	h := g.Spacing()
	return tensor.FromFunc(func(i []int) float64 {
		return f(float64(i[0])*h[0], float64(i[1])*h[1], float64(i[2])*h[2])
	}, g.Nodes[:]...)
}

func (s specimen) fine() Grid {
	return Grid{[3]int{2*s.voxels[0] + 1, 2*s.voxels[1] + 1, 2*s.voxels[2] + 1}, s.size}
}

func (s specimen) voxelCentres(fine *tensor.Tensor) *tensor.Tensor {
	return tensor.FromFunc(func(i []int) float64 { return fine.At(2*i[0]+1, 2*i[1]+1, 2*i[2]+1) }, s.voxels[:]...)
}

func (s specimen) dataset(t testing.TB) Dataset {
	fine := s.fine()
	medium := Medium{Grid: fine, Absorption: onNodes(fine, s.mua), Scattering: tensor.Full(sceneScattering, fine.Nodes[:]...)}
	response := must(NewResponse(medium, multigrid.Dirichlet(), multigrid.Options{Tolerance: 1e-8}))
	h := fine.Spacing()
	return Dataset{
		Illuminations: []Illumination{{Absorbed: s.voxelCentres(must(response.Absorbed(t.Context(), onNodes(fine, s.source))))}},
		Mua:           s.voxelCentres(medium.Absorption), Mus: tensor.Scalar(10 * sceneScattering), G: tensor.Scalar(0.9),
		Spacing: [3]float64{2 * h[0], 2 * h[1], 2 * h[2]},
	}
}

// quick makes a run of a fraction of a second.
func quick() Options {
	return Options{Settings: Settings{Grid: [3]int{9, 9, 9}, AddNoise: true, Samples: 2, Iterations: 2, Seed: 1}}
}

func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("runs whole reconstructions")
	}
}

func scaled(field *tensor.Tensor, factor float64) *tensor.Tensor {
	out := field.Clone()
	for i := range out.Data() {
		out.Data()[i] *= factor
	}
	return out
}

// distance returns |a − b| / |b|.
func distance(a, b *tensor.Tensor) float64 {
	var difference, norm float64
	for i, want := range b.Data() {
		difference += (a.Data()[i] - want) * (a.Data()[i] - want)
		norm += want * want
	}
	return math.Sqrt(difference / norm)
}

var paperSize = [3]float64{7.5, 3.5, 3.5}

func (p Priors) with(others Priors) Priors {
	merged := maps.Clone(p)
	maps.Copy(merged, others)
	return merged
}

func newRandom(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 17)) }

func largest(field *tensor.Tensor) float64 { return slices.Max(field.Data()) }

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }

func onVoxels(voxels [3]int, size [3]float64, f func(x, y, z float64) float64) *tensor.Tensor {
	at := func(i []int, axis int) float64 { return (float64(i[axis]) + 0.5) * size[axis] / float64(voxels[axis]) }
	return tensor.FromFunc(func(i []int) float64 { return f(at(i, 0), at(i, 1), at(i, 2)) }, voxels[:]...)
}

// fewestNodes is the size from which a region is judged.
const fewestNodes = 30

// nodeSums sums a region's nodes.
type nodeSums struct{ count, truth, mean, std, covered float64 }

func (t *nodeSums) add(truth, mean, std float64) {
	t.count, t.truth, t.mean, t.std = t.count+1, t.truth+truth, t.mean+mean, t.std+std
	if math.Abs(mean-truth) <= 2*std {
		t.covered++
	}
}

func (t *nodeSums) bias() float64 { return t.mean/t.truth - 1 }
