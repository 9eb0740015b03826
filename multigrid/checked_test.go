package multigrid_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/cases"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

var defaults = []multigrid.Options{{}, {Adjoint: multigrid.Auto}}

// sheet is a square of unit D with one condition all around.
func sheet(n int, beta float64) sample {
	s := sample{shape: []int{n, n}, surface: beta, beta: map[multigrid.Face]float64{}}
	s.Spacing, s.Diffusion, s.Absorption = []float64{1, 1}, tensor.Full(1, n, n), tensor.Zeros(n, n)
	if !math.IsInf(beta, 1) {
		s.Boundary = multigrid.Robin(beta)
	}
	for i := range 4 {
		s.beta[multigrid.Face{Axis: i / 2, High: i%2 == 1}] = beta
	}
	return s
}

// crossed conducts along one axis in one half, and along the other in the other.
func crossed(n int) sample {
	s := sheet(n, math.Inf(1))
	s.Diffusion = nil
	for axis := range 2 {
		s.AxisDiffusion = append(s.AxisDiffusion, tensor.FromFunc(func(i []int) float64 {
			if (2*i[0] < n) == (axis == 1) {
				return 1e4
			}
			return 1
		}, n, n))
	}
	return s
}

func hardMedia(n int) map[string]sample {
	closed, neck, long := sheet(n, 0), sheet(n, 0), sheet(n, 1e-3)
	closed.Absorption = tensor.Full(1e-12, n, n)
	neck.Mask = tensor.FromFunc(func(i []int) float64 {
		if i[0] == n/2+1 && i[1] != 3 {
			return 0
		}
		return 1
	}, n, n)
	neck.Faces, neck.beta[multigrid.Face{}] = map[multigrid.Face]multigrid.Boundary{{}: multigrid.Dirichlet()}, math.Inf(1)
	long.Spacing = []float64{1e-3, 10}
	return map[string]sample{
		"crossed": crossed(n), "nearly closed": closed, "thin neck": neck, "long cells": long,
		"conductor": sheet(n, math.Inf(1)).segmented(1e11), "insulator": sheet(n, 1).segmented(1e-11),
	}
}

func TestDefaultSolvesHardMedia(t *testing.T) {
	n := 65
	if testing.Short() {
		n = 17
	}
	for name, s := range hardMedia(n) {
		for i, q := range []*tensor.Tensor{tensor.Full(1, n, n), noise(rand.New(rand.NewPCG(30, 30)), s.shape)} {
			transposed := i == 1
			want := s.directSolve(q, transposed)
			for _, o := range defaults {
				got, _ := run(t, mustNew(t, s.Problem, o), q, transposed)
				assertClose(t, name, got, want, 1e-6)
			}
		}
	}
}

func TestDefaultIsRightOrAnError(t *testing.T) {
	for seed := range trials(360) {
		rng := rand.New(rand.NewPCG(31, seed))
		decades := []float64{1, 4, 8, 14, 30}[seed%5]
		spread := func() float64 { return math.Pow(10, decades*rng.Float64()) }
		s := irregular(rng, spread(), randomShape(rng, 300)...)
		if rng.IntN(3) == 0 {
			s = s.segmented(spread() / spread())
		}
		s.Values, s.Absorption = nil, tensor.Full(1/spread(), s.shape...)
		s.Spacing[0] *= math.Pow(spread(), 0.25)
		q, scale := noise(rng, s.shape), math.Pow(10, 400*rng.Float64()-200)
		if rng.IntN(2) == 0 { // a dipole
			clear(q.Data())
			q.Data()[q.Size()/2], q.Data()[q.Size()/2-1] = 1, -1
		}
		for i := range q.Data() {
			q.Data()[i] *= scale
		}
		solver, got := mustNew(t, s.Problem, multigrid.Options{}), q.Clone()
		solve, transposed := solver.Solve, seed%2 == 1
		if transposed {
			solve = solver.SolveTranspose
		}
		if _, err := solve(t.Context(), got, got); err == nil {
			assertClose(t, fmt.Sprint("seed ", seed), got, s.directSolve(q, transposed), 1e-6)
		} else if decades <= 8 || !errors.Is(err, multigrid.ErrNotConverged) {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
}

func TestDefaultRefusesWhatFloat64CannotHold(t *testing.T) {
	closed, faint := sheet(9, 0), sheet(9, math.Inf(1))
	closed.Absorption, faint.Diffusion = tensor.Full(1e-40, 9, 9), tensor.Full(1e-20, 9, 9)
	for want, s := range map[string]sample{"too near singular": closed, "overflows": faint} {
		_, err := mustNew(t, s.Problem, multigrid.Options{}).Solve(t.Context(), tensor.Zeros(9, 9), tensor.Full(1e300, 9, 9))
		assertError(t, err, want)
	}
}

// Multiplying D and λ by 1+ε divides ρ by it, which gives a derivative in them.
func TestDefaultDerivativesOnHardMedia(t *testing.T) {
	rng := rand.New(rand.NewPCG(32, 32))
	for name, s := range hardMedia(9) {
		if testing.Short() && name != "conductor" {
			continue
		}
		q, v, w := randomField(rng, s.shape, math.Exp), noise(rng, s.shape), randomField(rng, s.shape, math.Exp)
		rho, adjoint := s.directSolve(q, false), s.directSolve(w, true)
		for _, o := range defaults {
			got := derivatives(t, applied(mustNew(t, s.Problem, o)), tensor.Set{"q": q}, tensor.Set{"q": v}, w)
			assertClose(t, name+": Apply", got["value"], rho, 1e-6)
			assertClose(t, name+": JVP", got["JVP"], s.directSolve(v, false), 1e-6)
			assertClose(t, name+": VJP", got["q"], adjoint, 1e-6)

			got = derivatives(t, func(x ad.Vars) ad.Value {
				divided := func(field *tensor.Tensor) ad.Value { return ops.Div(ad.Const(field), x["k"]) }
				f := multigrid.Fields{Absorption: divided(s.Absorption)}
				if s.Diffusion != nil {
					f.Diffusion = divided(s.Diffusion)
				}
				for _, d := range s.AxisDiffusion {
					f.AxisDiffusion = append(f.AxisDiffusion, divided(d))
				}
				return multigrid.Solve(x["q"], f, s.Problem, o)
			}, tensor.Set{"q": q, "k": tensor.Scalar(1)}, tensor.Set{"q": tensor.Zeros(9, 9), "k": tensor.Scalar(1)}, w)
			assertClose(t, name+": Solve", got["value"], rho, 1e-6)
			assertClose(t, name+": VJP of Solve", got["q"], adjoint, 1e-6)
			if s.surface > 0 && !math.IsInf(s.surface, 1) {
				continue // Robin's coefficient does not scale
			}
			assertClose(t, name+": JVP in the medium", got["JVP"], rho, 1e-6)
			product := 0.0
			for i, value := range rho.Data() {
				product += value * w.Data()[i]
			}
			assertClose(t, name+": VJP in the medium", got["k"], tensor.Scalar(product), 1e-6)
		}
	}
}

func TestDefaultPassesTheCheckerAndReplays(t *testing.T) {
	if testing.Short() {
		t.Skip("traces many cycles")
	}
	rng := rand.New(rand.NewPCG(33, 33))
	easy, hard := sheet(5, 1), sheet(5, 1).segmented(1e4)
	easy.Absorption = tensor.Full(1, 5, 5)
	for _, o := range defaults {
		f, at := easy.model(rng, o)
		tape, err := ad.Record(f, at)
		if err != nil {
			t.Fatal(err)
		}
		for _, s := range []sample{hard, easy} {
			at["D"], at["lambda"] = s.Diffusion, s.Absorption
			out := tape.NewOutputs()
			if err := tape.Eval(out, at); err != nil {
				t.Fatal(err)
			}
			assertClose(t, "replay", out[ad.Out], s.directSolve(at["q"], false), 1e-6)
			// One step of finite differences cannot suit both sizes of D, so vary a factor on it.
			scaled := func(x ad.Vars) ad.Value {
				return multigrid.Solve(x["q"], multigrid.Fields{Diffusion: ops.Mul(x["factor"], ad.Const(s.Diffusion))}, s.Problem, o)
			}
			point := tensor.Set{"q": at["q"], "factor": tensor.Full(1, 5, 5)}
			if err := ad.Check(scaled, point, ad.CheckOptions{Order: 2 - int(o.Adjoint)}); err != nil {
				t.Errorf("%v: %v", o.Adjoint, err)
			}
		}
	}
}

func TestCyclesAreJustThose(t *testing.T) {
	hard, q := crossed(17), tensor.Full(1, 17, 17)
	if _, stats := run(t, mustNew(t, hard.Problem, multigrid.Options{Cycles: 15}), q, false); stats.Iterations != 15 || stats.Residual < 1e-4 {
		t.Errorf("15 cycles on a hard medium gave %+v", stats)
	}
	for _, o := range defaults {
		easy := sheet(17, 1)
		got, _ := run(t, mustNew(t, easy.Problem, o), q, false)
		o.Cycles = 15
		if want, _ := run(t, mustNew(t, easy.Problem, o), q, false); !slices.Equal(got.Data(), want.Data()) {
			t.Errorf("%v: on an easy medium the default is not 15 cycles", o.Adjoint)
		}
	}
}

func TestDefaultKeepsItsOwnMedium(t *testing.T) {
	s, q := sheet(9, 1).segmented(1e9), tensor.Full(1, 9, 9)
	solver, want := mustNew(t, s.Problem, multigrid.Options{}), s.directSolve(q, false)
	clear(s.Diffusion.Data())
	clear(s.Absorption.Data())
	got, _ := run(t, solver, q, false)
	assertClose(t, "after the fields changed", got, want, 1e-6)
}

// BenchmarkDefault shows what the check of the error adds to 15 cycles.
func BenchmarkDefault(b *testing.B) {
	c := cases.Vessels(129, 65, 65).Graded()
	q, rho := c.Source(), tensor.Zeros(c.Shape()...)
	for _, o := range []multigrid.Options{{Cycles: 15}, {}} {
		b.Run(fmt.Sprintf("Cycles=%d/set-up", o.Cycles), func(b *testing.B) {
			for b.Loop() {
				mustNew(b, problemOf(c), o)
			}
		})
		b.Run(fmt.Sprintf("Cycles=%d/solve", o.Cycles), func(b *testing.B) {
			solver := mustNew(b, problemOf(c), o)
			for b.Loop() {
				if _, err := solver.Solve(b.Context(), rho, q); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
