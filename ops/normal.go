package ops

import (
	"math"

	"github.com/tapegrid/tapegrid/ad"
)

// normalPeak is the standard normal density at 0.
const normalPeak = 1 / (math.Sqrt2 * math.SqrtPi)

// NormalCDF returns the probability that a standard normal number is below a.
func NormalCDF(a ad.Value) ad.Value {
	return unary("normal_cdf", each(normalCDF), a, func(x, _ ad.Value) ad.Value { return bell(x, normalPeak, 0.5) })
}

// LogNormalCDF returns Log(NormalCDF(a)), accurately in both tails.
func LogNormalCDF(a ad.Value) ad.Value {
	return unary("log_normal_cdf", each(logNormalCDF), a, func(x, _ ad.Value) ad.Value { return inverseMills(x) })
}

func normalCDF(x float64) float64 {
	const high = 0x1.6a09e667f3bcdp-1 // 1/√2, rounded
	z := -x * high
	p := math.Erfc(z) / 2
	if z > 1 && p > 0 { // the tail magnifies the rounding of z by 2z²
		p -= p * 2 * z * (math.FMA(-x, high, -z) - x*(1/math.Sqrt2-high))
	}
	return p
}

// millsTail is where the lower tail begins that a continued fraction serves.
const millsTail = -2

func logNormalCDF(x float64) float64 {
	switch {
	case x > 0:
		return math.Log1p(-normalCDF(-x))
	case x > -30:
		return math.Log(normalCDF(x))
	}
	return -x/2*x + math.Log(normalPeak) - math.Log(millsRatio(x))
}

// inverseMills is φ/Φ, the slope of LogNormalCDF.
func inverseMills(a ad.Value) ad.Value {
	return unary("inverse_mills", each(millsRatio), a, func(x, y ad.Value) ad.Value { return Neg(Mul(y, millsRemainder(1, x))) })
}

func millsRatio(x float64) float64 {
	if x < millsTail {
		return millsFraction(1, x) - x
	}
	return gaussian(x, normalPeak, 0.5) / normalCDF(x)
}

// millsRemainder is rₙ of Laplace's continued fraction φ/Φ = r₁ − a, in which
// rₙ = n/(rₙ₊₁ − a). Derivatives in these terms do not cancel in the lower tail.
func millsRemainder(n int, a ad.Value) ad.Value {
	kernel := each(func(x float64) float64 { return millsFraction(n, x) })
	return unary("mills_remainder", kernel, a, func(x, y ad.Value) ad.Value { return Mul(y, Sub(millsRemainder(n+1, x), y)) })
}

func millsFraction(n int, x float64) (r float64) {
	if x < millsTail {
		for k := n + 12 + int(500/(x*x)); k >= n; k-- {
			r = float64(k) / (r - x)
		}
		return r
	}
	r = millsRatio(x) + x
	for k := 1; k < n; k++ {
		r = float64(k)/r + x
	}
	return r
}

// bell returns height·exp(−rate·a²), for a rate that is a power of 2.
func bell(a ad.Value, height, rate float64) ad.Value {
	kernel := each(func(x float64) float64 { return gaussian(x, height, rate) })
	return unary("bell", kernel, a, func(x, y ad.Value) ad.Value { return Scale(chain(y, x), -2*rate) })
}

func gaussian(x, height, rate float64) float64 {
	square := float64(x * x)
	y := math.Exp(-rate * square)
	if y > 0 { // the exponential magnifies the rounding of x²
		height -= height * rate * math.FMA(x, x, -square)
	}
	return height * y
}
