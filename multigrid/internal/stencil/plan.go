package stencil

import (
	"math"
	"math/bits"
)

// Step names the axes that are halved between one level and the next.
type Step [3]bool

// Coarse returns the shape after a step. An even axis gains a node beyond its
// end, which takes no part in the equations.
func (s Step) Coarse(shape [3]int) [3]int {
	for axis, halved := range s {
		if halved {
			shape[axis] = shape[axis]/2 + 1
		}
	}
	return shape
}

// Relaxation smooths only along the strongest couplings, so an axis waits
// while its spacing is this many times the finest.
const waitingRatio = 1.5

// Plan returns the steps down to a single unknown. typical is the size of D
// along each axis, of which only the ratios matter.
func (g *Geometry) Plan(typical [3]float64) []Step {
	var first, last [3]int
	var spacing [3]float64
	for axis, n := range g.Shape {
		if n == 1 {
			continue
		}
		spacing[axis] = g.Spacing[axis] / math.Sqrt(typical[axis])
		last[axis] = n - 1
		if g.Sides[axis][0].Fixed {
			first[axis]++
		}
		if g.Sides[axis][1].Fixed {
			last[axis]--
		}
	}
	var plan []Step
	for first != last {
		finest := math.Inf(1)
		for axis := range spacing {
			if last[axis] > first[axis] {
				finest = min(finest, spacing[axis])
			}
		}
		var step Step
		for axis := range step {
			if last[axis] > first[axis] && (spacing[axis] < waitingRatio*finest || spacing[axis] == finest) {
				step[axis] = true
				last[axis] /= 2
				spacing[axis] *= 2
			}
		}
		plan = append(plan, step)
	}
	return plan
}

// Nested reports whether this is a Dirichlet box of 2ⁿ+1 nodes per axis, on
// which every level shares the boundary and linear interpolation will do.
func (g *Geometry) Nested() bool {
	for axis, n := range g.Shape {
		if n > 1 && (bits.OnesCount(uint(n-1)) != 1 || !g.Sides[axis][0].Fixed || !g.Sides[axis][1].Fixed) {
			return false
		}
	}
	return g.Mask == nil
}
