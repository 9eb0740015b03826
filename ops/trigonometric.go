package ops

import (
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// Sin returns the sine of a.
func Sin(a ad.Value) ad.Value {
	return unary("sin", each(math.Sin), a, func(x, _ ad.Value) ad.Value { return Cos(x) })
}

// Cos returns the cosine of a.
func Cos(a ad.Value) ad.Value {
	return unary("cos", each(math.Cos), a, func(x, _ ad.Value) ad.Value { return Neg(Sin(x)) })
}

// Tan returns the tangent of a.
func Tan(a ad.Value) ad.Value {
	return unary("tan", each(math.Tan), a, func(_, y ad.Value) ad.Value { return Shift(Square(y), 1) })
}

// Asin returns the inverse sine of a.
func Asin(a ad.Value) ad.Value {
	return unary("asin", each(math.Asin), a, func(x, _ ad.Value) ad.Value { return Reciprocal(Sqrt(oneMinusSquare(x))) })
}

// Acos returns the inverse cosine of a.
func Acos(a ad.Value) ad.Value {
	return unary("acos", each(math.Acos), a, func(x, _ ad.Value) ad.Value { return Div(ad.Scalar(-1), Sqrt(oneMinusSquare(x))) })
}

// Atan returns the inverse tangent of a.
func Atan(a ad.Value) ad.Value {
	return unary("atan", each(math.Atan), a, func(x, _ ad.Value) ad.Value { return Reciprocal(Shift(Square(x), 1)) })
}

// Atan2 returns the angle of the point (x, y).
func Atan2(y, x ad.Value) ad.Value {
	slope := func(_ ad.Value, args []ad.Value, arg int) ad.Value {
		top := args[1]
		if arg == 1 {
			top = Neg(args[0])
		}
		return Div(top, Add(Square(args[0]), Square(args[1])))
	}
	return elementwise(&ad.Op{Name: "atan2", JVP: partials(slope)}, &fuse.Map{Binary: eachPair(math.Atan2)}).Apply(y, x)
}

// Sinh returns the hyperbolic sine of a.
func Sinh(a ad.Value) ad.Value {
	return unary("sinh", each(math.Sinh), a, func(x, _ ad.Value) ad.Value { return Cosh(x) })
}

// Cosh returns the hyperbolic cosine of a.
func Cosh(a ad.Value) ad.Value {
	return unary("cosh", each(math.Cosh), a, func(x, _ ad.Value) ad.Value { return Sinh(x) })
}

// Tanh returns the hyperbolic tangent of a.
func Tanh(a ad.Value) ad.Value {
	return unary("tanh", vec.Tanh, a, func(_, y ad.Value) ad.Value { return oneMinusSquare(y) })
}

// Asinh returns the inverse hyperbolic sine of a.
func Asinh(a ad.Value) ad.Value {
	return unary("asinh", each(math.Asinh), a, func(_, y ad.Value) ad.Value { return Reciprocal(Cosh(y)) })
}

// Acosh returns the inverse hyperbolic cosine of a.
func Acosh(a ad.Value) ad.Value {
	return unary("acosh", each(math.Acosh), a, func(_, y ad.Value) ad.Value { return Reciprocal(Sinh(y)) })
}

// Atanh returns the inverse hyperbolic tangent of a.
func Atanh(a ad.Value) ad.Value {
	return unary("atanh", each(math.Atanh), a, func(x, _ ad.Value) ad.Value { return Reciprocal(oneMinusSquare(x)) })
}

// oneMinusSquare is factored, to stay accurate near ±1.
func oneMinusSquare(x ad.Value) ad.Value { return Mul(Sub(ad.Scalar(1), x), Shift(x, 1)) }
