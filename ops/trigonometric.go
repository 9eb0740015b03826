package ops

import (
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
)

// Sin returns the sine of a.
func Sin(a ad.Value) ad.Value {
	sin := each(func(x float64) float64 { return turnedSine(x, 0) })
	return unary("sin", sin, a, func(x, _ ad.Value) ad.Value { return Cos(x) })
}

// Cos returns the cosine of a.
func Cos(a ad.Value) ad.Value {
	cos := each(func(x float64) float64 { return turnedSine(x, 1) })
	return unary("cos", cos, a, func(x, _ ad.Value) ad.Value { return Neg(Sin(x)) })
}

// Tan returns the tangent of a.
func Tan(a ad.Value) ad.Value {
	tan := each(func(x float64) float64 {
		quarters, rest := quarterTurns(x)
		if quarters&1 == 1 {
			return -1 / math.Tan(rest)
		}
		return math.Tan(rest)
	})
	return unary("tan", tan, a, func(_, y ad.Value) ad.Value { return Shift(Square(y), 1) })
}

// quarterTurns splits x into quarters·π/2 + rest. Package math does so with too
// few digits of π for results near a zero or a pole, but also for any size of x.
func quarterTurns(x float64) (quarters int64, rest float64) {
	const high, middle = 0x1.921fb54442d18p0, 0x1.1a62633145c07p-54
	if size := math.Abs(x); !(size > math.Pi/4 && size < 1e15) {
		return 0, x
	}
	k := math.RoundToEven(x * (2 / math.Pi))
	return int64(k), math.FMA(-k, math.Pi/2-high-middle, math.FMA(-k, middle, math.FMA(-k, high, x)))
}

// turnedSine returns sin(x + turns·π/2).
func turnedSine(x float64, turns int64) float64 {
	quarters, rest := quarterTurns(x)
	switch (quarters + turns) & 3 {
	case 0:
		return math.Sin(rest)
	case 1:
		return math.Cos(rest)
	case 2:
		return -math.Sin(rest)
	}
	return -math.Cos(rest)
}

// Asin returns the inverse sine of a.
func Asin(a ad.Value) ad.Value {
	asin := each(func(x float64) float64 { return math.Atan2(x, otherLeg(x)) })
	return unary("asin", asin, a, func(x, _ ad.Value) ad.Value { return inverseRoot(x, otherLeg, -1) })
}

// Acos returns the inverse cosine of a.
func Acos(a ad.Value) ad.Value {
	acos := each(func(x float64) float64 { return math.Atan2(otherLeg(x), x) })
	return unary("acos", acos, a, func(x, _ ad.Value) ad.Value { return Neg(inverseRoot(x, otherLeg, -1)) })
}

// otherLeg is √(1 − x²), factored to stay accurate near ±1.
func otherLeg(x float64) float64 { return math.Sqrt((1 - x) * (1 + x)) }

// inverseRoot returns 1/root(a), where root(a) is √(c + sign·a²) for some c.
func inverseRoot(a ad.Value, root func(float64) float64, sign float64) ad.Value {
	kernel := each(func(x float64) float64 { return 1 / root(x) })
	return unary("inverse_root", kernel, a, func(x, y ad.Value) ad.Value { return Mul(Mul(chain(x, y), y), Scale(y, -sign)) })
}

// Atan returns the inverse tangent of a.
func Atan(a ad.Value) ad.Value {
	return unary("atan", each(math.Atan), a, func(x, _ ad.Value) ad.Value { return angleSlope(x, ad.Scalar(1)) })
}

// Atan2 returns the angle of the point (x, y).
func Atan2(y, x ad.Value) ad.Value {
	slope := func(_ ad.Value, args []ad.Value, arg int) ad.Value {
		if arg == 0 {
			return angleSlope(args[0], args[1])
		}
		return Neg(angleSlope(args[1], args[0]))
	}
	// math.Atan2 gives +π for −π if y/x underflows.
	atan2 := eachPair(func(y, x float64) float64 { return math.Copysign(math.Atan2(y, x), y) })
	return elementwise(&ad.Op{Name: "atan2", JVP: partials(slope)}, &fuse.Map{Binary: atan2}).Apply(y, x)
}

// angleSlope is x/(x² + y²), the slope of Atan2 in y.
func angleSlope(y, x ad.Value) ad.Value {
	slope := func(out ad.Value, args []ad.Value, arg int) ad.Value {
		y, x := args[0], args[1]
		if arg == 0 {
			return Scale(chain(out, angleSlope(x, y)), -2)
		}
		// (y² − x²)/(x² + y²)² is that product in axes turned by 45°, where it
		// does not cancel.
		sum, difference := Add(y, x), Sub(y, x)
		return Scale(chain(angleSlope(sum, difference), angleSlope(difference, sum)), 4)
	}
	kernel := eachPair(func(y, x float64) float64 {
		long, short := max(math.Abs(x), math.Abs(y)), min(math.Abs(x), math.Abs(y))
		if math.IsInf(long, 0) && !math.IsNaN(short) {
			return 0
		}
		if long < 1 { // this keeps x/long clear of the subnormal numbers
			x, long, short = x*0x1p64, long*0x1p32, short*0x1p32
		}
		ratio := short / long
		return x / long / (1 + ratio*ratio) / long
	})
	return elementwise(&ad.Op{Name: "angle_slope", JVP: partials(slope)}, &fuse.Map{Binary: kernel}).Apply(y, x)
}
