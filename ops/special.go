package ops

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mathext"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/vec"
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
		switch {
		case math.IsInf(x, 0):
			return math.Inf(1)
		case math.Abs(x) < smallestNormal: // which math.Lgamma misreads on amd64
			return -vec.Ln(math.Abs(x))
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
	case math.Abs(x-digammaRoot) < 0.4:
		offset, sum := x-digammaRoot-digammaRootLow, 0.0
		for _, c := range slices.Backward(digammaSeries()) {
			sum = c - offset*sum
		}
		return offset * sum
	}
	steps := 0.0
	for ; x < 16; x++ {
		steps += 1 / x
	}
	r := 1 / (x * x)
	return math.Log(x) - 0.5/x - r*(1.0/12-r*(1.0/120-r*(1.0/252-r*(1.0/240-r*(1.0/132-r*691/32760))))) - steps
}

// The positive root of digamma, in two parts.
const (
	digammaRoot    = 0x1.762d86356be3fp0
	digammaRootLow = 1.461632144968362341262659542325721328468196 - digammaRoot
)

// digammaSeries is the Taylor series at the root, but for its alternating signs.
var digammaSeries = sync.OnceValue(func() (series []float64) {
	for s := 2.0; s < 32; s++ {
		series = append(series, zeta(s, digammaRoot))
	}
	return series
})

// hurwitzZeta returns Σ (a + k)^−s over k from 0. Its multiples are the higher
// derivatives of Digamma.
func hurwitzZeta(s float64, a ad.Value) ad.Value {
	kernel := each(func(x float64) float64 { return zeta(s, x) })
	return unary("zeta", kernel, a, func(x, _ ad.Value) ad.Value { return Scale(hurwitzZeta(s+1, x), -s) })
}

func zeta(s, x float64) float64 {
	switch offset := x - math.Round(x); {
	case x > 1e8: // gonum's sum underflows far out
		return pow(x, 1-s) * (1/(s-1) + 0.5/x)
	case x > 0:
		return mathext.Zeta(s, x)
	case math.IsNaN(offset):
		return offset
	case offset == 0:
		return math.Inf(1)
	default: // the sum over all whole k, less that over the negative ones
		sign, distance := math.Pow(-1, s), math.Abs(offset)
		all := zeta(s, distance) + sign*zeta(s, 1-distance)
		if offset < 0 {
			all *= sign
		}
		return all - sign*zeta(s, 1-x)
	}
}
