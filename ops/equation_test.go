package ops_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

type (
	oneField = ops.SolveOptions[ad.Value]
	coupled  = ops.SolveOptions[ad.Vars]
)

func requireNear(t *testing.T, what string, got, want ad.Value, tolerance float64) {
	t.Helper()
	a, b := got.Tensor().Data(), want.Tensor().Data()
	if miss := floats.Distance(a, b, 2) / floats.Norm(b, 2); !(miss <= tolerance) {
		t.Errorf("%s: off by %.3g of its size, want at most %g", what, miss, tolerance)
	}
}

// A random matrix has eigenvalues all round 0, so restarts must grow to its size.
func TestSolveLinearMatchesTheDenseSolveAtAnyScale(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 5))
	for _, n := range []int{1, 2, 13, 90} {
		a, b := ad.Const(uniformTensor(random, -1, 1, n, n)), ad.Const(uniformTensor(random, -1, 1, n))
		for _, scales := range [][2]float64{{1, 1}, {1, 1e-200}, {1, 1e200}, {1e-170, 1}, {1e170, 1}} {
			x := ops.SolveLinear(byMatrix, ops.Scale(b, scales[1]), ad.Vars{"a": ops.Scale(a, scales[0])}, oneField{})
			requireNear(t, fmt.Sprint(n, " unknowns at scales ", scales), ops.Scale(x, scales[0]/scales[1]), ops.Solve(a, b), 1e-8)
		}
	}
	requireArray(t, ops.SolveLinear(byMatrix, blank(2), ad.Vars{"a": matrixOf(2, 2, 1, 2, 0, 1)}, oneField{}), []int{2}, 0, 0)
	requireArray(t, ops.SolveNonlinear(func(u ad.Value, _ ad.Vars) ad.Value { return u }, blank(0), nil, oneField{}), []int{0})
}

func TestSolveLinearTransposesThePreconditioner(t *testing.T) {
	exact := func(r, _ ad.Value, p ad.Vars) ad.Value { return ops.Solve(p["a"], r) }
	model := func(in ad.Vars) ad.Value {
		return ops.SolveLinear(byMatrix, in["b"], ad.Vars{"a": in["a"]}, oneField{Preconditioner: exact, MaxIterations: 1})
	}
	random := rand.New(rand.NewPCG(6, 6))
	at := tensor.Set{"a": uniformTensor(random, -1, 1, 4, 4), "b": uniformTensor(random, -1, 1, 4)}
	if err := ad.Check(model, at, ad.CheckOptions{}); err != nil {
		t.Error(err)
	}
}

func TestSolveNonlinearFindsHardRoots(t *testing.T) {
	for name, c := range map[string]struct {
		f           func(u ad.Value) ad.Value
		start, root float64
	}{
		"whole steps diverge":        {func(u ad.Value) ad.Value { return ops.Atan(ops.Shift(u, -1)) }, 30, 1},
		"a whole step overflows":     {func(u ad.Value) ad.Value { return ops.Shift(ops.Exp(u), -1e6) }, 0, math.Log(1e6)},
		"a whole step gives NaN":     {func(u ad.Value) ad.Value { return ops.Shift(ops.Log(u), 5) }, 3, math.Exp(-5)},
		"the first residual is huge": {func(u ad.Value) ad.Value { return ops.Shift(ops.Exp(u), -2) }, 60, math.Ln2},
		"the start is all but exact": {func(u ad.Value) ad.Value { return ops.Shift(ops.Square(u), -2) }, math.Sqrt2, math.Sqrt2},
		"the root is tiny":           {func(u ad.Value) ad.Value { return ops.Shift(ops.Sinh(u), -1e-30) }, 1, 1e-30},
		"the root is zero":           {func(u ad.Value) ad.Value { return ops.Add(ops.Sinh(u), ops.Square(u)) }, 1, 0},
	} {
		u, err := ad.Eval(func(in ad.Vars) ad.Value {
			return ops.SolveNonlinear(func(u ad.Value, _ ad.Vars) ad.Value { return c.f(u) }, in["start"], nil, oneField{})
		}, tensor.Set{"start": tensor.Scalar(c.start)})
		if err != nil || !(math.Abs(u[ad.Out].Item()-c.root) <= 1e-9*c.root) {
			t.Errorf("%s: got %v and error %v, want %g", name, u[ad.Out], err, c.root)
		}
	}
}

// The fields have two shapes, and the first value of v is given.
func coupledModel(o coupled) func(ad.Vars) ad.Vars {
	o.Fixed = ad.Vars{"v": ad.Const(tensor.Vector(1, 0, 0))}
	return func(in ad.Vars) ad.Vars {
		return ops.SolveNonlinear(func(u, p ad.Vars) ad.Vars {
			return ad.Vars{
				"v": ops.Sub(ops.Add(drifting(u["v"], p), ops.Sin(u["s"])), p["k"]),
				"s": ops.Sub(ops.Scale(ops.Sinh(u["s"]), 4), ops.Sum(ops.Square(u["v"]))),
			}
		}, ad.Vars{"v": in["start"], "s": ad.Scalar(0)}, ad.Vars{"k": in["k"]}, o)
	}
}

var coupledPoint = tensor.Set{"start": tensor.Vector(0.7, 0.1, 0.2), "k": tensor.Vector(1, 2, -1)}

func TestCoupledFieldsAndFixedValuesDifferentiateToThirdOrder(t *testing.T) {
	model := coupledModel(coupled{Tolerance: 1e-14})
	u, err := ad.Eval(model, coupledPoint)
	if err != nil {
		t.Fatal(err)
	}
	v, s := u["v"].Data(), u["s"].Item()
	requireClose(t, "the equations", tensor.Vector(v[0], 3*v[1]+math.Sin(2)*v[0]+math.Sin(s), 3*v[2]-math.Sin(1)*v[1]+math.Sin(s), 4*math.Sinh(s)),
		tensor.Vector(0.7, 2, -1, floats.Dot(v, v)))
	if err := ad.Check(model, coupledPoint, ad.CheckOptions{Order: 3}); err != nil {
		t.Error(err)
	}
}

func TestAGradientTakesOneLinearSolve(t *testing.T) {
	var solves []ops.SolveStats
	model := coupledModel(coupled{Report: func(s ops.SolveStats) { solves = append(solves, s) }})
	if _, _, err := ad.ValueAndGrad(func(in ad.Vars) ad.Value { return model(in)["s"] }, coupledPoint, ad.CheckNaN()); err != nil {
		t.Fatal(err)
	}
	solves = nil
	if _, _, err := ad.ValueAndGrad(func(in ad.Vars) ad.Value { return model(in)["s"] }, coupledPoint); err != nil {
		t.Fatal(err)
	}
	if len(solves) != 2 || solves[0].Steps == 0 || solves[1].Steps != 0 || solves[1].Residual > 1e-10 {
		t.Errorf("got the solves %+v, want one by Newton's method and one linear one", solves)
	}
}

func TestEachCoupledEquationIsSolvedWhateverItsUnits(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 7))
	a, b := dominant(ad.Const(uniformTensor(random, -1, 1, 20, 20))), ad.Const(uniformTensor(random, 1, 2, 20))
	for _, unit := range []float64{1e-14, 1e-7, 1e9} {
		u := ops.SolveNonlinear(func(u, _ ad.Vars) ad.Vars {
			return ad.Vars{"x": ops.Sub(u["x"], b), "y": ops.Scale(ops.Sub(ops.Exp(u["y"]), u["x"]), unit)}
		}, ad.Vars{"x": blank(20), "y": blank(20)}, nil, coupled{Preconditioner: func(r, u, _ ad.Vars) ad.Vars {
			return ad.Vars{"x": r["x"], "y": ops.Div(ops.Add(ops.Scale(r["y"], 1/unit), r["x"]), ops.Exp(u["y"]))}
		}})
		requireNear(t, fmt.Sprint("x at ", unit), u["x"], b, 1e-8)
		requireNear(t, fmt.Sprint("y at ", unit), u["y"], ops.Log(b), 1e-8)

		x := ops.SolveLinear(func(x, _ ad.Vars) ad.Vars {
			return ad.Vars{"x": x["x"], "y": ops.MatMul(a, x["y"])}
		}, ad.Vars{"x": b, "y": ops.Scale(b, unit)}, nil, coupled{})
		requireNear(t, fmt.Sprint("linear y at ", unit), x["y"], ops.Scale(ops.Solve(a, b), unit), 1e-7)
	}
}

// The multiplier's equation has no term to compare its residual with.
func TestSolveLinearTakesAConstraint(t *testing.T) {
	weights := ad.Const(tensor.Vector(1, 2, 4))
	x := ops.SolveLinear(func(x, _ ad.Vars) ad.Vars {
		return ad.Vars{"x": ops.Add(ops.Mul(weights, x["x"]), x["multiplier"]), "multiplier": ops.Sum(x["x"])}
	}, ad.Vars{"x": ad.Const(tensor.Vector(7, 0, 0)), "multiplier": ad.Scalar(0)}, nil, coupled{})
	requireNear(t, "x", x["x"], ad.Const(tensor.Vector(3, -2, -1)), 1e-9)
}

func TestSolvesFailLoudly(t *testing.T) {
	b, good := ad.Const(tensor.Vector(1, 3)), ad.Vars{"a": matrixOf(2, 2, 2, 1, 0, 3)}
	linear := func(cause string, a ops.Operator, params ad.Vars, o oneField) {
		t.Helper()
		requireFailure(t, "solve_linear", cause, func() ad.Value { return ops.SolveLinear(a, b, params, o) })
	}
	linear("residual is 0.184 after 1 iterations", byMatrix, good, oneField{MaxIterations: 1})
	linear("Tolerance in [0, 1)", byMatrix, good, oneField{Tolerance: math.NaN()})
	linear("operator is nil", nil, good, oneField{})
	linear("singular", byMatrix, ad.Vars{"a": matrixOf(2, 2, 1, 1, 1, 1)}, oneField{})
	linear("0 on 1 unknowns", byMatrix, ad.Vars{"a": matrixOf(2, 2, 1, 1, 0, 0)}, oneField{})
	linear("NaN", byMatrix, ad.Vars{"a": matrixOf(2, 2, 1, 0, 0, math.NaN())}, oneField{})
	linear("has shape [3], but the unknown has shape [2]", byMatrix, ad.Vars{"a": blank(3, 2)}, oneField{})
	linear("Fixed has shape [3]", byMatrix, good, oneField{Fixed: blank(3)})
	linear("not linear", func(x ad.Value, _ ad.Vars) ad.Value { return ops.Shift(x, 1) }, nil, oneField{})
	linear("not linear", func(x ad.Value, _ ad.Vars) ad.Value { return ops.Sinh(x) }, nil, oneField{})

	nonlinear := func(cause string, f func(ad.Value) ad.Value, o oneField) {
		t.Helper()
		requireFailure(t, "solve_nonlinear", cause, func() ad.Value {
			return ops.SolveNonlinear(func(u ad.Value, _ ad.Vars) ad.Value { return f(u) }, b, nil, o)
		})
	}
	nonlinear("no solution", func(u ad.Value) ad.Value { return ops.Shift(ops.Square(u), 0.3) }, oneField{})
	nonlinear("no solution", ops.Exp, oneField{})
	nonlinear("after 2 Newton steps", func(u ad.Value) ad.Value { return ops.Shift(ops.Square(u), -2) }, oneField{MaxSteps: 2})
	nonlinear("rounding", func(u ad.Value) ad.Value { return ops.Shift(ops.Square(u), -2) }, oneField{Tolerance: 1e-20})
	nonlinear("NaN or an infinity at the start", func(u ad.Value) ad.Value { return ops.Log(ops.Neg(u)) }, oneField{})
	requireFailure(t, "solve_linear", `has the fields ["y"]`, func() ad.Value {
		return ops.SolveLinear(func(x, _ ad.Vars) ad.Vars { return ad.Vars{"y": x["x"]} }, ad.Vars{"x": b}, nil, coupled{})["x"]
	})

	_, err := ad.Eval(func(in ad.Vars) ad.Value {
		return ops.SolveLinear(func(x ad.Value, _ ad.Vars) ad.Value { return ops.Mul(in["k"], x) }, b, nil, oneField{})
	}, tensor.Set{"k": tensor.Scalar(2)})
	if err == nil || !strings.Contains(err.Error(), "params and constants") {
		t.Errorf("a captured input gave the error %v", err)
	}
	if _, err = ad.Eval(coupledModel(coupled{MaxSteps: 1}), coupledPoint); !errors.Is(err, ops.ErrNotConverged) {
		t.Errorf("got %v, want ErrNotConverged", err)
	}
}

func TestSolvesStopWithinAnIterationOfBeingCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	calls := 0
	cancelling := &ad.Op{Name: "cancelling", Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
		if calls++; calls == 3 {
			cancel()
		}
		copy(out.Data(), args[0].Data())
		return nil
	}}
	cancelling.Transpose = func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value { return cancelling.Apply(cotangent) }
	o := coupled{Context: ctx, Preconditioner: func(r, _, _ ad.Vars) ad.Vars { return ad.Vars{"v": cancelling.Apply(r["v"]), "s": r["s"]} }}
	if _, err := ad.Eval(coupledModel(o), coupledPoint); !errors.Is(err, context.Canceled) || calls > 4 {
		t.Errorf("got the error %v after %d calls, want it cancelled at the third", err, calls)
	}
}

// Each kind of solve lies in a loop, which would notice only after the step.
func TestTheContextOfARunReachesItsSolves(t *testing.T) {
	for name, solve := range map[string]func(a ops.Operator, b ad.Value) ad.Value{
		"cg":     func(a ops.Operator, b ad.Value) ad.Value { return ops.SolveCG(a, b, nil, ops.CGOptions{}) },
		"linear": func(a ops.Operator, b ad.Value) ad.Value { return ops.SolveLinear(a, b, nil, oneField{}) },
		"nonlinear": func(a ops.Operator, b ad.Value) ad.Value {
			return ops.SolveNonlinear(func(u ad.Value, p ad.Vars) ad.Value { return ops.Sub(a(u, nil), p["b"]) }, blank(40), ad.Vars{"b": b}, oneField{})
		},
	} {
		ctx, cancel := context.WithCancel(t.Context())
		var calls atomic.Int32
		stretch := &ad.Op{Name: "stretch", Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			if calls.Add(1) == 3 {
				cancel()
			}
			for i, x := range args[0].Data() {
				out.Data()[i] = float64(1+i) * x
			}
			return nil
		}}
		stretch.Transpose = func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value { return stretch.Apply(cotangent) }
		var prior vi.Prior
		level := prior.Normal("level", 1, 1)
		_, err := vi.Run(ctx, &prior, func(x ad.Vars) vi.Likelihood {
			last, _ := ad.Loop(1, ad.Vars{"u": ops.BroadcastTo(level(x), 40)}, func(_ ad.Value, s ad.Vars) (ad.Vars, ad.Vars) {
				return ad.Vars{"u": solve(func(v ad.Value, _ ad.Vars) ad.Value { return stretch.Apply(v) }, s["u"])}, nil
			}, ad.LoopOptions{})
			return vi.Gaussian(last["u"], tensor.Zeros(40), tensor.Scalar(1))
		}, vi.Options{Method: vi.MAP})
		if cancel(); !errors.Is(err, context.Canceled) || calls.Load() > 6 {
			t.Errorf("%s: got the error %v after %d products, want it cancelled at the third", name, err, calls.Load())
		}
	}
}

// Kepler's equation u − e·sin u = 1, and the slope of its root in e.
func ExampleSolveNonlinear() {
	kepler := func(u ad.Value, params ad.Vars) ad.Value {
		return ops.Shift(ops.Sub(u, ops.Mul(params["e"], ops.Sin(u))), -1)
	}
	value, grad, err := ad.ValueAndGrad(func(in ad.Vars) ad.Value {
		return ops.SolveNonlinear(kepler, ad.Scalar(0), in, ops.SolveOptions[ad.Value]{})
	}, tensor.Set{"e": tensor.Scalar(0.5)})
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Printf("%.4f %.4f\n", value, grad["e"].Item())
	// Output: 1.4987 1.0347
}
