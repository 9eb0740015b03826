package objective_test

import (
	"errors"
	"fmt"
	"log"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ad/objective"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func rosenbrock(in ad.Vars) ad.Value {
	valley := ops.Square(ops.Sub(in["y"], ops.Square(in["x"])))
	return ops.Sum(ops.Add(ops.Square(ops.Shift(in["x"], -1)), ops.Scale(valley, 100)))
}

func Example() {
	o, err := objective.New(rosenbrock, tensor.Set{"x": tensor.Scalar(-1.2), "y": tensor.Scalar(1)})
	if err != nil {
		log.Fatal(err)
	}
	result, err := optimize.Minimize(o.Problem(), o.Start(), nil, &optimize.LBFGS{})
	if err != nil {
		log.Fatal(err)
	}
	best := o.Unflatten(result.X)
	fmt.Printf("x = %.4f, y = %.4f\n", best["x"].Item(), best["y"].Item())
	// Output: x = 1.0000, y = 1.0000
}

func TestNewtonOnAModelThatBranches(t *testing.T) {
	f := func(in ad.Vars) ad.Value {
		if in["x"].Tensor().At(0) < 0 {
			return ops.Scale(rosenbrock(in), 2)
		}
		return rosenbrock(in)
	}
	o, err := objective.New(f, tensor.Set{"x": tensor.Vector(-1.2, 2), "y": tensor.Vector(1, 0)})
	if err != nil {
		t.Fatal(err)
	}
	result, err := optimize.Minimize(o.Problem(), o.Start(), nil, &optimize.Newton{})
	if err != nil || !floats.EqualApprox(result.X, []float64{1, 1, 1, 1}, 1e-8) || result.MajorIterations > 40 {
		t.Errorf("got %+v, %v", result, err)
	}
}

func TestAFailingModelStopsTheOptimiser(t *testing.T) {
	broken := errors.New("out of range")
	fragile := &ad.Op{
		Name: "fragile",
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			if out.Data()[0] = args[0].Item(); out.Item() < 0 {
				return broken
			}
			return nil
		},
		JVP: func(_ ad.Value, _, tangents []ad.Value) ad.Value { return tangents[0] },
	}
	o, err := objective.New(func(in ad.Vars) ad.Value { return fragile.Apply(in["x"]) }, tensor.Set{"x": tensor.Scalar(3)})
	if err != nil {
		t.Fatal(err)
	}
	for _, start := range []float64{3, -1} {
		if _, err := optimize.Minimize(o.Problem(), []float64{start}, nil, nil); !errors.Is(err, broken) {
			t.Errorf("from %v: got %v, want the op's error", start, err)
		}
	}
}

func TestAnArrayResultIsRefused(t *testing.T) {
	_, err := objective.New(func(in ad.Vars) ad.Value { return in["x"] }, tensor.Set{"x": tensor.Vector(1, 2)})
	if err == nil || !strings.Contains(err.Error(), "one number") {
		t.Errorf("got %v", err)
	}
}
