package ops

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/tensor"
)

var (
	errSingular   = errors.New("the matrix is singular")
	errIndefinite = errors.New("the matrix is not positive definite; if only rounding is to blame, add a little to its diagonal")
)

// Solve returns x with a·x = b, for square matrices in the last two axes of a.
// b is one vector, or matrices whose leading axes broadcast with a's. A
// singular matrix is an error. The derivatives reuse the LU factors.
func Solve(a, b ad.Value) ad.Value {
	n, right := squareOrder("solve", a), shapeOf("solve", b)
	if len(right) == 0 || right[max(len(right)-2, 0)] != n {
		fail("solve", "shapes %v and %v do not fit: the right-hand side needs %d rows", a.Shape(), right, n)
	}
	if len(right) == 1 {
		return Reshape(Solve(a, Reshape(b, n, 1)), a.Shape()[:len(a.Shape())-1]...)
	}
	factors := factorLU(a)
	a, b = broadcastStacks("solve", a, b)
	factors, _ = broadcastStacks("solve", factors, b)
	return solveFactored(b, a, factors, false)
}

// LogDet returns the logarithm of the absolute determinant of each square matrix
// in the last two axes of a. It is −Inf for a singular matrix, whose derivative is an error.
func LogDet(a ad.Value) ad.Value {
	n := squareOrder("logdet", a)
	op := &ad.Op{Name: "logdet", Shape: fixedShape(stackOf(a.Shape()))}
	op.Eval = func(out *tensor.Tensor, args []*tensor.Tensor) error {
		for i := range out.Data() {
			lu := matrixAt(args[1], i)
			for j := range n {
				out.Data()[i] += vec.Ln(math.Abs(lu.Data[j*n+j]))
			}
		}
		return nil
	}
	op.JVP = func(_ ad.Value, args, tangents []ad.Value) ad.Value {
		identity := BroadcastTo(triangularPattern(n, 0, 1), args[0].Shape()...)
		return Sum(chain(tangents[0], solveFactored(identity, args[0], args[1], true)), -2, -1)
	}
	return op.Apply(a, factorLU(a))
}

// Cholesky returns the lower triangular L with L·Lᵀ = a, for each matrix in the
// last two axes. It uses the symmetric part (a + aᵀ)/2, as JAX does, and it is
// an error if that is not positive definite.
func Cholesky(a ad.Value) ad.Value {
	n := squareOrder("cholesky", a)
	op := &ad.Op{Name: "cholesky", Eval: evalCholesky}
	// dL = L·Φ(L⁻¹·da·L⁻ᵀ), where Φ keeps the lower triangle and half the diagonal.
	op.JVP = func(l ad.Value, _, tangents []ad.Value) ad.Value {
		whitened := solveFactored(swapLastAxes(solveFactored(tangents[0], l, l, false)), l, l, false)
		return MatMul(l, Mul(whitened, triangularPattern(n, 1, 0.5)))
	}
	return op.Apply(Add(a, Scale(Sub(swapLastAxes(a), a), 0.5))) // a + aᵀ might overflow
}

func evalCholesky(out *tensor.Tensor, args []*tensor.Tensor) error {
	for i := range size(stackOf(out.Shape())) {
		l, a := matrixAt(out, i), matrixAt(args[0], i)
		for row := range l.Rows {
			copy(l.Data[row*l.Cols:][:row+1], a.Data[row*l.Cols:])
		}
		if !factorCholesky(l) {
			return errIndefinite
		}
	}
	return nil
}

func factorCholesky(l blas64.General) (definite bool) {
	if l.Rows <= smallOrder {
		return choleskyByColumns(l)
	}
	_, definite = lapack64.Potrf(blas64.Symmetric{Uplo: blas.Lower, N: l.Rows, Stride: l.Stride, Data: l.Data})
	return definite
}

// factorLU returns the LU factors of each matrix, with the pivots in one more
// row. They have no derivative: the ops that use them also take the matrix.
func factorLU(a ad.Value) ad.Value {
	shape := slices.Clone(a.Shape())
	shape[len(shape)-2]++
	op := &ad.Op{Name: "lu", Shape: fixedShape(shape), JVP: noDerivative}
	op.Eval = func(out *tensor.Tensor, args []*tensor.Tensor) error {
		for i := range size(stackOf(shape)) {
			lu, pivots := factorsAt(out, i)
			if a := matrixAt(args[0], i).Data; !factorLower(lu, pivots, a) && (lu.Rows <= smallOrder || !factorBlocked(lu, pivots, a)) {
				copy(lu.Data, a)
				factorByDivision(lu, pivots)
			}
		}
		return nil
	}
	return op.Apply(a)
}

// factorLower takes only a lower triangular a, such as a Cholesky factor, which
// needs neither elimination nor pivots.
func factorLower(lu blas64.General, pivots, a []float64) (ok bool) {
	n := lu.Rows
	for i := range n {
		for _, above := range a[i*n+i+1 : (i+1)*n] {
			if above != 0 {
				return false
			}
		}
		pivots[i] = a[i*n+i]
	}
	for i := range n {
		vec.Div(lu.Data[i*n:][:n], a[i*n:][:n], pivots)
		lu.Data[i*n+i] = pivots[i]
	}
	for i := range pivots {
		pivots[i] = float64(i)
	}
	total := vec.Sum(lu.Data)
	return !math.IsNaN(total - total)
}

func factorBlocked(lu blas64.General, pivots, a []float64) (ok bool) {
	rows := make([]int, lu.Rows)
	copy(lu.Data, a)
	lapack64.Getrf(lu, rows)
	for j, row := range rows {
		pivots[j] = float64(row)
	}
	return !hasSubnormalPivot(lu)
}

func factorsAt(factors *tensor.Tensor, i int) (lu blas64.General, pivots []float64) {
	lu = matrixAt(factors, i)
	lu.Rows--
	lu.Data, pivots = lu.Data[:lu.Rows*lu.Cols], lu.Data[lu.Rows*lu.Cols:]
	return lu, pivots
}

// solveFactored solves a·x = b, or aᵀ·x = b, on equal stacks. The factors are
// those of [factorLU], or a itself if it is a Cholesky factor.
func solveFactored(b, a, factors ad.Value, transposed bool) ad.Value {
	op, substitute := fuse.MarkOverwrites(&ad.Op{Name: "solve", Shape: fixedShape(b.Shape())}), substituteLU
	if slices.Equal(factors.Shape(), a.Shape()) {
		substitute = substituteLower
	}
	op.Eval = func(out *tensor.Tensor, args []*tensor.Tensor) error {
		copy(out.Data(), args[0].Data())
		return substitute(out, args[2], transposed)
	}
	op.JVP = func(x ad.Value, args, tangents []ad.Value) ad.Value {
		change := tangents[0]
		if !tangents[1].IsZero() {
			change = addTangents(change, negated(matrixProduct{transposeA: transposed, derivative: true}.apply(tangents[1], x)))
		}
		return op.Apply(withFirst(args, change)...)
	}
	op.Transpose = func(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
		if arg != 0 {
			return ad.Value{}
		}
		return solveFactored(cotangent, args[1], args[2], !transposed)
	}
	return op.Apply(b, a, factors)
}

// substituteLU replaces the right-hand sides in x by the solutions.
func substituteLU(x, factors *tensor.Tensor, transposed bool) error {
	for i := range size(stackOf(x.Shape())) {
		lu, pivots := factorsAt(factors, i)
		for j := range pivots {
			if lu.Data[j*lu.Cols+j] == 0 {
				return errSingular
			}
		}
		if lu.Rows <= smallOrder || hasSubnormalPivot(lu) {
			substituteByDivision(matrixAt(x, i), lu, pivots, transposed)
			continue
		}
		rows := make([]int, len(pivots))
		for j, pivot := range pivots {
			rows[j] = int(pivot)
		}
		lapack64.Getrs(transposedIf(transposed), lu, matrixAt(x, i), rows)
	}
	return nil
}

func substituteLower(x, factors *tensor.Tensor, transposed bool) error {
	for i := range size(stackOf(x.Shape())) {
		triangle{General: matrixAt(factors, i), transposed: transposed, upper: transposed}.solve(matrixAt(x, i))
	}
	return nil
}

// squareOrder returns the number of rows of a's matrices.
func squareOrder(op string, a ad.Value) int {
	shape := shapeOf(op, a)
	if len(shape) < 2 || shape[len(shape)-1] != shape[len(shape)-2] {
		fail(op, "shape %v does not end in a square matrix", shape)
	}
	return shape[len(shape)-1]
}

func swapLastAxes(a ad.Value) ad.Value {
	axes := transformedAxes("transpose", a, nil)
	slices.Reverse(axes[len(axes)-2:])
	return Transpose(a, axes...)
}

// triangularPattern returns a constant matrix with zeros above the diagonal.
func triangularPattern(n int, below, diagonal float64) ad.Value {
	pattern := tensor.Zeros(n, n)
	for row := range n {
		for col := range row {
			pattern.SetAt(below, row, col)
		}
		pattern.SetAt(diagonal, row, row)
	}
	return ad.Const(pattern)
}
