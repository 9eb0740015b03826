package multigrid_test

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
	"github.com/tapegrid/tapegrid/tensor"
)

type job struct {
	sample
	options multigrid.Options
}

// everyPath has a job for the fixed cycles and for each preconditioner, on
// arrays and on tables.
func everyPath(rng *rand.Rand, shape ...int) []job {
	return []job{
		{box(rng, 10, shape...), multigrid.Options{Cycles: 2}},
		{irregular(rng, 10, shape...), multigrid.Options{Cycles: 2}},
		{box(rng, 10, shape...), iterating(1e-7)},
		{box(rng, 1e7, shape...), iterating(1e-7)},
		{box(rng, 1, shape...).segmented(10), multigrid.Options{Cycles: 2}},
		{box(rng, 1, shape...).segmented(10), iterating(1e-7)},
	}
}

func TestSameBitsOnAnyNumberOfThreads(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	rng := rand.New(rand.NewPCG(12, 12))
	shapes, threads := [][]int{{33, 17, 33}, {17, 32769}}, []int{1, 2, 3, 5}
	if testing.Short() {
		shapes, threads = shapes[:1], []int{1, 3}
	}
	for _, shape := range shapes {
		for i, j := range everyPath(rng, shape...) {
			if len(shape) == 2 && i == 3 {
				continue // algebraic levels know nothing of tiles
			}
			q := noise(rng, shape)
			var want *tensor.Tensor
			for _, n := range threads {
				runtime.GOMAXPROCS(n)
				got, _ := run(t, mustNew(t, j.Problem, j.options), q, false)
				if want == nil {
					want = got
				} else if !slices.Equal(got.Data(), want.Data()) {
					t.Errorf("shape %v, job %d: %d threads give other bits than one", shape, i, n)
				}
			}
		}
	}
}

func TestTiledPlanesMatchTheTracedCycle(t *testing.T) {
	if testing.Short() {
		t.Skip("needs large planes")
	}
	rng := rand.New(rand.NewPCG(13, 13))
	for _, shape := range [][]int{{9, 32769}, {9, 257, 129}, {10, 150, 180}, {70, 30, 31}} {
		s, q := box(rng, 10, shape...), noise(rng, shape)
		got, _ := run(t, mustNew(t, s.Problem, multigrid.Options{Cycles: 2}), q, false)
		want, _ := run(t, mustNew(t, s.Problem, multigrid.Options{Cycles: 2, Adjoint: multigrid.Auto}), q, false)
		assertClose(t, "two cycles", got, want, 1e-12)
	}
}

func TestSegmentedMediaMatchTheTracedCycle(t *testing.T) {
	rng := rand.New(rand.NewPCG(16, 16))
	for _, shape := range [][]int{{33, 17, 33}, {40, 14, 30}, {65, 257}, {50, 200}} {
		for _, s := range []sample{box(rng, 1, shape...).segmented(50), irregular(rng, 1, shape...).segmented(50)} {
			q := noise(rng, shape)
			hand, auto := mustNew(t, s.Problem, multigrid.Options{Cycles: 2}), mustNew(t, s.Problem, multigrid.Options{Cycles: 2, Adjoint: multigrid.Auto})
			for _, transposed := range []bool{false, true} {
				got, _ := run(t, hand, q, transposed)
				want, _ := run(t, auto, q, transposed)
				assertClose(t, "two cycles", got, want, 1e-12)
			}
		}
	}
}

func TestGoroutinesShareOneSolver(t *testing.T) {
	rng := rand.New(rand.NewPCG(14, 14))
	shape := []int{17, 9, 17}
	for _, j := range everyPath(rng, shape...) {
		shared := mustNew(t, j.Problem, j.options)
		var group sync.WaitGroup
		for range 4 {
			q := noise(rng, shape)
			want, _ := run(t, mustNew(t, j.Problem, j.options), q, false)
			group.Go(func() {
				for range 3 {
					got := q.Clone()
					if _, err := shared.Solve(t.Context(), got, got); err != nil || !slices.Equal(got.Data(), want.Data()) {
						t.Errorf("a shared solver gives other bits than a new one; error %v", err)
					}
				}
			})
		}
		group.Wait()
	}
}

func TestEveryKernelFamilyGivesTheSameSolution(t *testing.T) {
	rng := rand.New(rand.NewPCG(15, 15))
	for _, shape := range [][]int{{5, 9, 65}, {17, 129}} {
		for _, j := range everyPath(rng, shape...) {
			q := noise(rng, shape)
			var want *tensor.Tensor
			for _, family := range kernel.Available() {
				t.Setenv("TAPEGRID_KERNELS", string(family))
				got, _ := run(t, mustNew(t, j.Problem, j.options), q, false)
				if want == nil {
					want = got
				}
				assertClose(t, string(family), got, want, max(1e-13, 100*j.options.Tolerance))
			}
		}
	}
}
