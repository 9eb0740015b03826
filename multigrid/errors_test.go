package multigrid_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func assertError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got error %v, want one with %q", err, want)
	}
}

func TestBadProblemsAreNamed(t *testing.T) {
	type (
		p = multigrid.Problem
		o = multigrid.Options
	)
	for want, spoil := range map[string]func(*p, *o){
		"D is 0 at node [2 3]":    func(p *p, _ *o) { p.Diffusion.SetAt(0, 2, 3) },
		"D is NaN at node [0 0]":  func(p *p, _ *o) { p.Diffusion.SetAt(math.NaN(), 0, 0) },
		"D is +Inf at node [4 5]": func(p *p, _ *o) { p.Diffusion.SetAt(math.Inf(1), 4, 5) },
		"λ is -1 at node [1 2]":   func(p *p, _ *o) { p.Absorption.SetAt(-1, 1, 2) },
		"λ has shape [6 5]":       func(p *p, _ *o) { p.Absorption = tensor.Zeros(6, 5) },
		"D is missing":            func(p *p, _ *o) { p.Diffusion = nil },
		"both Diffusion and":      func(p *p, _ *o) { p.AxisDiffusion = []*tensor.Tensor{p.Diffusion} },
		"along 1 axes":            func(p *p, _ *o) { p.Diffusion, p.AxisDiffusion = nil, []*tensor.Tensor{p.Diffusion} },
		"at least 3 nodes":        func(p *p, _ *o) { p.Diffusion = tensor.Full(1, 2, 6) },
		"3 spacings":              func(p *p, _ *o) { p.Spacing = []float64{1, 1, 1} },
		"spacing is -1":           func(p *p, _ *o) { p.Spacing = []float64{-1} },
		"out of range":            func(p *p, _ *o) { p.Spacing = []float64{1e-200} },
		"mask is zero everywhere": func(p *p, _ *o) { p.Mask = tensor.Zeros(5, 6) },
		"Robin coefficient is -2": func(p *p, _ *o) { p.Boundary = multigrid.Robin(-2) },
		"refractive index is 0.5": func(p *p, _ *o) { p.Boundary = multigrid.TissueSurface(0.5) },
		"on axis 2":               func(p *p, _ *o) { p.Faces = map[multigrid.Face]multigrid.Boundary{{Axis: 2}: {}} },
		"value at node [0 0] is":  func(p *p, _ *o) { p.Values = tensor.Full(math.NaN(), 5, 6) },
		"give one":                func(_ *p, o *o) { o.Cycles, o.Tolerance = 3, 1e-3 },
		"tolerance is NaN":        func(_ *p, o *o) { o.Tolerance = math.NaN() },
	} {
		problem := p{Spacing: []float64{1}, Diffusion: tensor.Full(1, 5, 6), Absorption: tensor.Full(1, 5, 6)}
		var options o
		spoil(&problem, &options)
		_, err := multigrid.New(problem, options)
		assertError(t, err, want)
	}
}

var everyMode = []multigrid.Options{
	{}, {Tolerance: 1e-9}, iterating(1e-9), {Tolerance: 1e-9, Method: multigrid.VCycles}, {Cycles: 2, Adjoint: multigrid.Auto},
}

func TestBadSourceLeavesTheSolverSound(t *testing.T) {
	rng := rand.New(rand.NewPCG(16, 16))
	s, q := box(rng, 3, 9, 8), noise(rng, []int{9, 8})
	for _, o := range everyMode {
		solver := mustNew(t, s.Problem, o)
		want, _ := run(t, solver, q, false)
		bad := q.Clone()
		bad.SetAt(math.NaN(), 4, 5)
		_, err := solver.Solve(t.Context(), tensor.Zeros(9, 8), bad)
		assertError(t, err, "the source is NaN at node [4 5]")
		_, err = solver.Solve(t.Context(), tensor.Zeros(9, 8), tensor.Zeros(8, 9))
		assertError(t, err, "the source has shape [8 9]")
		got, _ := run(t, solver, q, false)
		assertClose(t, "after the error", got, want, 0)
	}
}

func TestBadCoefficientsInsideAModel(t *testing.T) {
	for _, adjoint := range []multigrid.Adjoint{multigrid.Hand, multigrid.Auto} {
		_, err := ad.Eval(func(x ad.Vars) ad.Value {
			return multigrid.Solve(x["q"], multigrid.Fields{Diffusion: x["D"]},
				multigrid.Problem{Spacing: []float64{1}}, multigrid.Options{Cycles: 1, Adjoint: adjoint})
		}, tensor.Set{"q": tensor.Full(1, 5), "D": tensor.Vector(1, 1, -3, 1, 1)})
		assertError(t, err, "D is -3 at node [2]")
		assertError(t, err, "errors_test.go")
	}
}

func TestSourcesOfAnySize(t *testing.T) {
	rng := rand.New(rand.NewPCG(17, 17))
	s, q := box(rng, 3, 9, 8), noise(rng, []int{9, 8})
	for _, o := range everyMode[:4] {
		solver := mustNew(t, s.Problem, o)
		unit, _ := run(t, solver, q, false)
		for _, factor := range []float64{0, 0x1p-800, 0x1p-100, 0x1p100, 0x1p800} {
			scaled := func(t *tensor.Tensor) *tensor.Tensor {
				return tensor.FromFunc(func(index []int) float64 { return factor * t.At(index...) }, 9, 8)
			}
			got, _ := run(t, solver, scaled(q), false)
			assertClose(t, fmt.Sprint("factor ", factor), got, scaled(unit), 1e-14)
		}
	}
}

func TestMissedToleranceIsAnError(t *testing.T) {
	rng := rand.New(rand.NewPCG(18, 18))
	s, q := box(rng, 10, 20, 21), noise(rng, []int{20, 21})
	for _, method := range []multigrid.Method{multigrid.ConjugateGradients, multigrid.VCycles} {
		solver := mustNew(t, s.Problem, multigrid.Options{Tolerance: 1e-12, MaxIterations: 2, Method: method})
		for _, solve := range []func(context.Context, *tensor.Tensor, *tensor.Tensor) (multigrid.Stats, error){solver.Solve, solver.SolveTranspose} {
			stats, err := solve(t.Context(), tensor.Zeros(20, 21), q)
			if assertError(t, err, fmt.Sprintf("%.3g after 2 iterations", stats.Residual)); !errors.Is(err, multigrid.ErrNotConverged) || !errors.Is(err, ops.ErrNotConverged) {
				t.Errorf("%v is not ErrNotConverged", err)
			}
		}
		// At q = 0 the solve succeeds, so the error is the adjoint's.
		_, _, err := ad.VJP(applied(solver), tensor.Set{"q": tensor.Zeros(20, 21)}, tensor.Set{ad.Out: q})
		assertError(t, err, "after 2 iterations")
	}
	_, err := mustNew(t, s.Problem, multigrid.Options{Tolerance: 1e-25}).Solve(t.Context(), tensor.Zeros(20, 21), q)
	assertError(t, err, "rounding holds the relative residual")
}

func TestSolveCanBeCancelled(t *testing.T) {
	rng := rand.New(rand.NewPCG(19, 19))
	s, q := box(rng, 3, 9, 8), noise(rng, []int{9, 8})
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, o := range everyMode {
		if _, err := mustNew(t, s.Problem, o).Solve(ctx, q, q); !errors.Is(err, context.Canceled) {
			t.Errorf("%+v: got %v", o, err)
		}
	}
}

func TestAirIsNeverRead(t *testing.T) {
	rng := rand.New(rand.NewPCG(20, 20))
	s := box(rng, 3, 12, 11)
	s.Boundary, s.surface = multigrid.Robin(0.2), 0.2
	s.Mask = tensor.FromFunc(func(i []int) float64 { return max(0, 4-math.Hypot(float64(i[0]-5), float64(i[1]-5))) }, s.shape...)
	q := noise(rng, s.shape)
	want := s.denseSolve(t, q, false)
	for i, inside := range s.Mask.Data() {
		if inside == 0 {
			s.Diffusion.Data()[i], s.Absorption.Data()[i], q.Data()[i] = math.Inf(1), 0, math.NaN()
		}
	}
	for _, o := range []multigrid.Options{{Tolerance: 1e-12}, iterating(1e-12), {}, {Adjoint: multigrid.Auto}} {
		got, _ := run(t, mustNew(t, s.Problem, o), q, false)
		assertClose(t, "solution", got, want, 1e-9)
	}
}
