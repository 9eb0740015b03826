package invcdf

import (
	"math"
	"sync"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
)

// The shapes of gamma and beta distributions must lie between these.
const (
	MinShape = 1e-6
	MaxShape = 1e15
)

// Gamma has the density ∝ y^(shape−1)·exp(−rate·y).
func Gamma(shape, rate float64) Transform { return logGamma(shape).then(exponential(shape/rate, 1)) }

// InverseGamma has the density ∝ y^(−shape−1)·exp(−scale/y).
func InverseGamma(shape, scale float64) Transform {
	return Transform(ops.Neg).then(logGamma(shape)).then(exponential(scale/shape, -1))
}

// logGamma is u = log(y/shape) of a gamma distribution of rate 1. E = shape·(eᵘ − 1 − u).
func logGamma(shape float64) Transform {
	towards := func(sign float64) side {
		return func(d float64) func(float64) float64 {
			curvature, slope := shape*math.Exp(sign*d), sign*shape*math.Expm1(sign*d)
			return func(s float64) float64 { return slope*s + curvature*expRemainder(sign*s) }
		}
	}
	return coordinate(towards(-1), towards(1), func(u ad.Value) ad.Value { return ops.Scale(ops.Expm1(u), shape) })
}

// expRemainder is eˣ − 1 − x.
func expRemainder(x float64) float64 {
	if math.Abs(x) > 0.5 {
		return math.Expm1(x) - x
	}
	sum := 1.0
	for k := 16.0; k > 2; k-- {
		sum = 1 + sum*(x/k)
	}
	return sum * x * x / 2
}

// Beta has the density ∝ y^(a−1)·(1 − y)^(b−1).
func Beta(a, b float64) Transform {
	unit := interval{a / (a + b), b / (a + b)}
	return logitBeta(a, b).then(unit.onto(0, unit.below, 1, 1))
}

// logitBeta is u = logit(y) − log(a/b) of a beta distribution. E′ = (a + b)·y − a.
func logitBeta(a, b float64) Transform {
	n := a + b
	upwards := func(unit interval) side {
		return func(d float64) func(float64) float64 {
			gone, q := unit.split(d)
			p := unit.below + gone
			return func(s float64) float64 { return n * (gone*s + bernoulliCumulant(p, q, s)) }
		}
	}
	unit := interval{a / n, b / n}
	place := unit.place()
	return coordinate(upwards(unit.mirrored()), upwards(unit), func(u ad.Value) ad.Value { return ops.Scale(place(u), n) })
}

// bernoulliCumulant is log(q + p·eˢ) − p·s, for s ≥ 0 and p + q = 1.
func bernoulliCumulant(p, q, s float64) float64 {
	if q*s > 500 {
		return q*s + math.Log(p+q*math.Exp(-s))
	}
	return math.Log1p(q*expRemainder(-p*s) + p*expRemainder(q*s))
}

// logitArcsine has the density ∝ 1/cosh(u/2), and serves every Cauchy distribution.
var logitArcsine = sync.OnceValue(func() Transform { return logitBeta(0.5, 0.5) })

// HalfCauchy has the density ∝ 1/(1 + (y/scale)²) for y > 0.
func HalfCauchy(scale float64) Transform { return logitArcsine().then(exponential(scale, 0.5)) }

// Cauchy has the density ∝ 1/(1 + y²).
func Cauchy() Transform {
	const limit = 1400 // sinh overflows soon after half of it
	return logitArcsine().then(func(u ad.Value) ad.Value {
		return ops.Sinh(ops.Scale(ops.Minimum(ops.Maximum(u, ad.Scalar(-limit)), ad.Scalar(limit)), 0.5))
	})
}

// Resolvable reports whether [TruncatedNormal] can compute with an interval:
// it is at least 1e-100 deviations wide, and at most 1e100 from the mean.
func Resolvable(mean, std, low, high float64) bool {
	return (high-low)/std >= 1e-100 && math.Abs(min(max(mean, low), high)-mean)/std <= 1e100
}

// TruncatedNormal is a normal distribution, given that low < y < high. The
// bounds may be infinite.
func TruncatedNormal(mean, std, low, high float64) Transform {
	// Lengths are in deviations, from the densest point. A bound that no
	// table reaches may as well be finite.
	const far = 1 << (octaves + 6)
	densest := min(max(mean, low), high)
	z := (densest - mean) / std
	span := interval{min(math.Abs(densest-low)/std, far), min(math.Abs(high-densest)/std, far)}
	offset := span.normalPeak(z)
	span, z = interval{span.below + offset, span.above - offset}, z+offset

	place, slope := span.place(), span.slopeOp(1)
	u := coordinate(span.mirrored().normalSide(-z), span.normalSide(z), func(u ad.Value) ad.Value {
		return ops.Sub(ops.Mul(ops.Shift(place(u), z), slope(u)), span.logSlopeSlope(u))
	})
	return u.then(span.onto(low, densest+std*offset, high, std))
}

// normalPeak returns the place where the density of u peaks, for a standard
// normal number that is z at the place 0.
func (v interval) normalPeak(z float64) float64 {
	rising := func(place float64) bool { return 1/(v.below+place)-1/(v.above-place) > z+place }
	if rising(0) {
		return bisect(0, v.above, rising)
	}
	return -bisect(0, v.below, func(back float64) bool { return !rising(-back) })
}

// normalSide is the upper side of that density. E = (z + place)²/2 − log(slope).
func (v interval) normalSide(z float64) side {
	return func(d float64) func(float64) float64 {
		gone, left := v.split(d)
		whole := v.below + v.above
		p, q := (v.below+gone)/whole, left/whole
		return func(s float64) float64 {
			shrink := p + q*math.Exp(-s)
			step := -math.Expm1(-s) * left * p / shrink
			return step*(z+gone+step/2) + s + 2*math.Log(shrink)
		}
	}
}
