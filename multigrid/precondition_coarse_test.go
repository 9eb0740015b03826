package multigrid_test

import (
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// requireSameInFewerIterations compares the root and its derivatives without and
// with coarser grids.
func requireSameInFewerIterations[R ad.Result](t *testing.T, name string, at, cotangent tensor.Set, model func(coarsest int, report func(ops.SolveStats)) func(ad.Vars) R) {
	t.Helper()
	var values, grads [2]tensor.Set
	var iterations [2][]int
	for i, coarsest := range []int{0, 9} {
		var err error
		values[i], grads[i], err = ad.VJP(model(coarsest, func(s ops.SolveStats) { iterations[i] = append(iterations[i], s.Iterations) }), at, cotangent)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
	}
	for _, sets := range [][2]tensor.Set{values, grads} {
		for field := range sets[0] {
			assertClose(t, name+": "+field, sets[1][field], sets[0][field], 1e-7)
		}
	}
	if t.Logf("%s: iterations %v", name, iterations); len(iterations[1]) != 2 || iterations[1][0] >= iterations[0][0] {
		t.Errorf("%s: the solve and its adjoint take %v iterations with coarser grids, and %v without", name, iterations[1], iterations[0])
	}
}

func TestCoarserGridsSaveIterationsAndChangeNoResult(t *testing.T) {
	for _, e := range []otherEquation{varyingDiffusionEquation, reactionEquation, bratuEquation} {
		for _, n := range []int{65, 128} {
			requireSameInFewerIterations(t, e.name, e.inputs(unitSquare{n: n}), tensor.Set{ad.Out: tensor.Full(1, n, n)},
				func(coarsest int, report func(ops.SolveStats)) func(ad.Vars) ad.Value {
					return func(in ad.Vars) ad.Value { return e.solve(unitSquare{n: n, coarsest: coarsest, report: report}, in) }
				})
		}
	}
}

// The box is too thin to halve along one axis, its walls have values, and the rate varies along a line.
func TestCoarserGridsTakeCoupledFields(t *testing.T) {
	shape, unit := []int{34, 4, 41}, multigrid.Fields{Diffusion: ad.Scalar(1)}
	box := func(u ad.Value) multigrid.Problem {
		p := multigrid.Problem{Faces: map[multigrid.Face]multigrid.Boundary{{Axis: 1}: multigrid.Neumann(), {Axis: 1, High: true}: multigrid.Neumann()}}
		for _, n := range u.Shape() {
			p.Spacing = append(p.Spacing, 1/float64(n-1))
		}
		return p
	}
	at := tensor.Set{
		"walls": tensor.FromFunc(func(i []int) float64 { return 1 + math.Sin(float64(i[0]+i[2])/30) }, shape...),
		"rate":  tensor.FromFunc(func(i []int) float64 { return 10 + float64(i[0]) }, shape[2]),
	}
	requireSameInFewerIterations(t, "a → b", at, tensor.Set{"b": tensor.Full(1, shape...)}, func(coarsest int, report func(ops.SolveStats)) func(ad.Vars) ad.Vars {
		return func(in ad.Vars) ad.Vars {
			fixed := multigrid.Fixed(in["walls"], unit, box(in["walls"]))
			return ops.SolveNonlinear(func(u, p ad.Vars) ad.Vars {
				turnover := ops.Mul(p["rate"], ops.Square(u["a"]))
				return ad.Vars{
					"a": ops.Add(multigrid.Operator(u["a"], unit, box(turnover)), turnover),
					"b": ops.Sub(multigrid.Operator(u["b"], unit, box(turnover)), turnover),
				}
			}, ad.Vars{"a": in["walls"], "b": ops.Neg(in["walls"])}, ad.Vars{"rate": in["rate"]}, ops.SolveOptions[ad.Vars]{
				Fixed: ad.Vars{"a": fixed, "b": fixed},
				Preconditioner: func(r, _, _ ad.Vars) ad.Vars {
					return ad.Vars{"a": multigrid.Precondition(r["a"], unit, box(r["a"])), "b": multigrid.Precondition(r["b"], unit, box(r["b"]))}
				},
				CoarsestNodes: coarsest, Report: report,
			})
		}
	})
}

func TestCoarserGridsLoseNoRoot(t *testing.T) {
	// Bratu's fold lies at 6.783 on 9² nodes, 6.802 on 17² and 6.8067 on 33².
	bratu := func(strength float64) error {
		e, s := bratuEquation, unitSquare{n: 33, coarsest: 9}
		e.strength = strength
		_, err := ad.Eval(func(in ad.Vars) ad.Value { return e.solve(s, in) }, e.inputs(s))
		return err
	}
	if err := bratu(6.805); err != nil {
		t.Error(err)
	}
	if err := bratu(6.81); !errors.Is(err, ops.ErrNotConverged) {
		t.Errorf("past the fold, got the error %v", err)
	}

	// The coarse root lies where the fine residual is NaN.
	u, err := ad.Eval(func(ad.Vars) ad.Value {
		return ops.SolveNonlinear(func(u ad.Value, _ ad.Vars) ad.Value {
			if u.Shape()[0] < 9 {
				return ops.Shift(u, 1)
			}
			return ops.Log(u)
		}, ad.Const(tensor.Full(2, 9)), nil, ops.SolveOptions[ad.Value]{CoarsestNodes: 3})
	}, nil)
	if err != nil {
		t.Fatal(err)
	}
	assertClose(t, "the root of log u", u[ad.Out], tensor.Full(1, 9), 1e-9)
}

func TestMistakesWithCoarserGridsAreNamed(t *testing.T) {
	b := ad.Const(tensor.Full(1, 17))
	captures := func(u ad.Value, _ ad.Vars) ad.Value { return ops.Sub(u, b) }
	for cause, model := range map[string]func() ad.Value{
		"coarser grid [9]": func() ad.Value {
			return ops.SolveNonlinear(captures, b, nil, ops.SolveOptions[ad.Value]{CoarsestNodes: 9})
		},
		"0 or at least 3": func() ad.Value {
			return ops.SolveNonlinear(captures, b, nil, ops.SolveOptions[ad.Value]{CoarsestNodes: 1})
		},
		"only SolveNonlinear": func() ad.Value {
			return ops.SolveLinear(captures, b, nil, ops.SolveOptions[ad.Value]{CoarsestNodes: 9})
		},
	} {
		if _, err := ad.Eval(func(ad.Vars) ad.Value { return model() }, nil); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got the error %v, want %q in it", err, cause)
		}
	}
}
