package main

import (
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

const (
	// Adding rounder leaves the nearest integer in the low bits of the sum.
	rounder = 3 << 51
	// ln2High has so few bits that its product with an exponent is exact.
	ln2High = 0x1.62e42feep-1
	ln2Low  = math.Ln2 - ln2High
)

// exp splits x into k·ln 2 + r and sums the Taylor series of eʳ.
func exp(x lanes) lanes {
	// The operand order lets NaN through.
	x = emit(build.VMINPD, x, load(constant(710)))
	x = emit(build.VMAXPD, x, load(constant(-746)))
	k, r := splitExponent(x)
	p := polynomial(r, expSeries())
	// Two factors reach both the subnormal numbers and infinity.
	half := round(mul(k, constant(0.5)))
	k = sub(k, half)
	p = mul(p, powerOfTwo(half))
	return mul(p, powerOfTwo(k))
}

// splitExponent overwrites x.
func splitExponent(x lanes) (k, r lanes) {
	k = round(mul(x, constant(math.Log2E)))
	return k, x.minusProduct(k, constant(ln2High)).minusProduct(k, constant(ln2Low))
}

func expSeries() []float64 {
	c := []float64{1}
	for n := 1; n <= 13; n++ {
		c = append(c, c[n-1]/float64(n))
	}
	return c
}

// tanh is e/(e+2) with e = exp(2|x|) − 1, formed without cancellation.
func tanh(x lanes) lanes {
	size := emit(build.VMINPD, and(x, bitPattern(1<<63-1)), load(constant(20)))
	k, r := splitExponent(add(size, size))
	small := polynomial(r, expSeries()[2:]).timesPlus(mul(r, r), r)
	power := powerOfTwo(k)
	e := small.timesPlus(power, sub(power, constant(1)))
	return emit(build.VORPD, and(x, bitPattern(1<<63)), div(e, add(e, constant(2))))
}

func powerOfTwo(k lanes) lanes {
	return emit(build.VPSLLQ, immediate(52), add(k, constant(rounder+1023)))
}

// logarithm splits a positive, finite x into 2ᵏ·(1+f) with 1+f in [√½, √2),
// and sums the series of ln(1+f) = 2·artanh(s), s = f/(2+f).
func logarithm(x lanes) lanes {
	subnormal := compare(x, less, constant(0x1p-1022))
	x = choose(subnormal, mul(x, constant(0x1p54)), x)
	lowest := math.Float64bits(math.Sqrt2 / 2)
	bits := emit(build.VPADDQ, bitPattern(math.Float64bits(1)-lowest), x)
	k := emit(build.VORPD, constant(1<<52), emit(build.VPSRLQ, immediate(52), bits))
	k = sub(sub(k, constant(1<<52+1023)), and(subnormal, constant(54)))
	f := sub(emit(build.VPADDQ, bitPattern(lowest), and(bits, bitPattern(1<<52-1))), constant(1))

	s := div(f, add(f, constant(2)))
	square := mul(s, s)
	var series []float64
	for n := 3; n <= 21; n += 2 {
		series = append(series, 2/float64(n))
	}
	// 2s = f − s·f, so the leading term f carries no rounding error.
	rest := polynomial(square, series).update(build.VFMSUB213PD, f, square)
	small := mul(k, constant(ln2Low)).plusProduct(s, rest)
	return add(small, f).plusProduct(k, constant(ln2High))
}

// logEdges replaces y by ln x where x is not positive and finite.
func logEdges(x, y lanes) lanes {
	y = choose(compare(x, notLess, constant(math.Inf(1))), x, y)
	y = choose(compare(x, equal, constant(0)), constant(math.Inf(-1)), y)
	return emit(build.VORPD, compare(x, less, constant(0)), y) // all bits set is a NaN
}

// log1p corrects ln(1+x) for the rounding of 1+x.
func log1p(x lanes) lanes {
	y := logarithm(add(x, constant(1)))
	u := add(x, constant(1))
	y = add(y, div(sub(x, sub(u, constant(1))), u))
	return choose(compare(x, equal, constant(0)), x, logEdges(u, y))
}

func round(x lanes) lanes {
	const toNearest = 8
	return emit(func(o ...operand.Op) { build.VROUNDPD(operand.U8(toNearest), o[0], o[1]) }, x)
}
