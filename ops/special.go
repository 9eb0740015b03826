package ops

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/tapegrid/tapegrid/ad"
)

// Erf returns the error function of a.
func Erf(a ad.Value) ad.Value {
	return unary("erf", each(math.Erf), a, func(x, _ ad.Value) ad.Value { return bell(x, 2/math.SqrtPi, 1) })
}

// Erfc returns 1 − Erf(a), accurately for large a.
func Erfc(a ad.Value) ad.Value {
	return unary("erfc", each(math.Erfc), a, func(x, _ ad.Value) ad.Value { return bell(x, -2/math.SqrtPi, 1) })
}

// Lgamma returns the logarithm of |Γ(a)|.
func Lgamma(a ad.Value) ad.Value {
	lgamma := each(func(x float64) float64 {
		if math.IsInf(x, 0) {
			return math.Inf(1)
		}
		y, _ := math.Lgamma(x)
		return y
	})
	return unary("lgamma", lgamma, a, func(x, _ ad.Value) ad.Value { return Digamma(x) })
}

// Digamma returns the derivative of [Lgamma].
func Digamma(a ad.Value) ad.Value {
	return unary("digamma", each(digamma), a, func(x, _ ad.Value) ad.Value { return hurwitzZeta(2, x) })
}

// digamma sums the asymptotic series far enough out for full precision,
// which gonum's does not reach.
func digamma(x float64) float64 {
	switch {
	case x == 0:
		return -1 / x
	case x < 0 && x == math.Floor(x):
		return math.NaN()
	case x < 0:
		return digamma(1-x) - math.Pi/math.Tan(math.Pi*(x-math.Round(x)))
	}
	steps := 0.0
	for ; x < 16; x++ {
		steps += 1 / x
	}
	r := 1 / (x * x)
	return math.Log(x) - 0.5/x - r*(1.0/12-r*(1.0/120-r*(1.0/252-r*(1.0/240-r/132)))) - steps
}

// hurwitzZeta returns Σ (a + k)^−s over k from 0. Its multiples are the higher
// derivatives of Digamma.
func hurwitzZeta(s float64, a ad.Value) ad.Value {
	kernel := each(func(x float64) float64 {
		switch fraction := x - math.Floor(x); {
		case math.IsInf(x, 1):
			return 0
		case math.IsNaN(fraction):
			return fraction
		case x > 0:
			return mathext.Zeta(s, x)
		case fraction == 0 || fraction == 1:
			return math.Inf(1)
		default:
			return mathext.Zeta(s, fraction) + math.Pow(-1, s)*(mathext.Zeta(s, 1-fraction)-mathext.Zeta(s, 1-x))
		}
	})
	return unary("zeta", kernel, a, func(x, _ ad.Value) ad.Value { return Scale(hurwitzZeta(s+1, x), -s) })
}
