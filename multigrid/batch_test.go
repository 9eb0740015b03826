package multigrid_test

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func (s sample) sources(rng *rand.Rand, count int) *tensor.Tensor {
	return noise(rng, append([]int{count}, s.shape...))
}

func fieldOf(batch *tensor.Tensor, i int) *tensor.Tensor {
	size := batch.Size() / batch.Shape()[0]
	return tensor.New(batch.Data()[i*size:][:size], batch.Shape()[1:]...)
}

func TestDirectSolvesMatchDenseOnes(t *testing.T) {
	families := kernel.Available()
	for seed := range trials(60) {
		t.Setenv("TAPEGRID_KERNELS", string(families[int(seed/2)%len(families)]))
		rng := rand.New(rand.NewPCG(40, seed))
		s, transposed := irregular(rng, 1e4, randomShape(rng, 200)...), seed%2 == 1
		q := s.sources(rng, 1+rng.IntN(11))
		rho, stats := run(t, mustNew(t, s.Problem, multigrid.Options{Tolerance: 1e-6}), q, transposed)
		if stats.Iterations > 1 {
			t.Errorf("seed %d: %d iterations on shape %v", seed, stats.Iterations, s.shape)
		}
		for _, i := range []int{0, q.Shape()[0] - 1} {
			assertClose(t, "solution", fieldOf(rho, i), s.denseSolve(t, fieldOf(q, i), transposed), 1e-9)
		}
	}
}

func TestDissectedSheetsMatchIterations(t *testing.T) {
	for seed := range trials(8) {
		rng := rand.New(rand.NewPCG(48, seed))
		s, transposed := irregular(rng, 5, 81+rng.IntN(15), 81+rng.IntN(15)), seed%2 == 1
		q := s.sources(rng, 9) // a group, and one alone
		rho, stats := run(t, mustNew(t, s.Problem, multigrid.Options{Tolerance: 1e-10}), q, transposed)
		if stats.Iterations != 1 {
			t.Errorf("seed %d: %d iterations on shape %v", seed, stats.Iterations, s.shape)
		}
		solver := mustNew(t, s.Problem, iterating(1e-11))
		for _, i := range []int{3, 8} {
			want, _ := run(t, solver, fieldOf(q, i), transposed)
			assertClose(t, "solution", fieldOf(rho, i), want, 1e-8)
		}
	}
}

// Inside an inclusion of huge D, elimination cancels and rounding sets the residual.
func TestDirectSolvesMeetEveryToleranceThatIterationsDo(t *testing.T) {
	rng := rand.New(rand.NewPCG(41, 41))
	for _, contrast := range []float64{1, 1e7, 1e13, 1e18} {
		s := box(rng, 1, 20, 23).segmented(contrast)
		q, rho := s.sources(rng, 4), tensor.Zeros(4, 20, 23)
		for _, tolerance := range []float64{1e-2, 1e-9, 1e-15} {
			_, iterated := mustNew(t, s.Problem, iterating(tolerance)).Solve(t.Context(), rho, q)
			stats, err := mustNew(t, s.Problem, multigrid.Options{Tolerance: tolerance}).Solve(t.Context(), rho, q)
			if err != nil && iterated == nil || err == nil && !(stats.Residual <= tolerance) {
				t.Errorf("contrast %g, tolerance %g: residual %g, error %v", contrast, tolerance, stats.Residual, err)
			}
		}
	}
}

func TestABatchIsItsSourcesOneByOne(t *testing.T) {
	for seed, o := range slices.Concat(everyMode, everyMode) {
		rng := rand.New(rand.NewPCG(42, uint64(seed)))
		s := irregular(rng, 3, 9, 8)
		q := s.sources(rng, 5)
		if seed >= len(everyMode) {
			s = box(rng, 3, 9, 8).insulated()
			for i := range 5 { // two neighbours inside balance each other
				clear(fieldOf(q, i).Data())
				fieldOf(q, i).Data()[9+i], fieldOf(q, i).Data()[10+i] = 1, -1
			}
		}
		solver := mustNew(t, s.Problem, o)
		rho, _ := run(t, solver, q, false)
		if solver.Solves() != 5 {
			t.Errorf("%d solves are counted, want 5", solver.Solves())
		}
		back, _ := run(t, solver, q, true)
		for i := range 5 {
			for transposed, got := range map[bool]*tensor.Tensor{false: rho, true: back} {
				want, _ := run(t, solver, fieldOf(q, i), transposed)
				assertClose(t, "a field of the batch", fieldOf(got, i), want, 1e-12)
			}
		}
		solve := func(x ad.Vars) ad.Value { return multigrid.Solve(x["q"], multigrid.Fields{}, s.Problem, o) }
		for _, f := range []func(ad.Vars) ad.Value{applied(solver), solve} {
			value, grad, err := ad.VJP(f, tensor.Set{"q": q}, tensor.Set{ad.Out: q})
			if err != nil {
				t.Fatal(err)
			}
			assertClose(t, "the batch in a model", value[ad.Out], rho, 1e-7)
			assertClose(t, "its transpose", grad["q"], back, 1e-6)
		}
	}
}

func TestDerivativesOfABatch(t *testing.T) {
	for seed := range uint64(3) {
		rng := rand.New(rand.NewPCG(43, seed))
		s := irregular(rng, 4, [][]int{{5, 4}, {3, 4, 3}, {5}}[seed]...)
		o := []multigrid.Options{{Tolerance: 1e-13}, iterating(1e-13), {Cycles: 1, Adjoint: multigrid.Auto}}[seed]
		f, at := s.model(rng, o)
		at["q"] = s.sources(rng, 3-int(seed)/2)
		if err := ad.Check(f, at, ad.CheckOptions{Seed: seed, Step: 1e-4}); err != nil {
			t.Errorf("seed %d, shape %v: %v", seed, s.shape, err)
		}
	}
}

// These grids take several runs of planes, on several cores.
func TestChangesOfDMatchThoseOfTheOperator(t *testing.T) {
	for seed, shape := range [][]int{{150, 131}, {23, 40, 30}, {7, 50, 50}, {3000}} {
		rng := rand.New(rand.NewPCG(44, uint64(seed)))
		s := irregular(rng, 3, shape...)
		s.Values, s.AxisDiffusion = nil, nil
		at, v, w := tensor.Set{"D": box(rng, 3, shape...).Diffusion}, tensor.Set{"D": noise(rng, shape)}, s.sources(rng, 2)
		q := ad.Const(s.sources(rng, 2))
		solve := func(x ad.Vars) ad.Value {
			return multigrid.Solve(q, multigrid.Fields{Diffusion: x["D"]}, s.Problem, multigrid.Options{Tolerance: 1e-11})
		}
		// L(D)·ρ(D) is the source, whatever D is.
		source, change, err := ad.JVP(func(x ad.Vars) ad.Value {
			last := ops.Reshape(ops.Slice(solve(x), 0, 1, 2, 1), shape...)
			return multigrid.Operator(last, multigrid.Fields{Diffusion: x["D"]}, s.Problem)
		}, at, v)
		if err != nil {
			t.Fatal(err)
		}
		if largest := slices.Max(change[ad.Out].Data()); !(largest < 1e-7*slices.Max(source[ad.Out].Data())) {
			t.Errorf("shape %v: the source changes by %g", shape, largest)
		}
		_, change, err = ad.JVP(solve, at, v)
		_, grad, err2 := ad.VJP(solve, at, tensor.Set{ad.Out: w})
		if err != nil || err2 != nil || dotGap(change[ad.Out], w, v["D"], grad["D"]) > 1e-8 {
			t.Errorf("shape %v: the VJP is not the transpose of the JVP; errors %v, %v", shape, err, err2)
		}
	}
}

func TestBatchesHaveTheSameBitsOnAnyNumberOfThreads(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, o := range []multigrid.Options{{Tolerance: 1e-8}, iterating(1e-8)} {
		rng := rand.New(rand.NewPCG(45, 45))
		s := irregular(rng, 3, 85, 82)
		f, at := s.model(rng, o)
		at["q"] = s.sources(rng, 11)
		var want tensor.Set
		for _, threads := range []int{1, 3} {
			runtime.GOMAXPROCS(threads)
			_, got, err := ad.VJP(f, at, tensor.Set{ad.Out: at["q"]})
			if err != nil {
				t.Fatal(err)
			}
			for name := range want {
				assertClose(t, name, got[name], want[name], 0)
			}
			want = got
		}
	}
}

// Chains that share a tape drop each other's set-ups, and take over their memory.
func TestGradientsDoNotDependOnWhatRanBefore(t *testing.T) {
	for _, o := range []multigrid.Options{{Tolerance: 1e-8}, iterating(1e-8), {Cycles: 2}, {}} {
		rng := rand.New(rand.NewPCG(46, 46))
		s := irregular(rng, 3, 18, 13)
		s.AxisDiffusion = nil
		q := ad.Const(noise(rng, s.shape))
		energy := func(x ad.Vars) ad.Value {
			return ops.Sum(ops.Square(multigrid.Solve(q, multigrid.Fields{Diffusion: x["D"]}, s.Problem, o)))
		}
		tape, err := ad.Record(energy, tensor.Set{"D": tensor.Zeros(s.shape...)})
		if err != nil {
			t.Fatal(err)
		}
		var chains sync.WaitGroup
		for range 3 {
			points := []tensor.Set{{"D": box(rng, 3, s.shape...).Diffusion}, {"D": s.segmented(2).Diffusion}, {"D": box(rng, 1e5, s.shape...).Diffusion}}
			points = append(points, points[0].Clone(), points[0])
			points[3]["D"].Data()[100] *= 2
			chains.Go(func() {
				for _, at := range points {
					got := at.ZerosLike()
					_, err := tape.ValueAndGrad(got, at)
					_, want, err2 := ad.ValueAndGrad(energy, at)
					if err != nil || err2 != nil || !slices.Equal(got["D"].Data(), want["D"].Data()) {
						t.Errorf("%+v: a shared tape gives other bits than a new one; errors %v, %v", o, err, err2)
					}
				}
			})
		}
		chains.Wait()
	}
}

func TestBadBatchesAreNamed(t *testing.T) {
	rng := rand.New(rand.NewPCG(47, 47))
	s := box(rng, 3, 6, 7)
	solver, q := mustNew(t, s.Problem, multigrid.Options{Tolerance: 1e-8}), s.sources(rng, 4)
	fieldOf(q, 2).Data()[8] = math.NaN()
	for want, tensors := range map[string][2]*tensor.Tensor{
		"source 2: the source is NaN at node [1 1]": {tensor.Zeros(4, 6, 7), q},
		"give it the same":                          {tensor.Zeros(6, 7), q},
		"at least one":                              {tensor.Zeros(0, 6, 7), tensor.Zeros(0, 6, 7)},
		"the grid has shape [6 7]":                  {tensor.Zeros(6, 7, 4), tensor.Zeros(6, 7, 4)},
	} {
		_, err := solver.Solve(t.Context(), tensors[0], tensors[1])
		assertError(t, err, want)
	}
}
