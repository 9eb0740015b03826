package ops_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

var inf, nan = math.Inf(1), math.NaN()

func vectorOf(values ...float64) ad.Value { return ad.Const(tensor.Vector(values...)) }

func requireVector(t *testing.T, v ad.Value, want ...float64) {
	t.Helper()
	requireArray(t, v, []int{len(want)}, want...)
}

func TestEdgeValuesFollowNumPy(t *testing.T) {
	edges := vectorOf(-inf, -1, 0, 1, inf, nan)
	requireVector(t, ops.Log(edges), nan, nan, -inf, 0, inf, nan)
	requireVector(t, ops.Log1p(edges), nan, -inf, 0, math.Ln2, inf, nan)
	requireVector(t, ops.Sqrt(edges), nan, nan, 0, 1, inf, nan)
	requireVector(t, ops.Exp(edges), 0, 1/math.E, 1, math.E, inf, nan)
	requireVector(t, ops.Sign(edges), -1, -1, 0, 1, 1, nan)
	requireVector(t, ops.Scale(edges, 0), nan, 0, 0, 0, nan, nan)
	requireVector(t, ops.Div(edges, ad.Scalar(0)), -inf, -inf, nan, inf, inf, nan)
	requireVector(t, ops.PowConst(edges, 0), 1, 1, 1, 1, 1, 1)
	requireVector(t, ops.Maximum(edges, ad.Scalar(0)), 0, 0, 0, 1, inf, nan)
	requireVector(t, ops.Clip(edges, ad.Scalar(-2), ad.Scalar(0.5)), -2, -1, 0, 0.5, 0.5, nan)
	requireVector(t, ops.NotEqual(edges, edges), 0, 0, 0, 0, 0, 1)
	requireVector(t, ops.Where(edges, ad.Scalar(7), ad.Scalar(8)), 7, 7, 8, 7, 7, 7)
	requireVector(t, ops.Mask(edges, tensor.Vector(0, 2, 0, 0, 0, 0)), 0, -1, 0, 0, 0, 0)
	requireVector(t, ops.Lgamma(edges), inf, inf, inf, 0, inf, nan)
	requireVector(t, ops.Pad(ops.Scale(vectorOf(1), inf), 0, 1, 0), 0, inf)
	powers := ops.PowConst(vectorOf(-inf, -1, 0, 1, inf, nan, 4, 1e-200, 1e300), 1.5)
	requireVector(t, powers, inf, nan, 0, 1, inf, nan, 8, 1e-300, inf)
}

func TestFunctionsKeepTheirDigitsInTheTails(t *testing.T) {
	far := vectorOf(-inf, -40, 1000, inf)
	requireVector(t, ops.Sigmoid(far), 0, math.Exp(-40), 1, 1)
	requireVector(t, ops.Softplus(far), 0, math.Exp(-40), 1000, inf)
	requireVector(t, ops.Expm1(vectorOf(1e-20)), 1e-20)
	requireVector(t, ops.NormalCDF(vectorOf(-5, 0)), 2.866515718791939e-07, 0.5)
	requireVector(t, ops.LogSigmoid(far), -inf, -40, 0, 0)
	requireVector(t, ops.LogNormalCDF(far), -inf, -804.6084420137538, 0, 0)
	const euler = 0.5772156649015329
	requireVector(t, ops.Digamma(vectorOf(1, 0.5, -1.5)), -euler, -euler-2*math.Ln2, 8.0/3-euler-2*math.Ln2)
	rows := ad.Const(tensor.New([]float64{1000, 1000, -inf, -inf, inf, 0, nan, 0}, 4, 2))
	requireVector(t, ops.LogSumExp(rows, 1), 1000+math.Ln2, -inf, inf, nan)
	requireVector(t, ops.Max(rows, 1), 1000, -inf, inf, nan)
}

func TestArrayOpsOnKnownValues(t *testing.T) {
	m := ad.Const(tensor.New([]float64{1, 2, 3, 4, 5, 6}, 2, 3))
	requireVector(t, ops.Sum(m, 0), 5, 7, 9)
	requireVector(t, ops.Mean(m, -1), 2, 5)
	requireVector(t, ops.Prod(m, 1), 6, 120)
	requireVector(t, ops.Min(m, 0), 1, 2, 3)
	requireArray(t, ops.Prod(m), nil, 720)
	requireArray(t, ops.CumSum(m, 1), []int{2, 3}, 1, 3, 6, 4, 9, 15)
	requireArray(t, ops.Transpose(m), []int{3, 2}, 1, 4, 2, 5, 3, 6)
	requireArray(t, ops.Roll(m, 1, -4), []int{2, 3}, 2, 3, 1, 5, 6, 4)
	requireArray(t, ops.Gather(m, 1, []int{-1, 0}), []int{2, 2}, 3, 1, 6, 4)
	requireArray(t, ops.GatherGrid(m, []int{1, 1, 0}, []int{-1, 0}), []int{3, 2}, 6, 4, 6, 4, 3, 1)
	requireArray(t, ops.ScatterAdd(m, 1, []int{1, 1, 0}, 2), []int{2, 2}, 3, 3, 6, 9)
	requireArray(t, ops.Stack(1, vectorOf(1, 2), vectorOf(3, 4)), []int{2, 2}, 1, 3, 2, 4)
	v := vectorOf(0, 1, 2, 3, 4)
	requireVector(t, ops.Slice(v, 0, -2, 99, 1), 3, 4)
	requireVector(t, ops.Slice(v, 0, math.MaxInt, math.MinInt, -2), 4, 2, 0)
	requireVector(t, ops.Slice(v, 0, 3, 0, math.MinInt), 3)
	requireVector(t, ops.Slice(v, 0, 3, 1, 1))
}

func TestEmptyArrays(t *testing.T) {
	empty := ad.Const(tensor.Zeros(2, 0))
	requireVector(t, ops.Sum(ops.Exp(empty), 1), 0, 0)
	requireVector(t, ops.Prod(empty, 1), 1, 1)
	requireVector(t, ops.Mean(empty, 1), nan, nan)
	requireVector(t, ops.LogSumExp(empty, 1), -inf, -inf)
	requireVector(t, ops.Max(empty, 0))
	requireArray(t, ops.Shift(ops.Pad(ops.Scale(empty, 2), 1, 1, 0), 1), []int{2, 1}, 1, 1)
	nothing := func(in ad.Vars) ad.Value {
		none := ops.Sin(ops.Slice(in["x"], 0, 2, 2, 1))
		return ops.Concatenate(0, ops.CumSum(ops.Mul(none, in["s"]), 0), in["x"])
	}
	if err := ad.Check(nothing, tensor.Set{"x": tensor.Vector(1, 2, 3), "s": tensor.Scalar(2)}, ad.CheckOptions{}); err != nil {
		t.Error(err)
	}
}

func TestMisuseNamesTheOpAndTheShapes(t *testing.T) {
	other := ad.Const(tensor.Zeros(4, 2))
	for _, c := range []struct {
		f    func(x ad.Value) ad.Value
		want []string
	}{
		{func(x ad.Value) ad.Value { return ops.Add(x, other) }, []string{"add", "[2 3] and [4 2]"}},
		{func(x ad.Value) ad.Value { return ops.Reshape(x, 4, -1) }, []string{"reshape", "[2 3]", "[4 -1]"}},
		{func(x ad.Value) ad.Value { return ops.Reshape(x, -1, -6) }, []string{"reshape", "[2 3]"}},
		{func(x ad.Value) ad.Value { return ops.BroadcastTo(x, 3) }, []string{"broadcast", "[2 3]", "[3]"}},
		{func(x ad.Value) ad.Value { return ops.Concatenate(0, x, other) }, []string{"concatenate", "[2 3] and [4 2]"}},
		{func(x ad.Value) ad.Value { return ops.Stack(0, x, other) }, []string{"stack", "[2 3] and [4 2]"}},
		{func(x ad.Value) ad.Value { return ops.Sum(x, 2) }, []string{"sum", "axis 2", "[2 3]"}},
		{func(x ad.Value) ad.Value { return ops.Mean(x, 1, -1) }, []string{"mean", "twice"}},
		{func(x ad.Value) ad.Value { return ops.Transpose(x, 0) }, []string{"transpose", "every axis"}},
		{func(x ad.Value) ad.Value { return ops.Slice(x, 0, 0, 1, 0) }, []string{"slice", "step"}},
		{func(x ad.Value) ad.Value { return ops.Pad(x, 0, -1, 0) }, []string{"pad", "negative"}},
		{func(x ad.Value) ad.Value { return ops.Gather(x, 1, []int{3}) }, []string{"gather", "index 3"}},
		{func(x ad.Value) ad.Value { return ops.GatherGrid(x, []int{0}) }, []string{"gather_grid", "[2 3]", "got 1"}},
		{func(x ad.Value) ad.Value { return ops.ScatterAdd(x, 1, []int{0}, 5) }, []string{"scatter_add", "[2 3]", "[1]"}},
		{func(x ad.Value) ad.Value { return ops.Max(ops.Slice(x, 0, 0, 0, 1)) }, []string{"max", "no values"}},
	} {
		_, err := ad.Eval(func(in ad.Vars) ad.Value { return c.f(in["x"]) }, tensor.Set{"x": tensor.Zeros(2, 3)})
		for _, part := range slices.Concat(c.want, []string{"values_test.go:"}) {
			if err == nil || !strings.Contains(err.Error(), part) {
				t.Errorf("got %v, want an error with %q", err, part)
			}
		}
	}
}
