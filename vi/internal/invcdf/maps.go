package invcdf

import (
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
)

const smallestNormal = 0x1p-1022

// inside holds y strictly between the bounds, where rounding would put it on one.
func inside(low, high float64) func(y float64) float64 {
	least := max(math.Nextafter(low, high), low+smallestNormal)
	most := min(math.Nextafter(high, low), high-smallestNormal)
	return func(y float64) float64 { return min(max(y, least), most) }
}

// exponential maps u to factor·exp(power·u), a positive and finite number.
func exponential(factor, power float64) Transform {
	hold := inside(0, math.Inf(1))
	most := hold(math.Inf(1))
	slope := elementwise("exponential_slope", func(y float64) float64 {
		if y == most {
			return 0 // the value is held
		}
		return power * y
	}, func(y, _ ad.Value) ad.Value { return ops.BroadcastTo(ad.Scalar(power), y.Shape()...) })
	return elementwise("exponential", func(u float64) float64 {
		root := math.Exp(power / 2 * u) // its square may be out of range where the result is not
		return hold(factor * root * root)
	}, func(_, y ad.Value) ad.Value { return slope(y) })
}

// interval is the range from −below to above. Its coordinate u is the logit
// of the place in it, less that of 0.
type interval struct{ below, above float64 }

func (v interval) mirrored() interval { return interval{v.above, v.below} }

// split returns how far the place of u ≥ 0 is from 0 and from the upper end.
func (v interval) split(u float64) (gone, left float64) {
	fall, rest := math.Exp(-u), 0.0
	if u < 0.5 {
		rest = -math.Expm1(-u)
	} else {
		rest = 1 - fall
	}
	share := v.above / (v.above*fall + v.below)
	return share * v.below * rest, share * (v.above + v.below) * fall
}

// slope is that of the place, in u.
func (v interval) slope(u float64) float64 {
	if u < 0 {
		v, u = v.mirrored(), -u
	}
	fall := math.Exp(-u)
	sum := v.above*fall + v.below
	return (v.above / sum) * (v.below / sum) * (v.above + v.below) * fall
}

// logSlopeSlope is the derivative of the logarithm of slope.
func (v interval) logSlopeSlope(u ad.Value) ad.Value {
	return ops.Tanh(ops.Scale(ops.Shift(u, math.Log(v.below/v.above)), -0.5))
}

// slopeOp is unit times slope, as an op.
func (v interval) slopeOp(unit float64) Transform {
	return elementwise("interval_slope", func(u float64) float64 { return unit * v.slope(u) },
		func(u, slope ad.Value) ad.Value { return ops.Mul(slope, v.logSlopeSlope(u)) })
}

// place maps u into the interval.
func (v interval) place() Transform { return v.onto(-v.below, 0, v.above, 1) }

// onto maps u to centre + unit·place, between low and high. It measures from
// the nearest of the three, which keeps the digits of a value near any of them.
func (v interval) onto(low, centre, high, unit float64) Transform {
	hold, slope := inside(low, high), v.slopeOp(unit)
	return elementwise("interval", func(u float64) float64 {
		half, end, outward := v, high, unit
		if u < 0 {
			half, end, outward = v.mirrored(), low, -unit
		}
		gone, left := half.split(math.Abs(u))
		if left < gone {
			return hold(end - outward*left)
		}
		return hold(centre + outward*gone)
	}, func(u, _ ad.Value) ad.Value { return slope(u) })
}
