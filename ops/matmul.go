package ops

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/tensor"
)

// Dot returns the sum of a·b over all elements of two arrays of one shape, as
// NumPy's vdot does. For the product of matrices, see [MatMul].
func Dot(a, b ad.Value) ad.Value {
	if !slices.Equal(shapeOf("dot", a), shapeOf("dot", b)) {
		fail("dot", "shapes %v and %v differ; for a matrix product use MatMul", a.Shape(), b.Shape())
	}
	return Sum(Mul(a, b))
}

// MatMul returns the matrix product over the last two axes; those before them
// broadcast. As in NumPy, a vector counts as a row on the left and as a column
// on the right, and the result lacks that axis.
func MatMul(a, b ad.Value) ad.Value {
	left, right := shapeOf("matmul", a), shapeOf("matmul", b)
	if len(left) == 0 || len(right) == 0 || left[len(left)-1] != right[max(len(right)-2, 0)] {
		fail("matmul", "shapes %v and %v do not fit: the first needs as many columns as the second has rows", left, right)
	}
	switch {
	case len(right) == 1 && len(left) == 2 && a.IsConst() && left[1] < min(left[0], shortRow) && size(left) <= smallProduct:
		// A design matrix is stored once more by columns, which are long enough for the kernels.
		columns := ad.Const(Transpose(a).Tensor())
		return Reshape(matrixProduct{transposeA: true}.apply(columns, Reshape(b, right[0], 1)), left[0])
	case len(right) == 1:
		return Reshape(MatMul(a, Reshape(b, right[0], 1)), left[:len(left)-1]...)
	case len(right) == 2 && len(left) != 2: // one product serves the whole stack
		stack := left[:len(left)-1]
		return Reshape(MatMul(Reshape(a, size(stack), right[0]), b), slices.Concat(stack, right[1:])...)
	case len(left) == 1:
		return Reshape(MatMul(Reshape(a, 1, left[0]), b), slices.Concat(stackOf(right), right[len(right)-1:])...)
	}
	return matrixProduct{}.apply(broadcastStacks("matmul", a, b))
}

const (
	// smallProduct is the most multiplications for which BLAS's set-up does not pay.
	smallProduct = 1 << 17
	shortRow     = 32
)

// stackOf returns the axes before those of the matrices.
func stackOf(shape []int) []int { return shape[:len(shape)-2] }

func broadcastStacks(op string, a, b ad.Value) (ad.Value, ad.Value) {
	stack, err := broadcastShape([][]int{stackOf(a.Shape()), stackOf(b.Shape())})
	if err != nil {
		fail(op, "shapes %v and %v do not broadcast before their last two axes", a.Shape(), b.Shape())
	}
	repeat := func(v ad.Value) ad.Value {
		shape := v.Shape()
		if slices.Equal(stackOf(shape), stack) {
			return v
		}
		return BroadcastTo(v, slices.Concat(stack, shape[len(shape)-2:])...)
	}
	return repeat(a), repeat(b)
}

// matrixAt returns matrix i of a stack.
func matrixAt(t *tensor.Tensor, i int) blas64.General {
	shape := t.Shape()
	rows, cols := shape[len(shape)-2], shape[len(shape)-1]
	return blas64.General{Rows: rows, Cols: cols, Stride: max(cols, 1), Data: t.Data()[i*rows*cols:][:rows*cols]}
}

func transposedIf(transposed bool) blas.Transpose {
	if transposed {
		return blas.Trans
	}
	return blas.NoTrans
}

// A matrixProduct multiplies two equal stacks, either of them transposed.
type matrixProduct struct {
	transposeA, transposeB bool
	// derivative makes zero times Inf or NaN zero, as in every chain rule.
	derivative bool
}

func (p matrixProduct) apply(a, b ad.Value) ad.Value {
	shape := slices.Clone(a.Shape())
	last := len(shape) - 1
	if p.transposeA {
		shape[last-1] = shape[last]
	}
	if shape[last] = b.Shape()[last]; p.transposeB {
		shape[last] = b.Shape()[last-1]
	}
	op := &ad.Op{Name: "matmul", Shape: fixedShape(shape), Eval: p.eval, JVP: p.jvp, Transpose: p.transpose}
	role := fuse.PlainProduct
	if p.derivative {
		role = fuse.ChainProduct
	}
	return fuse.MarkRole(op, role).Apply(a, b)
}

func (p matrixProduct) jvp(_ ad.Value, args, tangents []ad.Value) (sum ad.Value) {
	p.derivative = true
	if !tangents[0].IsZero() {
		sum = p.apply(tangents[0], args[1])
	}
	if !tangents[1].IsZero() {
		sum = addTangents(sum, p.apply(args[0], tangents[1]))
	}
	return sum
}

func (p matrixProduct) transpose(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
	switch {
	case arg == 0 && p.transposeA:
		return matrixProduct{p.transposeB, true, true}.apply(args[1], cotangent)
	case arg == 0:
		return matrixProduct{false, !p.transposeB, true}.apply(cotangent, args[1])
	case p.transposeB:
		return matrixProduct{true, p.transposeA, true}.apply(cotangent, args[0])
	}
	return matrixProduct{!p.transposeA, false, true}.apply(args[0], cotangent)
}

func (p matrixProduct) eval(out *tensor.Tensor, args []*tensor.Tensor) error {
	if out.Size() == 0 || args[0].Size() == 0 {
		return nil
	}
	count := size(stackOf(out.Shape()))
	if first := matrixAt(out, 0); args[0].Size()/count*first.Cols <= smallProduct && (!p.transposeA || !p.transposeB) {
		for i := range count {
			p.multiplySmall(matrixAt(out, i), matrixAt(args[0], i), matrixAt(args[1], i))
		}
		if !p.derivative || !math.IsNaN(vec.Sum(out.Data())) {
			return nil
		}
		clear(out.Data())
	}
	multiply := p.multiply
	if total := vec.Sum(args[0].Data()) + vec.Sum(args[1].Data()); math.IsNaN(total) || math.IsInf(total, 0) {
		multiply = p.multiplyTermByTerm
	}
	for i := range count {
		multiply(matrixAt(out, i), matrixAt(args[0], i), matrixAt(args[1], i))
	}
	return nil
}

// multiplySmall takes at most one transposed matrix, and skips no product.
func (p matrixProduct) multiplySmall(c, a, b blas64.General) {
	inner := len(a.Data) / c.Rows
	switch {
	case c.Cols == 1 && p.transposeA:
		columns := vec.Combination{Rows: a.Data, RowStride: a.Stride, Weights: b.Data, WeightStride: 1, Count: inner}
		columns.Add(c.Data, c.Data, 1)
	case c.Cols == 1 || p.transposeB && inner > 1:
		for i := range c.Rows {
			for j := range c.Cols {
				c.Data[i*c.Cols+j] = vec.Dot(a.Data[i*inner:][:inner], b.Data[j*inner:])
			}
		}
	default:
		rows, down := vec.Combination{Rows: b.Data, RowStride: c.Cols, WeightStride: 1, Count: inner}, a.Stride
		if p.transposeA {
			rows.WeightStride, down = a.Stride, 1
		}
		for i := range c.Rows {
			row := c.Data[i*c.Cols:][:c.Cols]
			rows.Weights = a.Data[i*down:]
			rows.Add(row, row, 1)
		}
	}
}

func (p matrixProduct) multiply(c, a, b blas64.General) {
	vector := func(m blas64.General) blas64.Vector { return blas64.Vector{N: len(m.Data), Data: m.Data, Inc: 1} }
	switch {
	case c.Cols == 1:
		blas64.Gemv(transposedIf(p.transposeA), 1, a, vector(b), 1, vector(c))
	case len(a.Data) == c.Rows:
		blas64.Ger(1, vector(a), vector(b), c)
	default:
		blas64.Gemm(transposedIf(p.transposeA), transposedIf(p.transposeB), 1, a, b, 1, c)
	}
}

// multiplyTermByTerm is for Inf and NaN: BLAS skips some products with zero, but not others.
func (p matrixProduct) multiplyTermByTerm(c, a, b blas64.General) {
	at := func(m blas64.General, transposed bool, row, col int) float64 {
		if transposed {
			row, col = col, row
		}
		return m.Data[row*m.Cols+col]
	}
	for i := range c.Data {
		for k := range len(a.Data) / c.Rows {
			x, y := at(a, p.transposeA, i/c.Cols, k), at(b, p.transposeB, k, i%c.Cols)
			if !p.derivative || x != 0 && y != 0 {
				c.Data[i] += x * y
			}
		}
	}
}
