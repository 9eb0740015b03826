package ops_test

import (
	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func init() { opTable = append(append(opTable, signalCases...), matrixCases...) }

func convolution(name string, mode ops.ConvolveMode, a, kernel []int) opCase {
	return onTwo("Convolve/"+name, func(a, k ad.Value) ad.Value { return ops.Convolve(a, k, mode) }, a, kernel)
}

func inverseFFT(name string, n int, shape []int, axes ...int) opCase {
	return onTwo("IRFFT/"+name, func(re, im ad.Value) ad.Value { return ops.IRFFT(re, im, n, axes...) }, shape, shape)
}

func stackParts(re, im ad.Value) ad.Value { return ops.Stack(0, re, im) }

var signalCases = []opCase{
	anywhere("Hartley", func(x ad.Value) ad.Value { return ops.Hartley(x) }, 4, 7, 6),
	anywhere("Hartley/axes", func(x ad.Value) ad.Value { return ops.Hartley(x, -1, 0) }, 5, 2, 3),
	anywhere("RFFT", func(x ad.Value) ad.Value { return stackParts(ops.RFFT(x)) }),
	anywhere("RFFT/axes", func(x ad.Value) ad.Value { return stackParts(ops.RFFT(x, 2, 0)) }, 5, 2, 3),
	inverseFFT("even", 6, []int{3, 4, 4}),
	inverseFFT("odd", 5, []int{3, 2, 4}, 2, 0),
	convolution("full", ops.ConvolveFull, []int{4, 5}, []int{3, 2}),
	convolution("same", ops.ConvolveSame, []int{3, 4, 5}, []int{2, 3, 4}),
	convolution("valid", ops.ConvolveValid, []int{9}, []int{4}),
	convolution("large", ops.ConvolveSame, []int{14, 13}, []int{12, 11}),
	convolution("periodic", ops.ConvolvePeriodic, []int{5, 6}, []int{3, 4}),
	{"Interpolate", func(in ad.Vars) ad.Value { return ops.Interpolate(in["x"], in["y"], in["z"]) }, [][]int{{3, 4}, {6, 1}, {5}}, -0.5, 3.5},
}

// dominant makes matrices with entries up to 2 well conditioned and positive definite.
func dominant(a ad.Value) ad.Value {
	n := a.Shape()[len(a.Shape())-1]
	diagonal := tensor.Zeros(n, n)
	for i := range n {
		diagonal.SetAt(float64(2*n+1), i, i)
	}
	return ops.Add(a, ad.Const(diagonal))
}

// pivoting has its large entries off the diagonal.
func pivoting(a ad.Value) ad.Value { return ops.Roll(dominant(a), -2, 1) }

func solvePivoting(a, b ad.Value) ad.Value { return ops.Solve(pivoting(a), b) }

// screened is a periodic −d²/dx², plus the square of a parameter.
func screened(x ad.Value, params ad.Vars) ad.Value {
	neighbours := ops.Add(ops.Roll(x, 0, 1), ops.Roll(x, 0, -1))
	return ops.Sub(ops.Mul(ops.Shift(ops.Square(params["k"]), 2), x), neighbours)
}

var matrixCases = []opCase{
	onTwo("Dot", ops.Dot, []int{2, 3}, []int{2, 3}),
	onTwo("MatMul", ops.MatMul, []int{2, 3}, []int{3, 4}),
	onTwo("MatMul/stacks", ops.MatMul, []int{2, 1, 2, 3}, []int{3, 3, 4}),
	onTwo("MatMul/stack and matrix", ops.MatMul, []int{2, 4, 3}, []int{3, 2}),
	onTwo("MatMul/column", ops.MatMul, []int{2, 3}, []int{3}),
	onTwo("MatMul/row", ops.MatMul, []int{3}, []int{2, 3, 4}),
	onTwo("MatMul/vectors", ops.MatMul, []int{3}, []int{3}),
	onTwo("Solve", solvePivoting, []int{4, 4}, []int{4}),
	onTwo("Solve/stacks", solvePivoting, []int{2, 1, 3, 3}, []int{2, 3, 2}),
	anywhere("Cholesky", func(a ad.Value) ad.Value { return ops.Cholesky(dominant(a)) }, 2, 4, 4),
	anywhere("LogDet", func(a ad.Value) ad.Value { return ops.LogDet(pivoting(a)) }, 2, 4, 4),
	onTwo("SolveCG", func(b, k ad.Value) ad.Value {
		return ops.SolveCG(screened, b, ad.Vars{"k": k}, ops.CGOptions{Tolerance: 1e-13})
	}, []int{7}, []int{7}),
	onTwo("SolveLinear", func(b, k ad.Value) ad.Value {
		return ops.SolveLinear(drifting, b, ad.Vars{"k": k}, ops.SolveOptions[ad.Value]{Tolerance: 1e-14})
	}, []int{7}, []int{7}),
	onTwo("SolveNonlinear", func(b, k ad.Value) ad.Value {
		return ops.SolveNonlinear(driftingCubic, b, ad.Vars{"b": b, "k": k}, ops.SolveOptions[ad.Value]{Tolerance: 1e-14})
	}, []int{7}, []int{7}),
}

// drifting is not symmetric.
func drifting(x ad.Value, params ad.Vars) ad.Value {
	return ops.Add(ops.Scale(x, 3), ops.Mul(ops.Sin(params["k"]), ops.Roll(x, 0, 1)))
}

func driftingCubic(u ad.Value, params ad.Vars) ad.Value {
	return ops.Sub(ops.Add(drifting(u, params), ops.Mul(u, ops.Square(u))), params["b"])
}
