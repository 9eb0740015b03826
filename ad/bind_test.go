package ad_test

import (
	"math"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func TestABoundGradientFollowsItsTensors(t *testing.T) {
	guardedRoot := ofX(func(x ad.Value) ad.Value {
		return ops.Sum(ops.Where(ops.Less(ad.Scalar(0), x), ops.Mul(x, ops.Sqrt(x)), ad.Scalar(0)))
	})
	for _, n := range []int{2, 5, 40} {
		at, grad := tensor.Set{"x": tensor.Zeros(n)}, tensor.Set{"x": tensor.Zeros(n)}
		run := must(must(ad.Record(guardedRoot, at)).BindValueAndGrad(grad, at))
		for _, x := range []float64{4, 9} {
			want := make([]float64, n)
			at["x"].Data()[0], at["x"].Data()[1], want[1] = -1, x, 1.5*math.Sqrt(x)
			expect(t, "value", tensor.Scalar(must(run())), x*math.Sqrt(x))
			expect(t, "gradient", grad["x"], want...)
		}
		if count := testing.AllocsPerRun(3, func() { must(run()) }); count > 0 {
			t.Errorf("a call allocates %g times", count)
		}
	}
}

func TestABoundGradientReportsFailures(t *testing.T) {
	at, grad := tensor.Set{"x": tensor.Full(-1, 1, 1)}, tensor.Set{"x": tensor.Zeros(1, 1)}
	tape := must(ad.Record(ofX(ops.Cholesky), at))
	expectError(t, errorOf(tape.BindValueAndGrad(at, at)), "shares memory")
	expectError(t, errorOf(must(tape.BindValueAndGrad(grad, at))()), "cholesky", "not positive definite")
	checked := must(must(ad.Record(ofX(ops.Exp), at, ad.CheckNaN())).BindValueAndGrad(grad, at))
	at["x"].Data()[0] = math.NaN()
	expectError(t, errorOf(checked()), `input "x" has a NaN`)
}

// BenchmarkSmallGradient is nearly all the fixed cost of a replay.
func BenchmarkSmallGradient(b *testing.B) {
	at := tensor.Set{"mu": tensor.Scalar(1), "tau": tensor.Scalar(0.5), "t": tensor.Full(0.3, 8)}
	grad, data := at.ZerosLike(), ad.Const(tensor.Full(2, 8))
	tape := must(ad.Record(func(in ad.Vars) ad.Value {
		return ops.Sum(ops.Square(ops.Sub(ops.Add(in["mu"], ops.Mul(ops.Exp(in["tau"]), in["t"])), data)))
	}, at))
	b.Run("named", func(b *testing.B) {
		for b.Loop() {
			must(tape.ValueAndGrad(grad, at))
		}
	})
	b.Run("bound", func(b *testing.B) {
		for run := must(tape.BindValueAndGrad(grad, at)); b.Loop(); {
			must(run())
		}
	})
}
