package invcdf

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/integrate/quad"
)

// side is half of a density ∝ exp(−E). Given a distance d from the peak, it
// returns s ↦ E(d + s) − E(d), in a form that does not cancel. Where that
// overflows, it may be NaN.
type side func(d float64) (rise func(s float64) float64)

// reach returns the mass beyond d over the density at d: the Mills ratio.
func (h side) reach(d float64) float64 {
	const negligible = 45 // e⁻⁴⁵ is far below rounding
	rise := h(d)
	density := func(s float64) float64 {
		if r := rise(s); r < 2*negligible {
			return math.Exp(-r)
		}
		return 0
	}
	width := 1.0
	for width > 0 && density(width) < 0.05 {
		width /= 4
	}
	sum := 0.0
	for s := 0.0; width > 0 && rise(s) < negligible; s, width = s+width, 2*width {
		rough := gauss(density, s, width)
		sum += refine(density, s, width, rough, 1e-14*(sum+rough), 8)
	}
	return sum
}

// refine halves an interval until the halves confirm its rough integral.
func refine(f func(float64) float64, start, width, rough, tolerance float64, levels int) float64 {
	width /= 2
	left, right := gauss(f, start, width), gauss(f, start+width, width)
	if levels == 0 || math.Abs(left+right-rough) <= tolerance {
		return left + right
	}
	return refine(f, start, width, left, tolerance, levels-1) + refine(f, start+width, width, right, tolerance, levels-1)
}

var legendre = sync.OnceValues(func() (nodes, weights []float64) {
	nodes, weights = make([]float64, 12), make([]float64, 12)
	quad.Legendre{}.FixedLocations(nodes, weights, 0, 1)
	return nodes, weights
})

func gauss(f func(float64) float64, start, width float64) (sum float64) {
	nodes, weights := legendre()
	for i, node := range nodes {
		sum += weights[i] * f(start+width*node)
	}
	return sum * width
}

// density is two sides, with the mass of each for a peak of height 1.
type density struct {
	below, above         side
	massBelow, massAbove float64
}

func newDensity(below, above side) density {
	return density{below, above, below.reach(0), above.reach(0)}
}

// quantile returns the u with the tails that x has in a standard normal, and du/dx.
func (p density) quantile(x float64) (u, slope float64) {
	h, mass, sign := p.above, p.massAbove, 1.0
	if math.Erfc(-x/math.Sqrt2)*p.massAbove < math.Erfc(x/math.Sqrt2)*p.massBelow {
		h, mass, sign = p.below, p.massBelow, -1
	}
	logTail, normalReach := normalTail(sign * x)
	d := h.distance(logTail, mass, p.massBelow+p.massAbove)
	return sign * d, h.reach(d) / normalReach
}

// normalTail returns the logarithm of the standard normal mass above x, and the Mills ratio.
func normalTail(x float64) (logTail, reach float64) {
	const root2Pi = math.Sqrt2 * math.SqrtPi
	if x < 1 {
		tail := math.Erfc(x/math.Sqrt2) / 2
		return math.Log(tail), tail * root2Pi * math.Exp(x*x/2)
	}
	reach = side(func(d float64) func(float64) float64 {
		return func(s float64) float64 { return s * (d + s/2) }
	}).reach(x)
	return math.Log(reach/root2Pi) - x*x/2, reach
}

// distance returns the d beyond which the share exp(logTail) of the total mass
// lies, by Newton's method within a bracket.
func (h side) distance(logTail, mass, total float64) float64 {
	energy := h(0)
	// Start as if the reach were the same everywhere.
	d := bisect(0, math.MaxFloat64, func(d float64) bool { return energy(d) < math.Log(mass/total)-logTail })
	low, high := 0.0, math.Inf(1)
	for range 100 {
		reach := h.reach(d)
		surplus := math.Log(reach/total) - energy(d) - logTail
		step := surplus * reach
		if math.Abs(surplus) < 1e-9 || math.Abs(step) < 2e-15*d {
			return d + step
		}
		if surplus > 0 {
			low = d
		} else {
			high = d
		}
		if d += step; !(d > low && d < high) {
			d = (low + high) / 2
		}
	}
	return d
}

// bisect returns the last number that is short, between two that are not
// negative. It halves the range of their bits, so any scale takes 64 steps.
func bisect(low, high float64, short func(float64) bool) float64 {
	lo, hi := math.Float64bits(low), math.Float64bits(high)
	for hi-lo > 1 {
		if middle := lo + (hi-lo)/2; short(math.Float64frombits(middle)) {
			lo = middle
		} else {
			hi = middle
		}
	}
	return math.Float64frombits(lo)
}
