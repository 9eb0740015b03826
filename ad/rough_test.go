package ad_test

import (
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// timesPi is roughly times 3.
func timesPi(x ad.Value) ad.Value {
	times := func(factor float64) func(*tensor.Tensor, []*tensor.Tensor) error {
		return func(out *tensor.Tensor, args []*tensor.Tensor) error {
			out.Data()[0] = factor * args[0].Item()
			return nil
		}
	}
	op := &ad.Op{Name: "times_pi", Eval: times(3.125), RoughEval: times(3)}
	op.Transpose = func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value { return op.Apply(cotangent) }
	return op.Apply(x)
}

func TestOnlyRoughProductsUseRoughEval(t *testing.T) {
	exact := must(ad.Linearize(func(in ad.Vars) ad.Value { return ops.Square(timesPi(in["x"])) }, tensor.Set{"x": tensor.Scalar(1)}))
	rough := exact.Rough()
	if err := rough.MoveTo(tensor.Set{"x": tensor.Scalar(2)}); err != nil {
		t.Fatal(err)
	}
	for factor, l := range map[float64]*ad.Linear{3.125: exact, 3: rough} {
		one, pushed, pulled := tensor.Scalar(1), tensor.Scalar(0), tensor.Scalar(0)
		if err := l.Apply(tensor.Set{ad.Out: pushed}, tensor.Set{"x": one}); err != nil {
			t.Fatal(err)
		}
		if err := l.ApplyTranspose(tensor.Set{"x": pulled}, tensor.Set{ad.Out: one}); err != nil {
			t.Fatal(err)
		}
		if want := 2 * 6.25 * factor; pushed.Item() != want || pulled.Item() != want || l.Value()[ad.Out].Item() != 6.25*6.25 {
			t.Errorf("with %g: J = %v and J† = %v, want %g; the value is %v", factor, pushed, pulled, want, l.Value())
		}
	}
}

func TestALinearWithNoRoughOpIsItsOwnRoughForm(t *testing.T) {
	l := must(ad.Linearize(func(in ad.Vars) ad.Value {
		return ops.Mul(in["x"], ad.StopGradient(timesPi(in["x"])))
	}, tensor.Set{"x": tensor.Scalar(1)}))
	if l.Rough() != l {
		t.Error("it is another Linear")
	}
}
