package nuts

import (
	"math"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// A step that suits most of a posterior may be unstable in its narrow parts. There
// it is made of 2 or 4 shorter ones: the fewest that keep the Hamiltonian
// (Bou-Rabee, Carpenter, Kleppe and Liu 2025). The draws stay exact because a
// trajectory ends wherever the way back would be divided differently.
const (
	// Halvings is how often a step may be halved.
	Halvings = 2
	// stepError is the change of the Hamiltonian in one step that calls for it.
	stepError = 1
)

// phase is a point in phase space. force is the whitened gradient.
type phase struct {
	_ par.Gap
	Point
	momentum, force []float64
	hamiltonian     float64
	all             []float64 // the memory of the four vectors
	_               par.Gap
}

func newPhase(n int) *phase {
	all := par.Apart[float64](4 * n)
	return &phase{Point: Point{X: all[:n], Gradient: all[n : 2*n]}, momentum: all[2*n : 3*n], force: all[3*n:], all: all}
}

// step moves the front, and returns how often it halved the step.
func (c *Chain) step(stepSize float64) (halvings int) {
	for !c.keeps(c.next, c.front, stepSize, halvings) && halvings < c.Halvings {
		halvings++
	}
	c.front, c.next = c.next, c.front
	return halvings
}

// reversible reports whether a step back from the front would be halved as often.
func (c *Chain) reversible(stepSize float64, halvings int) bool {
	for fewer := range halvings {
		if c.keeps(c.next, c.front, -stepSize, fewer) {
			return false
		}
	}
	return true
}

// keeps makes a step of 2^halvings parts, and reports whether it keeps the Hamiltonian.
func (c *Chain) keeps(to, from *phase, stepSize float64, halvings int) bool {
	parts := 1 << halvings
	c.leapfrog(to, from, stepSize/float64(parts))
	for i := 1; i < parts && to.hamiltonian < math.Inf(1); i++ {
		c.leapfrog(to, to, stepSize/float64(parts))
	}
	return math.Abs(to.hamiltonian-from.hamiltonian) <= stepError
}

func (c *Chain) leapfrog(to, from *phase, stepSize float64) {
	c.record.Steps++
	vec.Axpy(to.momentum, -stepSize/2, from.force, from.momentum)
	c.root.drift(to.X, from.X, stepSize, to.momentum, c.scratch)
	if to.Energy = c.energy(to.Gradient, to.X); math.IsInf(to.Energy, 1) {
		to.hamiltonian = to.Energy
		return
	}
	c.root.force(to.force, to.Gradient, c.scratch)
	vec.Axpy(to.momentum, -stepSize/2, to.force, to.momentum)
	to.hamiltonian = to.Energy + vec.Dot(to.momentum, to.momentum)/2
}
