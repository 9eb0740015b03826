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
	return unary("sigmoid", sigmoidKernel, a, func(x, _ ad.Value) ad.Value { return logisticBell(x, 1) })
}

func sigmoidKernel(dst, a []float64) {
	var scratch [sliver]float64
	for lo := 0; lo < len(dst); lo += sliver {
		x := a[lo:min(lo+sliver, len(dst))]
		e := scratch[:len(x)]
		decay(e, x, 1)
		for i := range x {
			// The top is e for a negative x, and 1 otherwise.
			dst[lo+i] = max(e[i], math.Copysign(1, x[i])) / (1 + e[i])
		}
	}
}

// decay sets dst to exp(−rate·|a|), which cannot overflow.
func decay(dst, a []float64, rate float64) {
	for i := range dst {
		dst[i] = -rate * math.Abs(a[i])
	}
	vec.Exp(dst, dst)
}

// logisticBell is the slope of rate·Sigmoid(rate·a): for rate 2, that of Tanh.
// It starts from a, since the value has rounded to 1 in the tail.
func logisticBell(a ad.Value, rate float64) ad.Value {
	kernel := func(dst, a []float64) {
		decay(dst, a, rate)
		for i, e := range dst {
			dst[i] = rate * rate * e / ((1 + e) * (1 + e))
		}
	}
	return unary("logistic_bell", kernel, a, func(x, y ad.Value) ad.Value { return Mul(Scale(y, -rate), Tanh(Scale(x, rate/2))) })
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
		decay(tail, x, 1)
		vec.Log1p(tail, tail)
		for i := range x {
			dst[lo+i] = max(x[i], 0) + tail[i]
		}
	}
}
