package ad_test

import (
	"math"
	"slices"
	"sync"
	"testing"

	gorgonia "gorgonia.org/tensor"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func expect(t *testing.T, what string, got *tensor.Tensor, want ...float64) {
	t.Helper()
	near := func(a, b float64) bool { return math.Abs(a-b) <= 1e-13*max(1, math.Abs(b)) }
	if !slices.EqualFunc(got.Data(), want, near) {
		t.Errorf("%s = %v, want %v", what, got.Data(), want)
	}
}

func atX(values ...float64) tensor.Set { return tensor.Set{"x": tensor.Vector(values...)} }

func ofX(f func(ad.Value) ad.Value) func(ad.Vars) ad.Value {
	return func(in ad.Vars) ad.Value { return f(in["x"]) }
}

// Both return the derivative of an elementwise function.
func byForward(f func(ad.Value) ad.Value) func(ad.Value) ad.Value {
	return func(x ad.Value) ad.Value {
		_, slope := ad.Pushforward(ofX(f), ad.Vars{"x": x}, ad.Vars{"x": ad.Const(tensor.Full(1, x.Shape()...))})
		return slope
	}
}

func byReverse(f func(ad.Value) ad.Value) func(ad.Value) ad.Value {
	return func(x ad.Value) ad.Value {
		return ad.Grad(func(in ad.Vars) ad.Value { return ops.Sum(f(in["x"])) })(ad.Vars{"x": x})["x"]
	}
}

var bothModes = []func(func(ad.Value) ad.Value) func(ad.Value) ad.Value{byForward, byReverse}

func TestKnownDerivatives(t *testing.T) {
	zero := ad.Scalar(0)
	for name, c := range map[string]struct {
		f        func(x ad.Value) ad.Value
		at, want []float64
	}{
		"an infinite branch not taken": {func(x ad.Value) ad.Value {
			return ops.Where(ops.Greater(x, zero), zero, ops.Scale(x, math.Inf(1)))
		}, []float64{1}, []float64{0}},
		"a NaN branch not taken": {func(x ad.Value) ad.Value {
			return ops.Where(ops.Greater(x, zero), ops.Sqrt(x), zero)
		}, []float64{-1, 0, 4}, []float64{0, 0, 0.25}},
		"x log x behind a mask": {func(x ad.Value) ad.Value {
			return ops.Where(x, ops.Mul(x, ops.Log(x)), zero)
		}, []float64{0, 1}, []float64{0, 1}},
		"a broadcast factor": {func(x ad.Value) ad.Value { return ops.Mul(x, ad.Const(tensor.Full(1, 5, 4))) }, []float64{3}, []float64{20}},
		"prod with a zero":   {func(x ad.Value) ad.Value { return ops.Prod(x) }, []float64{0, 1}, []float64{1, 0}},
		"softplus":           {ops.Softplus, []float64{0, -800, 800}, []float64{0.5, 0, 1}},
		"a power of zero":    {func(x ad.Value) ad.Value { return ops.Add(ops.PowConst(x, 0), ops.PowConst(x, 2)) }, []float64{0}, []float64{0}},
		"zero to a power":    {func(x ad.Value) ad.Value { return ops.Pow(zero, x) }, []float64{2}, []float64{0}},
		"ties":               {func(x ad.Value) ad.Value { return ops.Add(ops.Max(x), ops.Sum(ops.Maximum(x, zero))) }, []float64{0, 0, -1}, []float64{1, 1, 0}},
		"stop-gradient":      {func(x ad.Value) ad.Value { return ops.Mul(x, ad.StopGradient(x)) }, []float64{3}, []float64{3}},
		"a constant":         {func(ad.Value) ad.Value { return ad.Scalar(2) }, []float64{3, 4}, []float64{0, 0}},
	} {
		total := ofX(func(x ad.Value) ad.Value { return ops.Sum(c.f(x)) })
		for _, mode := range []ad.Mode{ad.Forward, ad.Reverse} {
			expect(t, name, must(ad.Jacobian(total, atX(c.at...), mode))[ad.Out]["x"], c.want...)
		}
		_, grad, err := ad.ValueAndGrad(total, atX(c.at...))
		if err != nil || !slices.Equal(grad["x"].Shape(), []int{len(c.at)}) {
			t.Fatalf("%s: got %v, %v", name, grad, err)
		}
		expect(t, name, grad["x"], c.want...)
	}
}

func TestABranchNotTakenStaysOutOfSecondDerivatives(t *testing.T) {
	f := func(x ad.Value) ad.Value { return ops.Where(ops.Greater(x, ad.Scalar(0)), ops.Sqrt(x), ad.Scalar(0)) }
	for _, outer := range bothModes {
		for _, inner := range bothModes {
			expect(t, "curvature", must(ad.Eval(ofX(outer(inner(f))), atX(-1, 0, 4)))[ad.Out], 0, 0, -1.0/32)
		}
	}
}

func TestFourthDerivativeInEveryMixOfModes(t *testing.T) {
	for mix := range 16 {
		f := func(x ad.Value) ad.Value { return ops.Mul(x, ops.Sin(x)) }
		for order := range 4 {
			f = bothModes[mix>>order&1](f)
		}
		expect(t, "f⁗", must(ad.Eval(ofX(f), atX(0.7)))[ad.Out], 0.7*math.Sin(0.7)-4*math.Cos(0.7))
	}
}

func TestNoPerturbationConfusion(t *testing.T) {
	for _, outer := range bothModes {
		for _, inner := range bothModes {
			// d/dx (x · d/dy (x + y)), with y = x, is 1; confused, it is 2.
			f := outer(func(x ad.Value) ad.Value {
				return ops.Mul(x, inner(func(y ad.Value) ad.Value { return ops.Add(x, y) })(x))
			})
			expect(t, "sum", must(ad.Eval(ofX(f), atX(3)))[ad.Out], 1)
			g := outer(func(x ad.Value) ad.Value {
				return ops.Mul(x, inner(func(y ad.Value) ad.Value { return ops.Mul(x, y) })(ad.Const(tensor.Vector(5))))
			})
			expect(t, "product", must(ad.Eval(ofX(g), atX(3)))[ad.Out], 6)
		}
	}
}

func TestOutputsAreNeverOverwritten(t *testing.T) {
	at := atX(1, 2, 3, 4)
	out := must(ad.Eval(func(in ad.Vars) ad.Vars {
		s := ops.Square(in["x"])
		return ad.Vars{"s": s, "again": s, "sum": ops.Add(s, ad.Const(tensor.Vector(10, 20, 30, 40))), "x": in["x"]}
	}, at))
	expect(t, "s", out["s"], 1, 4, 9, 16)
	expect(t, "sum", out["sum"], 11, 24, 39, 56)
	clear(out["s"].Data())
	clear(out["x"].Data())
	expect(t, "again", out["again"], 1, 4, 9, 16)
	expect(t, "x", at["x"], 1, 2, 3, 4)
}

func TestGorgoniaColumnsGoInAndOut(t *testing.T) {
	matrix := gorgonia.New(gorgonia.WithShape(2, 2), gorgonia.WithBacking([]float64{1, 2, 3, 4}))
	column := func(i int) *tensor.Tensor { return must(tensor.FromGorgonia(must(matrix.Slice(nil, gorgonia.S(i))))) }
	f := func(in ad.Vars) ad.Value { return ops.Reshape(ops.Mul(in["a"], in["b"]), 2, 1) }
	got := must(ad.Eval(f, tensor.Set{"a": column(0), "b": column(1)}))[ad.Out].Gorgonia()
	if want := gorgonia.New(gorgonia.WithShape(2, 1), gorgonia.WithBacking([]float64{2, 12})); !got.Eq(want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestGoroutinesTraceAndReplayAtOnce(t *testing.T) {
	const slope = 0.19661193324148185
	f := ofX(ops.Sigmoid)
	tape := must(ad.Record(f, atX(0)))
	shared := must(tape.Linearize(atX(1)))
	var group sync.WaitGroup
	for range 20 {
		group.Go(func() {
			_, grad, err := ad.ValueAndGrad(f, atX(1))
			replayed, transposed := atX(0), atX(0)
			_, replayErr := tape.ValueAndGrad(replayed, atX(1))
			transposeErr := shared.ApplyTranspose(transposed, tensor.Set{ad.Out: tensor.Vector(1)})
			if err != nil || replayErr != nil || transposeErr != nil {
				t.Error(err, replayErr, transposeErr)
				return
			}
			for _, got := range []tensor.Set{grad, replayed, transposed} {
				expect(t, "slope", got["x"], slope)
			}
		})
	}
	group.Wait()
}

func TestJacobianBlocks(t *testing.T) {
	f := func(in ad.Vars) ad.Vars {
		return ad.Vars{"scaled": ops.Mul(in["s"], ops.Slice(in["x"], 0, 0, 2, 1)), "total": ops.Sum(ops.Square(in["x"]))}
	}
	for _, mode := range []ad.Mode{ad.Forward, ad.Reverse} {
		j := must(ad.Jacobian(f, tensor.Set{"x": tensor.Vector(1, 2, 3), "s": tensor.Scalar(5)}, mode))
		expect(t, "∂scaled/∂x", j["scaled"]["x"], 5, 0, 0, 0, 5, 0)
		expect(t, "∂scaled/∂s", j["scaled"]["s"], 1, 2)
		expect(t, "∂total/∂x", j["total"]["x"], 2, 4, 6)
		expect(t, "∂total/∂s", j["total"]["s"], 0)
		if shape := j["scaled"]["x"].Shape(); !slices.Equal(shape, []int{2, 3}) {
			t.Errorf("the block has shape %v", shape)
		}
	}
}

func TestHessianAndItsProduct(t *testing.T) {
	f := func(in ad.Vars) ad.Value { return ops.Mul(ops.Square(in["s"]), ops.Prod(in["x"])) }
	at := tensor.Set{"x": tensor.Vector(0, 3), "s": tensor.Scalar(2)}
	h := must(ad.Hessian(f, at))
	expect(t, "xx", h["x"]["x"], 0, 4, 4, 0)
	expect(t, "xs", h["x"]["s"], 12, 0)
	expect(t, "sx", h["s"]["x"], 12, 0)
	product := must(ad.HVP(f, at, tensor.Set{"x": tensor.Vector(1, 10), "s": tensor.Scalar(100)}))
	expect(t, "Hv in x", product["x"], 1240, 4)
	expect(t, "Hv in s", product["s"], 12)
}

func TestVJPOfSomeOutputs(t *testing.T) {
	f := func(in ad.Vars) ad.Vars { return ad.Vars{"a": ops.Square(in["x"]), "b": ops.Exp(in["x"])} }
	value, grad, err := ad.VJP(f, atX(0, 2), tensor.Set{"a": tensor.Vector(1, 10)})
	if err != nil {
		t.Fatal(err)
	}
	expect(t, "b", value["b"], 1, math.Exp(2))
	expect(t, "gradient", grad["x"], 0, 40)
}

func TestTransposeOfALinearFunction(t *testing.T) {
	f := ofX(func(x ad.Value) ad.Value {
		return ops.Div(ops.Sub(ops.Slice(x, 0, 1, 3, 1), ops.Slice(x, 0, 0, 2, 1)), ad.Scalar(0.5))
	})
	y := tensor.Set{ad.Out: tensor.Vector(1, 10)}
	transposed := ad.Transpose(f, atX(0, 0, 0))
	expect(t, "Aᵀy", must(ad.Eval(transposed, y))["x"], -2, -18, 20)
	expect(t, "Aᵀᵀx", must(ad.Eval(ad.Transpose(transposed, y), atX(1, 2, 4)))[ad.Out], 2, 4)
}

func TestALoopThatBranchesOnValues(t *testing.T) {
	calls := 0
	root := ofX(func(x ad.Value) ad.Value {
		y := x
		for ops.Abs(ops.Sub(ops.Square(y), x)).Tensor().Item() > 1e-9 {
			y = counted(&calls, ops.Scale(ops.Add(y, ops.Div(x, y)), 0.5))
		}
		return y
	})
	value, grad, err := ad.ValueAndGrad(root, atX(1<<20))
	if err != nil {
		t.Fatal(err)
	}
	expect(t, "root", tensor.Scalar(value), 1024)
	expect(t, "slope", grad["x"], 1.0/2048)
	// There are about 15 rounds; starting over in each would take 120 calls.
	if calls > 50 {
		t.Errorf("the loop's body was computed %d times", calls)
	}
}

// counted is the identity, and counts how often it is computed.
func counted(calls *int, x ad.Value) ad.Value {
	return (&ad.Op{
		Name: "counted",
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			*calls++
			copy(out.Data(), args[0].Data())
			return nil
		},
		JVP: func(_ ad.Value, _, tangents []ad.Value) ad.Value { return tangents[0] },
	}).Apply(x)
}
