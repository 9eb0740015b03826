package ops

import (
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// Add returns a + b.
func Add(a, b ad.Value) ad.Value {
	op := &ad.Op{
		Name:      "add",
		JVP:       func(_ ad.Value, _, t []ad.Value) ad.Value { return addTangents(t[0], t[1]) },
		Transpose: func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value { return cotangent },
	}
	return elementwise(fuse.MarkSummands(op, 0), fuse.Add).Apply(a, b)
}

var subMap = &fuse.Map{Arithmetic: fuse.Subtraction, KeepsZero: true, Cheap: true}

// Sub returns a − b.
func Sub(a, b ad.Value) ad.Value {
	op := &ad.Op{
		Name: "sub",
		JVP: func(_ ad.Value, _, t []ad.Value) ad.Value {
			switch {
			case t[1].IsZero():
				return t[0]
			case t[0].IsZero():
				return negated(t[1])
			}
			return Sub(t[0], t[1])
		},
		Transpose: func(cotangent ad.Value, _ []ad.Value, arg int) ad.Value {
			if arg == 1 {
				return negated(cotangent)
			}
			return cotangent
		},
	}
	return elementwise(fuse.MarkSummands(op, 0), subMap).Apply(a, b)
}

var mulMap = &fuse.Map{Arithmetic: fuse.Product, KeepsZero: true, Cheap: true}

// Mul returns a·b.
func Mul(a, b ad.Value) ad.Value {
	otherFactor := func(_ ad.Value, args []ad.Value, arg int) ad.Value { return args[1-arg] }
	op := &ad.Op{Name: "mul", JVP: partials(otherFactor), Transpose: transposeProduct}
	return elementwise(fuse.MarkRole(op, fuse.PlainProduct), mulMap).Apply(a, b)
}

// Div returns a/b.
func Div(a, b ad.Value) ad.Value {
	op := &ad.Op{Name: "div", JVP: quotientRule, Transpose: transposeQuotient}
	return elementwise(fuse.MarkRole(op, fuse.PlainQuotient), &fuse.Map{Binary: vec.Div}).Apply(a, b)
}

// Scale returns a·factor.
func Scale(a ad.Value, factor float64) ad.Value { return Mul(a, ad.Scalar(factor)) }

// Shift returns a + offset.
func Shift(a ad.Value, offset float64) ad.Value { return Add(a, ad.Scalar(offset)) }

// Neg returns −a.
func Neg(a ad.Value) ad.Value { return Scale(a, -1) }

// Reciprocal returns 1/a.
func Reciprocal(a ad.Value) ad.Value { return Div(ad.Scalar(1), a) }

// Square returns a².
func Square(a ad.Value) ad.Value {
	op := &ad.Op{Name: "square", JVP: func(_ ad.Value, args, t []ad.Value) ad.Value {
		return chain(chain(t[0], ad.Scalar(2)), args[0])
	}}
	square := func(dst, a []float64) { vec.Mul(dst, a, a) }
	return elementwise(op, &fuse.Map{Unary: square, KeepsZero: true, Cheap: true}).Apply(a)
}

// Sqrt returns the square root of a.
func Sqrt(a ad.Value) ad.Value {
	op := &ad.Op{Name: "sqrt", JVP: func(out ad.Value, _, t []ad.Value) ad.Value {
		return chainOver(chain(t[0], ad.Scalar(0.5)), out)
	}}
	return elementwise(op, &fuse.Map{Unary: vec.Sqrt, KeepsZero: true}).Apply(a)
}

// Abs returns |a|. Its slope at 0 is 0.
func Abs(a ad.Value) ad.Value {
	abs := func(dst, a []float64) {
		for i, x := range a {
			dst[i] = math.Abs(x)
		}
	}
	return unary("abs", abs, a, func(x, _ ad.Value) ad.Value { return Sign(x) })
}

// Sign returns −1, 0 or 1, or NaN for NaN.
func Sign(a ad.Value) ad.Value {
	return unary("sign", each(func(x float64) float64 {
		switch {
		case x == 0:
			return 0
		case math.IsNaN(x):
			return x
		}
		return math.Copysign(1, x)
	}), a, nil)
}
