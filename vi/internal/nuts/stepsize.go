package nuts

import (
	"math"
	"math/rand/v2"
)

// RoughStepSize doubles or halves a step size until one step from the chain's
// point is accepted about half of the time.
func (c *Chain) RoughStepSize(stepSize float64, random *rand.Rand) float64 {
	accepted := func(stepSize float64) bool {
		c.launch(random)
		c.leapfrog(c.next, c.front, stepSize)
		return c.next.hamiltonian-c.start < math.Ln2
	}
	const mostHalvings, mostDoublings = 60, 10
	for i := 0; i < mostDoublings && accepted(2*stepSize); i++ {
		stepSize *= 2
	}
	for i := 0; i < mostHalvings && !accepted(stepSize); i++ {
		stepSize /= 2
	}
	return stepSize
}

// DualAveraging seeks the step size with a given mean acceptance.
type DualAveraging struct {
	target, logCentre            float64
	count, shortfall, logAverage float64
}

// NewDualAveraging starts from a rough step size.
func NewDualAveraging(stepSize, acceptance float64) *DualAveraging {
	return &DualAveraging{target: acceptance, logCentre: math.Log(2 * stepSize), logAverage: math.Log(stepSize)}
}

// Next takes the acceptance of a move, and returns the step size for the next.
func (d *DualAveraging) Next(acceptance float64) float64 {
	// The shrinkage is twice Hoffman and Gelman's, so that short stages settle.
	const shrinkage, delay = 0.1, 10
	d.count++
	d.shortfall += (d.target - acceptance - d.shortfall) / (d.count + delay)
	root := math.Sqrt(d.count)
	logStep := d.logCentre - root/shrinkage*d.shortfall
	d.logAverage += (logStep - d.logAverage) / (root * math.Sqrt(root))
	return math.Exp(logStep)
}

// Settled returns the step size to go on with.
func (d *DualAveraging) Settled() float64 { return math.Exp(d.logAverage) }
