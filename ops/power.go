package ops

import (
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// Pow returns a to the power of b.
func Pow(a, b ad.Value) ad.Value { return powerDerivative{}.apply(a, b) }

// PowConst returns a to the power of a number.
func PowConst(a ad.Value, exponent float64) ad.Value { return Pow(a, ad.Scalar(exponent)) }

// powerDerivative is aᵇ, differentiated so many times in each argument. It is
// one op since its factors may be out of range where their product is not.
type powerDerivative struct{ inBase, inExponent int }

func (d powerDerivative) apply(a, b ad.Value) ad.Value {
	slope := func(_ ad.Value, args []ad.Value, arg int) ad.Value {
		return powerDerivative{d.inBase + 1 - arg, d.inExponent + arg}.apply(args[0], args[1])
	}
	m := &fuse.Map{Binary: eachPair(d.at)}
	if d.inExponent == 0 {
		m.Uniform = d.withExponent
	}
	return elementwise(&ad.Op{Name: "pow", JVP: partials(slope)}, m).Apply(a, b)
}

// factor returns what multiplies a to the power of b − inBase.
func (d powerDerivative) factor(logBase, b float64) float64 {
	if d.inBase == 0 {
		return math.Pow(logBase, float64(d.inExponent))
	}
	d.inBase--
	factor := (b - float64(d.inBase)) * d.factor(logBase, b)
	if d.inExponent > 0 {
		factor += float64(d.inExponent) * powerDerivative{d.inBase, d.inExponent - 1}.factor(logBase, b)
	}
	return factor
}

func (d powerDerivative) at(a, b float64) float64 {
	if d == (powerDerivative{}) {
		return pow(a, b)
	}
	logBase := 0.0
	if d.inExponent > 0 && a != 0 {
		logBase = vec.Ln(a)
	}
	factor := d.factor(logBase, b)
	if factor == 0 {
		return 0
	}
	if !isRegularPower(a, b) {
		if power := math.Pow(a, b-float64(d.inBase)); power != 0 {
			return factor * power
		}
		return 0
	}
	fraction, exponent := splitPower(a, b)
	if fraction == 0 {
		return 0
	}
	baseFraction, baseExponent := math.Frexp(a)
	for range d.inBase {
		fraction, exponent = fraction/baseFraction, exponent-baseExponent
	}
	factor, factorExponent := math.Frexp(factor)
	return math.Ldexp(factor*fraction, exponent+factorExponent)
}

// withExponent is the kernel for one exponent, and no derivative in it. It
// takes a vector shortcut wherever that loses at most a digit or so.
func (d powerDerivative) withExponent(dst, a []float64, b float64) {
	var scratch [sliver]float64
	factor, p := d.factor(0, b), b-float64(d.inBase)
	for lo := 0; lo < len(dst); lo += sliver {
		x := a[lo:min(lo+sliver, len(dst))]
		power := scratch[:len(x)]
		accurate := quickPower(power, x, p)
		if accurate && d.inBase == 0 {
			copy(dst[lo:], power)
			continue
		}
		for i, y := range power {
			if size := math.Abs(y); size > 1e-20 && size < 1e20 && math.Abs(b) < 1<<53 {
				dst[lo+i] = factor * y
			} else {
				dst[lo+i] = d.at(x[i], b)
			}
		}
	}
}

// quickPower sets dst to aᵖ, and reports whether all of it is accurate. If
// not, only results of a moderate size are good.
func quickPower(dst, a []float64, p float64) (accurate bool) {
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
			dst[i] = pow(x, p)
		}
	default:
		vec.Log(dst, a)
		vec.Scale(dst, dst, p)
		vec.Exp(dst, dst)
		return false
	}
	return true
}

// pow mends math.Pow, whose error grows with the exponent and with the log of
// the base, and which on amd64 misreads a subnormal base.
func pow(a, b float64) float64 {
	if b == math.Trunc(b) && math.Abs(b) <= 32 || b == 0.5 || !isRegularPower(a, b) {
		return math.Pow(a, b)
	}
	return math.Ldexp(splitPower(a, b))
}

// isRegularPower reports whether aᵇ is a real number other than 0, of any size.
func isRegularPower(a, b float64) bool {
	return math.Abs(a) <= math.MaxFloat64 && math.Abs(b) <= math.MaxFloat64 && (a > 0 || a < 0 && b == math.Trunc(b))
}

// splitPower returns a regular power as fraction·2^exponent. Far beyond the
// range of float64, the fraction is 0 or infinite.
func splitPower(a, b float64) (fraction float64, exponent int) {
	sign := 1.0
	if a < 0 && b/2 != math.Trunc(b/2) {
		sign = -1
	}
	high, low := log2InParts(math.Abs(a))
	product := float64(b * high)
	if math.Abs(product) > 1<<14 {
		return sign * math.Pow(2, product), 0
	}
	whole := math.Round(product)
	rest := product - whole + (math.FMA(b, high, -product) + b*low)
	return sign * math.Exp(rest*math.Ln2), int(whole)
}

// log2InParts returns log₂ x as a sum that is good to about 18 digits. With
// x = 2ᵏ·m, it sums the series of ln m = 2·artanh(s), s = (m − 1)/(m + 1).
func log2InParts(x float64) (high, low float64) {
	m, k := math.Frexp(x)
	if m < math.Sqrt2/2 {
		m, k = 2*m, k-1
	}
	f := m - 1
	s := f / (2 + f)
	sLow := math.FMA(-s, f, f-2*s) / (2 + f)
	square, tail := s*s, 0.0
	for n := 23.0; n > 1; n -= 2 {
		tail = square * (tail + 1/n)
	}
	const scale, scaleHigh = 2 * math.Log2E, 0x1.71547652b82fep1
	head := float64(s * scaleHigh)
	low = math.FMA(s, scaleHigh, -head) + s*(scale-scaleHigh) + scale*(sLow*(1+square)+s*tail)
	head, low = twoSum(head, low)
	high, lost := twoSum(float64(k), head)
	return high, low + lost
}

// twoSum returns a + b and its rounding error, for an a that is 0 or the larger.
func twoSum(a, b float64) (sum, lost float64) {
	sum = a + b
	return sum, b - (sum - a)
}
