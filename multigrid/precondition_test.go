package multigrid_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// run returns the solution, and the iterations of the solve and of its adjoint.
func (e otherEquation) run(n int, tolerance float64) (u *tensor.Tensor, iterations []int, err error) {
	s := unitSquare{n: n, tolerance: tolerance, report: func(s ops.SolveStats) { iterations = append(iterations, s.Iterations) }}
	value, _, err := ad.VJP(func(in ad.Vars) ad.Value { return e.solve(s, in) }, e.inputs(s), tensor.Set{ad.Out: tensor.Full(1, n, n)})
	return value[ad.Out], iterations, err
}

func TestOtherEquationsConvergeAtSecondOrderInSteadyIterations(t *testing.T) {
	sizes := []int{65, 129}
	if testing.Short() {
		sizes = []int{33, 65}
	}
	for _, e := range otherEquations {
		var misses [2]float64
		var iterations [2][]int
		for i, n := range sizes {
			u, counts, err := e.run(n, 1e-8)
			if err != nil {
				t.Fatalf("%s: %v", e.name, err)
			}
			exact := unitSquare{n: n}.field(func(x, y float64) float64 { return hump(x, y).u })
			misses[i], iterations[i] = floats.Distance(u.Data(), exact.Data(), math.Inf(1)), counts
		}
		order := math.Log2(misses[0] / misses[1])
		t.Logf("%s: order %.3f, iterations %v", e.name, order, iterations)
		if !(math.Abs(order-2) < 0.1) {
			t.Errorf("%s: the errors %.3g are of order %.2f, want 2", e.name, misses, order)
		}
		for i, fine := range iterations[1] {
			if fine > 70 || 5*fine > 6*iterations[0][i] {
				t.Errorf("%s: the iterations go from %v to %v", e.name, iterations[0], iterations[1])
			}
		}
	}
}

func TestOtherEquationsDifferentiateToSecondOrder(t *testing.T) {
	s := unitSquare{n: 9, tolerance: 1e-13}
	for _, e := range otherEquations {
		if err := ad.Check(func(in ad.Vars) ad.Value { return e.solve(s, in) }, e.inputs(s), ad.CheckOptions{}); err != nil {
			t.Errorf("%s: %v", e.name, err)
		}
	}
}

// Preconditioning an operator by its own medium must match Solve, in few iterations.
func TestPreconditionSuitsEveryKindOfMedium(t *testing.T) {
	random := rand.New(rand.NewPCG(8, 8))
	graded := func(decades float64, shape ...int) *tensor.Tensor {
		return tensor.FromFunc(func([]int) float64 { return math.Pow(10, decades*random.Float64()) }, shape...)
	}
	ball := tensor.FromFunc(func(i []int) float64 {
		return max(0, 50-math.Pow(float64(i[0]-8), 2)-math.Pow(float64(i[1]-8), 2)-math.Pow(float64(i[2]-6), 2))
	}, 17, 18, 12)
	for name, p := range map[string]multigrid.Problem{
		"long line":   {Diffusion: graded(0.3, 20001)},
		"open sheet":  {Diffusion: graded(0.3, 40, 23), Absorption: graded(1, 40, 23), Boundary: multigrid.Neumann()},
		"mixed faces": {Diffusion: graded(0.3, 31, 50), Faces: map[multigrid.Face]multigrid.Boundary{{Axis: 1}: multigrid.Robin(2)}},
		"rough sheet": {Diffusion: graded(6, 60, 60)},
		"masked ball": {Diffusion: graded(0.3, 17, 18, 12), Mask: ball, Boundary: multigrid.TissueSurface(1.4)},
	} {
		p.Spacing = []float64{0.1}
		shape, most := p.Diffusion.Shape(), 0
		o := ops.SolveOptions[ad.Value]{
			Fixed:          multigrid.Fixed(ad.Const(p.Diffusion), multigrid.Fields{}, p),
			Preconditioner: func(r, _ ad.Value, _ ad.Vars) ad.Value { return multigrid.Precondition(r, multigrid.Fields{}, p) },
			Report:         func(s ops.SolveStats) { most = max(most, s.Iterations) },
		}
		at, cotangent := tensor.Set{"q": graded(1, shape...)}, tensor.Set{ad.Out: graded(1, shape...)}
		got, gotGrad, err := ad.VJP(func(in ad.Vars) ad.Value {
			return ops.SolveLinear(func(x ad.Value, _ ad.Vars) ad.Value { return multigrid.Operator(x, multigrid.Fields{}, p) }, in["q"], nil, o)
		}, at, cotangent)
		want, wantGrad, wantErr := ad.VJP(func(in ad.Vars) ad.Value {
			return multigrid.Solve(in["q"], multigrid.Fields{}, p, multigrid.Options{})
		}, at, cotangent)
		if err := errors.Join(err, wantErr); err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		for _, pair := range [][2]*tensor.Tensor{{got[ad.Out], want[ad.Out]}, {gotGrad["q"], wantGrad["q"]}} {
			if miss := floats.Distance(pair[0].Data(), pair[1].Data(), 2) / floats.Norm(pair[1].Data(), 2); !(miss < 1e-6) {
				t.Errorf("%s: differs from Solve by %.3g", name, miss)
			}
		}
		if t.Logf("%s: %d iterations", name, most); most > 20 {
			t.Errorf("%s took %d iterations", name, most)
		}
	}
}

// A preconditioner kept from another strength, or from the start, would take more iterations.
func TestPreconditionFollowsItsFieldsWhateverRanBefore(t *testing.T) {
	s := unitSquare{n: 33}
	strengths := []float64{1e4, 1, 100}
	gradient := func(tape *ad.Tape, k float64) []float64 {
		e := reactionEquation
		e.strength = k
		at := e.inputs(s)
		grad := at.ZerosLike()
		if _, err := tape.ValueAndGrad(grad, at); err != nil {
			t.Error(err)
		}
		return grad["q"].Data()
	}
	record := func() *ad.Tape {
		tape, err := ad.Record(func(in ad.Vars) ad.Value { return ops.Sum(reactionEquation.solve(s, in)) }, reactionEquation.inputs(s))
		if err != nil {
			t.Fatal(err)
		}
		return tape
	}
	s.report = func(stats ops.SolveStats) {
		if stats.Iterations > max(10, 3*stats.Steps) {
			t.Errorf("a solve took %+v", stats)
		}
	}
	shared := record()
	var lanes sync.WaitGroup
	for _, k := range slices.Concat(strengths, strengths) {
		fresh := gradient(record(), k)
		lanes.Go(func() {
			if !slices.Equal(gradient(shared, k), fresh) {
				t.Errorf("at strength %g a shared tape gives other bits than a fresh one", k)
			}
		})
	}
	lanes.Wait()
}

func TestOtherEquationsHaveTheSameBitsOnAnyCores(t *testing.T) {
	if testing.Short() {
		t.Skip("needs a grid that is shared out")
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	var solutions [2][]float64
	for i, cores := range []int{1, 3} {
		runtime.GOMAXPROCS(cores)
		u, _, err := reactionEquation.run(200, 1e-8)
		if err != nil {
			t.Fatal(err)
		}
		solutions[i] = u.Data()
	}
	if !slices.Equal(solutions[0], solutions[1]) {
		t.Error("the solutions on 1 and 3 cores differ")
	}
}

func TestForgottenDirichletNodesAreNamed(t *testing.T) {
	s := unitSquare{n: 9}
	o := s.options(unitDiffusion)
	o.Fixed = ad.Value{}
	_, err := ad.Eval(func(ad.Vars) ad.Value {
		return ops.SolveNonlinear(func(u ad.Value, _ ad.Vars) ad.Value { return ops.Sub(s.laplace(u), ops.Exp(u)) }, s.zeros(), nil, o)
	}, nil)
	if !errors.Is(err, ops.ErrNotConverged) || !strings.Contains(err.Error(), "0 on 32 unknowns") {
		t.Errorf("got %v, want the 32 nodes of the rim named", err)
	}
	p := s.problem()
	p.Values = tensor.Zeros(9, 9)
	if _, err := ad.Eval(func(ad.Vars) ad.Value { return multigrid.Fixed(s.zeros(), multigrid.Fields{}, p) }, nil); err == nil || !strings.Contains(err.Error(), "Values") {
		t.Errorf("got %v, want Values refused", err)
	}
}
