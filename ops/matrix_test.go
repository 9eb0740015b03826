package ops_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func matrixOf(rows, cols int, values ...float64) ad.Value {
	return ad.Const(tensor.New(values, rows, cols))
}

func TestMatMulIsASumOfProducts(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for i := range 27 { // lengths of 1 take their own paths
		m, k, n := 1+i%3, 1+i/3%3, 1+i/9
		at := tensor.Set{"a": uniformTensor(random, -1, 1, 2, m, k), "b": uniformTensor(random, -1, 1, 2, k, n)}
		a, b := ad.Const(at["a"]), ad.Const(at["b"])
		want := ops.Sum(ops.Mul(ops.Reshape(a, 2, m, k, 1), ops.Reshape(b, 2, 1, k, n)), 2)
		requireClose(t, fmt.Sprint(m, k, n), ops.MatMul(a, b).Tensor(), want.Tensor())
		if err := ad.Check(func(in ad.Vars) ad.Value { return ops.MatMul(in["a"], in["b"]) }, at, ad.CheckOptions{Order: 1}); err != nil {
			t.Errorf("%d×%d×%d: %v", m, k, n, err)
		}
	}
}

// Small matrices, large ones and a constant design matrix each have their own kernels.
func TestMatrixDerivativesAtEverySize(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	for _, n := range []int{6, 19, 53} {
		design := ad.Const(uniformTensor(random, -1, 1, 2*n, n))
		at := tensor.Set{"a": uniformTensor(random, -1, 1, n, n), "b": uniformTensor(random, -1, 1, n)}
		b := ad.Const(at["b"])
		requireClose(t, "design", ops.MatMul(design, b).Tensor(), ops.Sum(ops.Mul(design, b), 1).Tensor())
		if err := ad.Check(func(in ad.Vars) ad.Value {
			factor := ops.Cholesky(dominant(ops.MatMul(in["a"], ops.Transpose(in["a"]))))
			return ops.MatMul(design, ops.Solve(factor, in["b"]))
		}, at, ad.CheckOptions{}); err != nil {
			t.Errorf("order %d: %v", n, err)
		}
	}
}

func TestMatrixOpsAtEdgeValues(t *testing.T) {
	inf, nan := math.Inf(1), math.NaN()
	wild := matrixOf(2, 2, inf, 1, 2, 3)
	requireArray(t, ops.MatMul(matrixOf(2, 2, 0, 1, 1, 1), wild), []int{2, 2}, nan, 3, inf, 4)
	grad := ad.Grad(func(in ad.Vars) ad.Value {
		return ops.Sum(ops.Mask(ops.MatMul(in["x"], wild), tensor.Vector(0, 1)))
	})(ad.Vars{"x": blank(2)})
	requireArray(t, grad["x"], []int{2}, 1, 3)
	requireArray(t, ops.MatMul(blank(2, 0), blank(0, 1)), []int{2, 1}, 0, 0)
	requireArray(t, ops.Solve(blank(0, 0), blank(0)), []int{0})
	requireArray(t, ops.Cholesky(blank(0, 0)), []int{0, 0})
	requireArray(t, ops.LogDet(blank(0, 0)), nil, 0)
	requireArray(t, ops.LogDet(matrixOf(2, 2, 1, 2, 2, 4)), nil, -inf)
	requireArray(t, ops.LogDet(matrixOf(2, 2, 0, 2, 3, 1)), nil, math.Log(6))
	requireArray(t, ops.LogDet(matrixOf(2, 2, 1e200, 0, 0, 1e200)), nil, 400*math.Ln10)
}

func TestFactorisationsReproduceTheMatrix(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for _, n := range []int{1, 2, 5, 70} {
		a, b := ad.Const(uniformTensor(random, -1, 1, 2, n, n)), ad.Const(uniformTensor(random, -1, 1, 2, n, 3))
		requireClose(t, "a·x", ops.MatMul(pivoting(a), ops.Solve(pivoting(a), b)).Tensor(), b.Tensor())

		symmetric := dominant(ops.Add(a, ops.Transpose(a, 0, 2, 1)))
		l := ops.Cholesky(symmetric)
		requireClose(t, "L·Lᵀ", ops.MatMul(l, ops.Transpose(l, 0, 2, 1)).Tensor(), symmetric.Tensor())
		diagonal := ops.Slice(ops.Reshape(l, 2, -1), 1, 0, n*n, n+1)
		requireClose(t, "log det", ops.LogDet(symmetric).Tensor(), ops.Scale(ops.Sum(ops.Log(diagonal), 1), 2).Tensor())
	}
}

func TestMatrixOpsRefuseBadInput(t *testing.T) {
	singular := matrixOf(2, 2, 1, 2, 2, 4)
	requireFailure(t, "dot", "[2 3] and [3]", func() ad.Value { return ops.Dot(blank(2, 3), blank(3)) })
	requireFailure(t, "matmul", "[2 3] and [2 3]", func() ad.Value { return ops.MatMul(blank(2, 3), blank(2, 3)) })
	requireFailure(t, "matmul", "[2 1 1] and [3 1 1]", func() ad.Value { return ops.MatMul(blank(2, 1, 1), blank(3, 1, 1)) })
	requireFailure(t, "solve", "[2 2] and [3]", func() ad.Value { return ops.Solve(singular, blank(3)) })
	requireFailure(t, "solve", "singular", func() ad.Value { return ops.Solve(singular, blank(2)) })
	requireFailure(t, "logdet", "square", func() ad.Value { return ops.LogDet(blank(2, 3)) })
	requireFailure(t, "cholesky", "positive definite", func() ad.Value { return ops.Cholesky(matrixOf(2, 2, 1, 2, 2, 1)) })
	requireFailure(t, "cholesky", "positive definite", func() ad.Value { return ops.Cholesky(matrixOf(1, 1, math.NaN())) })
}

func byMatrix(x ad.Value, params ad.Vars) ad.Value { return ops.MatMul(params["a"], x) }

func TestSolveCGMatchesTheDenseSolveAtAnyScale(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	root, b := ad.Const(uniformTensor(random, -1, 1, 20, 20)), ad.Const(uniformTensor(random, -1, 1, 20))
	a := dominant(ops.MatMul(root, ops.Transpose(root, 1, 0)))
	for _, scale := range []float64{1, 1e-200, 1e200} {
		x := ops.SolveCG(byMatrix, ops.Scale(b, scale), ad.Vars{"a": a}, ops.CGOptions{Tolerance: 1e-14})
		requireClose(t, fmt.Sprint("scale ", scale), ops.Scale(x, 1/scale).Tensor(), ops.Solve(a, b).Tensor())
	}
	requireArray(t, ops.SolveCG(byMatrix, blank(2), ad.Vars{"a": matrixOf(2, 2, 1, 0, 0, 1)}, ops.CGOptions{}), []int{2}, 0, 0)
}

func byDiagonal(x ad.Value, params ad.Vars) ad.Value { return ops.Mul(params["x"], x) }

func TestSolveCGUsesThePreconditionerFromAnyGoroutine(t *testing.T) {
	exact := func(r ad.Value, params ad.Vars) ad.Value { return ops.Div(r, params["x"]) }
	at := tensor.Set{"b": tensor.Vector(1, 1, 1), "d": tensor.Vector(1, 2, 4)}
	tape, err := ad.Record(func(in ad.Vars) ad.Value {
		return ops.Sum(ops.SolveCG(byDiagonal, in["b"], ad.Vars{"x": in["d"]}, ops.CGOptions{MaxIterations: 1, Preconditioner: exact}))
	}, at)
	if err != nil {
		t.Fatal(err)
	}
	var callers sync.WaitGroup
	grads := []tensor.Set{at.ZerosLike(), at.ZerosLike(), at.ZerosLike()}
	for _, grad := range grads {
		callers.Go(func() {
			if _, err := tape.ValueAndGrad(grad, at); err != nil {
				t.Error(err)
			}
		})
	}
	callers.Wait()
	for _, grad := range grads {
		requireClose(t, "gradient", grad["d"], tensor.Vector(-1, -1.0/4, -1.0/16))
	}
}

func TestSolveCGFailsLoudly(t *testing.T) {
	b, good := ad.Const(tensor.Vector(1, 1)), matrixOf(2, 2, 2, 1, 1, 3)
	fails := func(cause string, operator ops.Operator, a ad.Value, o ops.CGOptions) {
		t.Helper()
		requireFailure(t, "cg", cause, func() ad.Value { return ops.SolveCG(operator, b, ad.Vars{"a": a}, o) })
	}
	fails("after 1 iterations", byMatrix, good, ops.CGOptions{MaxIterations: 1})
	fails("tolerance in [0, 1)", byMatrix, good, ops.CGOptions{Tolerance: -1})
	fails("symmetric", byMatrix, matrixOf(2, 2, 2, 0.1, 0, 3), ops.CGOptions{})
	fails("symmetric", func(x ad.Value, _ ad.Vars) ad.Value { return ops.Shift(x, 1) }, good, ops.CGOptions{})
	fails("operator is not positive", byMatrix, matrixOf(2, 2, 1, 0, 0, -3), ops.CGOptions{})
	fails("NaN", byMatrix, matrixOf(2, 2, 1, 0, 0, math.NaN()), ops.CGOptions{})
	fails("shape [3]", byMatrix, blank(3, 2), ops.CGOptions{})
	fails("preconditioner is not", byMatrix, good, ops.CGOptions{Preconditioner: func(r ad.Value, _ ad.Vars) ad.Value { return ops.Neg(r) }})

	for cause, model := range map[string]func(ad.Vars) ad.Value{
		"only x, params and constants": func(in ad.Vars) ad.Value {
			return ops.Sum(ops.SolveCG(func(x ad.Value, _ ad.Vars) ad.Value { return ops.Mul(in["b"], x) }, b, nil, ops.CGOptions{}))
		},
		// b is an eigenvector, so only the adjoint solve needs a second iteration.
		"backward derivative, cg: the residual": func(in ad.Vars) ad.Value {
			return ops.Sum(ops.SolveCG(byMatrix, in["b"], ad.Vars{"a": matrixOf(2, 2, 1, 0, 0, 2)}, ops.CGOptions{MaxIterations: 1}))
		},
	} {
		if _, _, err := ad.ValueAndGrad(model, tensor.Set{"b": tensor.Vector(1, 0)}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want an error about %q, got: %v", cause, err)
		}
	}
}

// The first value of the solution of (k² − d²/dx²)·u = b on a ring, and its slope in k.
func ExampleSolveCG() {
	operator := func(u ad.Value, params ad.Vars) ad.Value {
		neighbours := ops.Add(ops.Roll(u, 0, 1), ops.Roll(u, 0, -1))
		return ops.Sub(ops.Mul(ops.Shift(ops.Square(params["k"]), 2), u), neighbours)
	}
	b := ad.Const(tensor.Vector(1, 0, 0))
	value, grad, err := ad.ValueAndGrad(func(in ad.Vars) ad.Value {
		return ops.Dot(b, ops.SolveCG(operator, b, in, ops.CGOptions{}))
	}, tensor.Set{"k": tensor.Scalar(1)})
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Printf("%.3f %.3f\n", value, grad["k"].Item())
	// Output: 0.500 -0.750
}
