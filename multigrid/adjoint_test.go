package multigrid_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// dotGap returns |⟨Sv, w⟩ − ⟨v, S†w⟩|, relative to the vectors' sizes.
func dotGap(sv, w, v, sw *tensor.Tensor) float64 {
	gap := floats.Dot(sv.Data(), w.Data()) - floats.Dot(v.Data(), sw.Data())
	return math.Abs(gap) / (floats.Norm(sv.Data(), 2) * floats.Norm(w.Data(), 2) / math.Sqrt(float64(w.Size())))
}

func TestTransposeIsExact(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	samples := []sample{box(rng, 100, 129), box(rng, 100, 33, 65), box(rng, 100, 33, 9, 17)}
	for range trials(24) {
		samples = append(samples, irregular(rng, 10, randomShape(rng, 4000)...))
	}
	for i, s := range samples {
		s.Values = nil
		v, w := noise(rng, s.shape), noise(rng, s.shape)
		for _, cycles := range []int{1, 2, 15} {
			solver := mustNew(t, s.Problem, multigrid.Options{Cycles: cycles})
			sv, _ := run(t, solver, v, false)
			transposed, _ := run(t, solver, w, true)
			if gap := dotGap(sv, w, v, transposed); !(gap < 1e-12) {
				t.Errorf("shape %v, %d cycles: the dot products differ by %.2g", s.shape, cycles, gap)
			}
			if plain, _ := run(t, solver, w, false); i < 3 && cycles == 1 && dotGap(sv, w, v, plain) < 1e-6 {
				t.Errorf("shape %v: the cycle is symmetric, so this test proves nothing", s.shape)
			}
		}
	}
}

// derivatives returns the value, a JVP and a VJP of f.
func derivatives(t *testing.T, f func(ad.Vars) ad.Value, at, tangent tensor.Set, cotangent *tensor.Tensor) tensor.Set {
	t.Helper()
	value, change, err := ad.JVP(f, at, tangent)
	if err != nil {
		t.Fatal(err)
	}
	_, all, err := ad.VJP(f, at, tensor.Set{ad.Out: cotangent})
	if err != nil {
		t.Fatal(err)
	}
	all["value"], all["JVP"] = value[ad.Out], change[ad.Out]
	return all
}

func applied(s *multigrid.Solver) func(ad.Vars) ad.Value {
	return func(x ad.Vars) ad.Value { return s.Apply(x["q"]) }
}

func TestHandEqualsAuto(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	samples := []sample{box(rng, 100, 9, 5, 9), box(rng, 100, 33), box(rng, 100, 17, 33), box(rng, 100, 65, 9, 17)}
	if testing.Short() {
		samples = samples[:1]
	}
	for range trials(18) {
		samples = append(samples, irregular(rng, 10, randomShape(rng, 1500)...))
	}
	for i, s := range samples {
		at, tangent, w := tensor.Set{"q": noise(rng, s.shape)}, tensor.Set{"q": noise(rng, s.shape)}, noise(rng, s.shape)
		counts := []int{1 + i%2}
		if i < 3 && !testing.Short() {
			counts = []int{1, 2, 15}
		}
		for _, cycles := range counts {
			hand := mustNew(t, s.Problem, multigrid.Options{Cycles: cycles})
			auto := mustNew(t, s.Problem, multigrid.Options{Cycles: cycles, Adjoint: multigrid.Auto})
			got := derivatives(t, applied(auto), at, tangent, w)
			for name, want := range derivatives(t, applied(hand), at, tangent, w) {
				assertClose(t, fmt.Sprintf("%s after %d cycles", name, cycles), got[name], want, 1e-12)
			}
			if hand.Solves() != auto.Solves() {
				t.Errorf("hand counts %d solves, auto %d", hand.Solves(), auto.Solves())
			}
			direct, _ := run(t, auto, at["q"], false)
			assertClose(t, "Solve against Apply", direct, got["value"], 1e-12)
			direct, _ = run(t, auto, w, true)
			assertClose(t, "SolveTranspose against VJP", direct, got["q"], 1e-12)
		}
	}
}

// model makes every field of a sample an input.
func (s sample) model(rng *rand.Rand, o multigrid.Options) (func(ad.Vars) ad.Value, tensor.Set) {
	at := tensor.Set{"q": noise(rng, s.shape), "lambda": s.Absorption, "values": noise(rng, s.shape)}
	if s.Diffusion != nil {
		at["D"] = s.Diffusion
	}
	for axis, d := range s.AxisDiffusion {
		at[fmt.Sprint("D", axis)] = d
	}
	return func(x ad.Vars) ad.Value {
		fields := multigrid.Fields{Diffusion: x["D"], Absorption: x["lambda"], Values: x["values"]}
		for axis := range s.AxisDiffusion {
			fields.AxisDiffusion = append(fields.AxisDiffusion, x[fmt.Sprint("D", axis)])
		}
		return multigrid.Solve(x["q"], fields, s.Problem, o)
	}, at
}

func TestDerivativesInEveryFieldMatchFiniteDifferences(t *testing.T) {
	for seed := range trials(12) {
		rng := rand.New(rand.NewPCG(6, seed))
		s := irregular(rng, 4, randomShape(rng, 90)...)
		o := []multigrid.Options{{Tolerance: 1e-13}, {Cycles: 150}, {Tolerance: 1e-13, Method: multigrid.VCycles}, iterating(1e-13)}[seed%4]
		f, at := s.model(rng, o)
		if err := ad.Check(f, at, ad.CheckOptions{Seed: seed, Step: 1e-4}); err != nil {
			t.Errorf("seed %d, shape %v: %v", seed, s.shape, err)
		}
		value, err := ad.Eval(f, at)
		if err != nil {
			t.Fatal(err)
		}
		s.Values = at["values"]
		assertClose(t, "value", value[ad.Out], s.denseSolve(t, at["q"], false), 1e-9)
	}
}

func TestAutoDifferentiatesTheTruncatedCycles(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 7))
	s := box(rng, 10, 6, 5)
	s.Boundary = multigrid.Robin(0.5)
	f, at := s.model(rng, multigrid.Options{Cycles: 1, Adjoint: multigrid.Auto})
	if err := ad.Check(f, at, ad.CheckOptions{Order: 1}); err != nil {
		t.Error(err)
	}
}

func TestCoefficientGradientsAgreeOnceConverged(t *testing.T) {
	if testing.Short() {
		t.Skip("traces many cycles")
	}
	for seed := range uint64(4) {
		rng := rand.New(rand.NewPCG(8, seed))
		s := irregular(rng, 4, [][]int{{12}, {7, 6}, {5, 4, 6}, {5, 5}}[seed]...)
		hand, at := s.model(rng, multigrid.Options{Tolerance: 1e-12})
		auto, _ := s.model(rng, multigrid.Options{Tolerance: 1e-12, Adjoint: multigrid.Auto})
		tangent, w := tensor.Set{}, noise(rng, s.shape)
		for _, name := range at.Names() {
			tangent[name] = noise(rng, s.shape)
		}
		got := derivatives(t, auto, at, tangent, w)
		for name, want := range derivatives(t, hand, at, tangent, w) {
			assertClose(t, name, got[name], want, 1e-8)
		}
	}
}

func TestGradientInAllFieldsTakesOneMoreSolve(t *testing.T) {
	rng := rand.New(rand.NewPCG(9, 9))
	solves := 0
	f, at := box(rng, 4, 9, 8).model(rng, multigrid.Options{Tolerance: 1e-8, Report: func(multigrid.Stats) { solves++ }})
	if _, _, err := ad.ValueAndGrad(func(x ad.Vars) ad.Value { return ops.Sum(ops.Square(f(x))) }, at); err != nil || solves != 2 {
		t.Errorf("%d solves, want 2; error %v", solves, err)
	}
}

func TestAdjointReplaysTheRecordedCycles(t *testing.T) {
	rng := rand.New(rand.NewPCG(10, 10))
	s := box(rng, 100, 17, 17)
	var counts []int
	solver := mustNew(t, s.Problem, multigrid.Options{Tolerance: 1e-3, Method: multigrid.VCycles,
		Report: func(stats multigrid.Stats) { counts = append(counts, stats.Iterations) }})
	v, w := noise(rng, s.shape), noise(rng, s.shape)
	at := tensor.Set{"q": tensor.Full(1, s.shape...)}
	got := derivatives(t, applied(solver), at, tensor.Set{"q": v}, w)
	if slices.Min(counts) != slices.Max(counts) {
		t.Errorf("the solves ran %v cycles", counts)
	}
	fixed := mustNew(t, s.Problem, multigrid.Options{Cycles: counts[0]})
	for name, want := range derivatives(t, applied(fixed), at, tensor.Set{"q": v}, w) {
		assertClose(t, name, got[name], want, 0)
	}

	// A source of zero takes no cycle, but the Jacobian there is not zero.
	got = derivatives(t, applied(solver), at.ZerosLike(), tensor.Set{"q": v}, w)
	assertClose(t, "JVP at q = 0", got["JVP"], s.denseSolve(t, v, false), 0.05)
}

func TestSeveralSourcesAndScalarFields(t *testing.T) {
	rng := rand.New(rand.NewPCG(11, 11))
	s := box(rng, 4, 6, 7)
	s.Absorption = tensor.Full(0.3, s.shape...)
	q := noise(rng, []int{2, 6, 7})
	got, err := ad.Eval(func(x ad.Vars) ad.Value {
		return multigrid.Solve(x["q"], multigrid.Fields{Absorption: x["lambda"]},
			multigrid.Problem{Spacing: s.Spacing, Diffusion: s.Diffusion}, multigrid.Options{Tolerance: 1e-12})
	}, tensor.Set{"q": q, "lambda": tensor.Scalar(0.3)})
	if err != nil {
		t.Fatal(err)
	}
	for i := range 2 {
		part := func(t *tensor.Tensor) *tensor.Tensor { return tensor.New(t.Data()[42*i:][:42], 6, 7) }
		assertClose(t, "solution", part(got[ad.Out]), s.denseSolve(t, part(q), false), 1e-10)
	}
}
