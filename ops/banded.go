package ops

import (
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/tensor"
)

// SolveBanded returns x with A·x = b, for a symmetric positive definite A that
// is zero but for some diagonals. Row d of diagonals holds the entries
// A[j+offsets[d], j], and its last offsets[d] values are ignored. With the offsets
// 0, 1, 2, … that is the lower form of SciPy's solveh_banded. b is a vector, or a
// matrix whose columns are right-hand sides.
//
// It is an error if A is not positive definite. For n rows and a largest offset
// w, the Cholesky factor takes n·w² operations and n·w values. The derivatives reuse it.
func SolveBanded(diagonals ad.Value, offsets []int, b ad.Value) ad.Value {
	const name = "solve_banded"
	shape, right := shapeOf(name, diagonals), shapeOf(name, b)
	sorted := slices.Compact(slices.Sorted(slices.Values(offsets)))
	switch {
	case len(sorted) == 0 || len(sorted) < len(offsets) || sorted[0] != 0:
		fail(name, "the offsets %v must include 0, and none may be negative or repeated: give only the lower triangle", offsets)
	case len(shape) != 2 || shape[0] != len(offsets):
		fail(name, "the diagonals have shape %v, but need one row for each of the %d offsets", shape, len(offsets))
	case len(right) < 1 || len(right) > 2 || right[0] != shape[1]:
		fail(name, "shapes %v and %v do not fit: the right-hand side must be a vector or a matrix with %d rows", shape, right, shape[1])
	case size(right) == 0:
		return b
	}
	pattern := newBand(shape[1], offsets)
	factor := fuse.MarkOverwrites(&ad.Op{
		Name: name, Shape: fixedShape([]int{pattern.panels, pattern.depth, tileSize}), JVP: noDerivative,
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			return pattern.factorize(out.Data(), args[0].Data())
		},
	}).Apply(diagonals)
	rows := Pad(Transpose(b), -1, 0, pattern.panels*tileSide-pattern.n)
	return Transpose(Slice(pattern.solve(rows, diagonals, factor), -1, 0, pattern.n, 1))
}

// solve applies A⁻¹. Here and below, vectors are rows that fill whole panels.
func (b *band) solve(rows, diagonals, factor ad.Value) ad.Value {
	op := fuse.MarkOverwrites(&ad.Op{Name: "solve_banded", Shape: fixedShape(rows.Shape())})
	op.Eval = func(out *tensor.Tensor, args []*tensor.Tensor) error {
		copy(out.Data(), args[0].Data())
		for x := range slices.Chunk(out.Data(), b.panels*tileSide) {
			b.substitute(x, args[2].Data())
		}
		return nil
	}
	op.JVP = func(x ad.Value, args, tangents []ad.Value) ad.Value {
		change := tangents[0]
		if !tangents[1].IsZero() {
			change = addTangents(change, negated(b.times(tangents[1], x)))
		}
		return op.Apply(withFirst(args, change)...)
	}
	op.Transpose = func(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
		if arg != 0 {
			return ad.Value{}
		}
		return op.Apply(withFirst(args, cotangent)...)
	}
	return op.Apply(rows, diagonals, factor)
}

// times returns A·x. It serves only derivatives, so zero times Inf or NaN is zero.
func (b *band) times(diagonals, x ad.Value) ad.Value {
	op := &ad.Op{Name: "banded_product", Shape: fixedShape(x.Shape())}
	op.Eval = func(out *tensor.Tensor, args []*tensor.Tensor) error {
		b.eachDiagonal(out.Size(), func(entry, row, column, length int) {
			sum := out.Data()[row:][:length]
			vec.MulZeroAdd(sum, args[0].Data()[entry:], args[1].Data()[column:], sum)
		})
		return nil
	}
	op.Transpose = func(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
		if arg == 0 {
			return b.outer(cotangent, args[1])
		}
		return b.times(args[0], cotangent)
	}
	return op.Apply(diagonals, x)
}

// outer returns the slope of yᵀ·A·x in the diagonals.
func (b *band) outer(y, x ad.Value) ad.Value {
	op := &ad.Op{Name: "banded_outer", Shape: fixedShape([]int{len(b.offsets), b.n})}
	op.Eval = func(out *tensor.Tensor, args []*tensor.Tensor) error {
		b.eachDiagonal(args[0].Size(), func(entry, row, column, length int) {
			sum := out.Data()[entry:][:length]
			vec.MulZeroAdd(sum, args[0].Data()[row:], args[1].Data()[column:], sum)
		})
		return nil
	}
	op.Transpose = func(cotangent ad.Value, args []ad.Value, arg int) ad.Value { return b.times(cotangent, args[1-arg]) }
	return op.Apply(y, x)
}

// eachDiagonal visits the diagonals of both triangles, once for each of the
// vectors that hold so many values in all. It tells where one starts among the
// diagonals' entries, and where its first row and column lie in the vectors.
func (b *band) eachDiagonal(values int, visit func(entry, row, column, length int)) {
	for start := 0; start < values; start += b.panels * tileSide {
		for d, offset := range b.offsets {
			if offset >= b.n {
				continue
			}
			visit(d*b.n, start+offset, start, b.n-offset)
			if offset > 0 {
				visit(d*b.n, start, start+offset, b.n-offset)
			}
		}
	}
}
