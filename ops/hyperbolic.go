package ops

import (
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// Sinh returns the hyperbolic sine of a.
func Sinh(a ad.Value) ad.Value {
	return unary("sinh", eachHyperbolic(math.Sinh), a, func(x, _ ad.Value) ad.Value { return Cosh(x) })
}

// Cosh returns the hyperbolic cosine of a.
func Cosh(a ad.Value) ad.Value {
	return unary("cosh", eachHyperbolic(math.Cosh), a, func(x, _ ad.Value) ad.Value { return Sinh(x) })
}

// eachHyperbolic mends math.Sinh or math.Cosh, which overflow with eˣ and not with its half.
func eachHyperbolic(f func(float64) float64) func(dst, a []float64) {
	return each(func(x float64) float64 {
		if math.Abs(x) > 709 {
			return f(x/2) * math.Exp(math.Abs(x)/2)
		}
		return f(x)
	})
}

// Tanh returns the hyperbolic tangent of a.
func Tanh(a ad.Value) ad.Value {
	return unary("tanh", vec.Tanh, a, func(x, _ ad.Value) ad.Value { return logisticBell(x, 2) })
}

// Asinh returns the inverse hyperbolic sine of a.
func Asinh(a ad.Value) ad.Value {
	root := func(x float64) float64 { return math.Hypot(x, 1) }
	return unary("asinh", each(math.Asinh), a, func(x, _ ad.Value) ad.Value { return inverseRoot(x, root, 1) })
}

// Acosh returns the inverse hyperbolic cosine of a.
func Acosh(a ad.Value) ad.Value {
	root := func(x float64) float64 { return math.Sqrt(x-1) * math.Sqrt(x+1) }
	return unary("acosh", each(math.Acosh), a, func(x, _ ad.Value) ad.Value { return inverseRoot(x, root, 1) })
}

// Atanh returns the inverse hyperbolic tangent of a.
func Atanh(a ad.Value) ad.Value {
	return unary("atanh", each(math.Atanh), a, func(x, _ ad.Value) ad.Value { return Reciprocal(oneMinusSquare(x)) })
}

// oneMinusSquare is factored, to stay accurate near ±1. Its slope is not, to stay so near 0.
func oneMinusSquare(a ad.Value) ad.Value {
	kernel := each(func(x float64) float64 { return (1 - x) * (1 + x) })
	return unary("one_minus_square", kernel, a, func(x, _ ad.Value) ad.Value { return Scale(x, -2) })
}
