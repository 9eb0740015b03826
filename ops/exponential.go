package ops

import (
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// Exp returns e to the power of a.
func Exp(a ad.Value) ad.Value {
	return unary("exp", vec.Exp, a, func(_, y ad.Value) ad.Value { return y })
}

// Expm1 returns Exp(a) − 1, accurately near 0.
func Expm1(a ad.Value) ad.Value {
	return unary("expm1", each(math.Expm1), a, func(x, _ ad.Value) ad.Value { return Exp(x) })
}

// Log returns the natural logarithm of a.
func Log(a ad.Value) ad.Value {
	op := &ad.Op{Name: "log", JVP: func(_ ad.Value, args, t []ad.Value) ad.Value { return chainOver(t[0], args[0]) }}
	return elementwise(op, &fuse.Map{Unary: vec.Log}).Apply(a)
}

// Log1p returns Log(1 + a), accurately near 0.
func Log1p(a ad.Value) ad.Value {
	return unary("log1p", vec.Log1p, a, func(x, _ ad.Value) ad.Value { return Reciprocal(Shift(x, 1)) })
}

// Sigmoid returns 1/(1 + Exp(−a)).
func Sigmoid(a ad.Value) ad.Value {
	return unary("sigmoid", sigmoidKernel, a, func(x, y ad.Value) ad.Value { return Mul(y, Sigmoid(Neg(x))) })
}

func sigmoidKernel(dst, a []float64) {
	vec.Scale(dst, a, -1)
	vec.Exp(dst, dst)
	vec.Shift(dst, dst, 1)
	vec.Div(dst, fuse.Ones(len(dst)), dst)
}

// Softplus returns Log(1 + Exp(a)), without overflow.
func Softplus(a ad.Value) ad.Value {
	return unary("softplus", softplusKernel, a, func(x, _ ad.Value) ad.Value { return Sigmoid(x) })
}

// LogSigmoid returns Log(Sigmoid(a)), accurately in both tails.
func LogSigmoid(a ad.Value) ad.Value {
	kernel := func(dst, a []float64) {
		vec.Scale(dst, a, -1)
		softplusKernel(dst, dst)
		vec.Scale(dst, dst, -1)
	}
	return unary("log_sigmoid", kernel, a, func(x, _ ad.Value) ad.Value { return Sigmoid(Neg(x)) })
}

// sliver is the length of a kernel's scratch on the stack.
const sliver = 128

func softplusKernel(dst, a []float64) {
	var scratch [sliver]float64
	for lo := 0; lo < len(dst); lo += sliver {
		x := a[lo:min(lo+sliver, len(dst))]
		tail := scratch[:len(x)]
		for i := range x {
			tail[i] = -math.Abs(x[i])
		}
		vec.Exp(tail, tail)
		vec.Log1p(tail, tail)
		for i := range x {
			dst[lo+i] = max(x[i], 0) + tail[i]
		}
	}
}

var powMap = &fuse.Map{Binary: eachPair(math.Pow), Uniform: powKernel}

// Pow returns a to the power of b.
func Pow(a, b ad.Value) ad.Value {
	slope := func(out ad.Value, args []ad.Value, arg int) ad.Value {
		base, exponent := args[0], args[1]
		if arg == 0 {
			return chain(exponent, Pow(base, Shift(exponent, -1)))
		}
		return chain(out, Log(Where(base, base, ad.Scalar(1))))
	}
	return elementwise(&ad.Op{Name: "pow", JVP: partials(slope)}, powMap).Apply(a, b)
}

// PowConst returns a to the power of a number.
func PowConst(a ad.Value, exponent float64) ad.Value { return Pow(a, ad.Scalar(exponent)) }

func powKernel(dst, a []float64, p float64) {
	switch {
	case p == 1:
		copy(dst, a)
	case p == 2:
		vec.Mul(dst, a, a)
	case p == -1:
		vec.Div(dst, fuse.Ones(len(dst)), a)
	case p == 0.5:
		vec.Sqrt(dst, a)
	case p == math.Trunc(p) || len(dst) < 8:
		for i, x := range a {
			dst[i] = math.Pow(x, p)
		}
	default:
		powByLog(dst, a, p)
	}
}

// powByLog computes Exp(p·Log(a)) wherever that loses at most a digit or so.
func powByLog(dst, a []float64, p float64) {
	var scratch [sliver]float64
	for lo := 0; lo < len(dst); lo += sliver {
		x := a[lo:min(lo+sliver, len(dst))]
		power := scratch[:len(x)]
		vec.Log(power, x)
		vec.Scale(power, power, p)
		vec.Exp(power, power)
		for i, y := range power {
			if !(y > 1e-20 && y < 1e20) {
				y = math.Pow(x[i], p)
			}
			dst[lo+i] = y
		}
	}
}
