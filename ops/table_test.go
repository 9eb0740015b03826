package ops_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// opCase applies one op to inputs x, y and z.
type opCase struct {
	name   string
	f      func(ad.Vars) ad.Value
	shapes [][]int
	lo, hi float64 // the range of the inputs
}

func onOne(name string, f func(ad.Value) ad.Value, lo, hi float64, shape ...int) opCase {
	if shape == nil {
		shape = []int{2, 3, 4}
	}
	return opCase{name, func(in ad.Vars) ad.Value { return f(in["x"]) }, [][]int{shape}, lo, hi}
}

func anywhere(name string, f func(ad.Value) ad.Value, shape ...int) opCase {
	return onOne(name, f, -2, 2, shape...)
}

func onTwo(name string, f func(a, b ad.Value) ad.Value, shapes ...[]int) opCase {
	if shapes == nil {
		shapes = [][]int{{2, 1, 4}, {3, 1}}
	}
	return opCase{name, func(in ad.Vars) ad.Value { return f(in["x"], in["y"]) }, shapes, 0.5, 2}
}

func onThree(name string, f func(a, b, c ad.Value) ad.Value) opCase {
	return opCase{name, func(in ad.Vars) ad.Value { return f(in["x"], in["y"], in["z"]) }, [][]int{{3, 4}, {4}, {2, 3, 1}}, -2, 2}
}

func overAxes(name string, f func(ad.Value, ...int) ad.Value) opCase {
	return anywhere(name, func(x ad.Value) ad.Value { return ops.Add(ops.Add(f(x), f(x, 0, -1)), ops.Sum(f(x, 1))) })
}

var opTable = slices.Concat(elementwiseCases, arrayCases)

var elementwiseCases = []opCase{
	onTwo("Add", ops.Add), onTwo("Sub", ops.Sub), onTwo("Mul", ops.Mul), onTwo("Div", ops.Div),
	onTwo("Pow", ops.Pow), onTwo("Atan2", ops.Atan2), onTwo("Minimum", ops.Minimum), onTwo("Maximum", ops.Maximum),
	onTwo("Less", ops.Less), onTwo("LessEqual", ops.LessEqual), onTwo("Greater", ops.Greater),
	onTwo("GreaterEqual", ops.GreaterEqual), onTwo("Equal", ops.Equal), onTwo("NotEqual", ops.NotEqual),
	onThree("Clip", ops.Clip),
	onThree("Where", func(a, b, c ad.Value) ad.Value { return ops.Where(ops.Less(a, b), a, c) }),
	anywhere("Mask", func(x ad.Value) ad.Value { return ops.Mask(x, tensor.Vector(1, 0, 3, 0)) }),
	anywhere("Scale", func(x ad.Value) ad.Value { return ops.Scale(x, -1.5) }),
	anywhere("Shift", func(x ad.Value) ad.Value { return ops.Shift(x, 3) }),
	anywhere("PowConst/whole", func(x ad.Value) ad.Value { return ops.PowConst(x, 3) }),
	onOne("PowConst/fraction", func(x ad.Value) ad.Value { return ops.PowConst(x, -1.3) }, 0.5, 2),
	anywhere("Neg", ops.Neg), anywhere("Square", ops.Square), anywhere("Abs", ops.Abs), anywhere("Sign", ops.Sign),
	onOne("Reciprocal", ops.Reciprocal, 0.5, 2), onOne("Sqrt", ops.Sqrt, 0.5, 2),
	anywhere("Exp", ops.Exp), anywhere("Expm1", ops.Expm1), onOne("Log", ops.Log, 0.5, 2), onOne("Log1p", ops.Log1p, -0.5, 2),
	anywhere("Sigmoid", ops.Sigmoid), anywhere("Softplus", ops.Softplus), anywhere("LogSigmoid", ops.LogSigmoid),
	anywhere("Sin", ops.Sin), anywhere("Cos", ops.Cos), onOne("Tan", ops.Tan, -1, 1),
	onOne("Asin", ops.Asin, -0.8, 0.8), onOne("Acos", ops.Acos, -0.8, 0.8), anywhere("Atan", ops.Atan),
	anywhere("Sinh", ops.Sinh), anywhere("Cosh", ops.Cosh), anywhere("Tanh", ops.Tanh),
	anywhere("Asinh", ops.Asinh), onOne("Acosh", ops.Acosh, 1.2, 3), onOne("Atanh", ops.Atanh, -0.8, 0.8),
	anywhere("Erf", ops.Erf), anywhere("Erfc", ops.Erfc), anywhere("NormalCDF", ops.NormalCDF),
	onOne("LogNormalCDF", ops.LogNormalCDF, -6, 4),
	onOne("Lgamma", ops.Lgamma, 0.3, 20), onOne("Digamma", ops.Digamma, 0.5, 5), onOne("Digamma/negative", ops.Digamma, -2.8, -2.2),
}

var arrayCases = []opCase{
	overAxes("Sum", ops.Sum), overAxes("Mean", ops.Mean), overAxes("Prod", ops.Prod),
	overAxes("Max", ops.Max), overAxes("Min", ops.Min), overAxes("LogSumExp", ops.LogSumExp),
	anywhere("CumSum", func(x ad.Value) ad.Value { return ops.CumSum(ops.CumSum(x, 0), -1) }),
	anywhere("Reshape", func(x ad.Value) ad.Value { return ops.Reshape(x, 4, -1) }),
	anywhere("Transpose", func(x ad.Value) ad.Value { return ops.Transpose(x, 1, 2, 0) }),
	anywhere("BroadcastTo", func(x ad.Value) ad.Value { return ops.BroadcastTo(x, 2, 3, 4) }, 3, 1),
	anywhere("Slice", func(x ad.Value) ad.Value { return ops.Slice(ops.Slice(x, 2, 1, 9, 2), 1, -1, math.MinInt, -2) }),
	anywhere("Pad", func(x ad.Value) ad.Value { return ops.Pad(x, 1, 2, 1) }),
	anywhere("Dilate", func(x ad.Value) ad.Value { return ops.Dilate(x, -1, 3) }),
	anywhere("Flip", func(x ad.Value) ad.Value { return ops.Flip(x, 1) }),
	anywhere("Roll", func(x ad.Value) ad.Value { return ops.Roll(x, 2, -5) }),
	anywhere("Gather", func(x ad.Value) ad.Value { return ops.Gather(x, 1, []int{2, 0, -1, 2}) }),
	anywhere("GatherGrid", func(x ad.Value) ad.Value {
		return ops.GatherGrid(x, []int{1, 0, 1}, []int{0, 1, 2, -1}, []int{0, 1, 2, 3})
	}),
	anywhere("ScatterAdd", func(x ad.Value) ad.Value { return ops.ScatterAdd(x, 1, []int{4, 0, 4}, 5) }),
	onTwo("Concatenate", func(a, b ad.Value) ad.Value { return ops.Concatenate(1, a, b, a) }, []int{2, 3, 2}, []int{2, 1, 2}),
	onTwo("Stack", func(a, b ad.Value) ad.Value { return ops.Stack(-1, a, b) }, []int{2, 3}, []int{2, 3}),
}

func uniformTensor(random *rand.Rand, lo, hi float64, shape ...int) *tensor.Tensor {
	return tensor.FromFunc(func([]int) float64 { return lo + (hi-lo)*random.Float64() }, shape...)
}

func TestEveryOpInBothModesToSecondOrder(t *testing.T) {
	for _, c := range opTable {
		t.Run(c.name, func(t *testing.T) {
			random, at := rand.New(rand.NewPCG(1, 2)), tensor.Set{}
			for i, shape := range c.shapes {
				at["xyz"[i:i+1]] = uniformTensor(random, c.lo, c.hi, shape...)
			}
			if err := ad.Check(c.f, at, ad.CheckOptions{}); err != nil {
				t.Error(err)
			}
			total := func(in ad.Vars) ad.Value { return ops.Sum(ops.Square(c.f(in))) }
			if _, err := ad.HVP(total, at, at, ad.CheckNaN()); err != nil {
				t.Errorf("a false alarm: %v", err)
			}
		})
	}
}

// requireArray compares v with the shape and the numbers wanted.
func requireArray(t *testing.T, v ad.Value, shape []int, numbers ...float64) {
	t.Helper()
	if !slices.Equal(v.Shape(), shape) {
		t.Fatalf("%v: want shape %v", v, shape)
	}
	if diff := cmp.Diff(numbers, v.Tensor().Data(), cmpopts.EquateApprox(1e-14, 0), cmpopts.EquateNaNs(), cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("%v (-want +got):\n%s", v, diff)
	}
}
