// Package nuts is the no-U-turn sampler (Hoffman and Gelman 2014), with
// multinomial draws from each trajectory (Betancourt 2017), and its tuning.
package nuts

import (
	"math"
	"math/rand/v2"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// Energy returns the negative log density at x, and stores its gradient. Where
// there is none, it returns +Inf.
type Energy func(gradient, x []float64) float64

// DivergentError is the rise of the Hamiltonian at which a trajectory has diverged.
const DivergentError = 1000

// Point is a place with its energy and gradient.
type Point struct {
	X, Gradient []float64
	Energy      float64
}

// Transition is the record of one move.
type Transition struct {
	Hamiltonian float64 // at the draw
	Acceptance  float64 // averaged over the trajectory
	Steps       int     // gradients
	Depth       int
	Divergent   bool
	Halved      bool // some step was
	Failed      bool // it diverged at a place that has no energy
	Saturated   bool // it reached the depth limit before it turned
}

// Chain is one Markov chain. Its momenta are whitened, so they are standard normal.
type Chain struct {
	_ par.Gap
	Point
	// Halvings is 0 for steps of one length, or else [Halvings].
	Halvings int
	energy   Energy
	root     *Root
	maxDepth int

	random      *rand.Rand
	record      Transition
	start       float64 // the Hamiltonian
	front, back *phase  // the trajectory grows at its front
	next        *phase  // scratch
	points      int     // that the trajectory has tried
	whole       span
	spare       []span // by depth
	// candidate is drawn from the steps of the latest doubling, by their weights.
	candidate            Point
	candidateHamiltonian float64
	weight               float64 // of those steps together
	scratch              []float64
	_                    par.Gap
}

// Vectors is the most vectors that a chain holds.
func Vectors(maxDepth int) int { return 21 + 3*maxDepth }

// NewChain starts a chain at x.
func NewChain(energy Energy, root *Root, x []float64, maxDepth int) *Chain {
	n := len(x)
	c := &Chain{
		Point: newPoint(n), energy: energy, root: root, maxDepth: maxDepth,
		front: newPhase(n), back: newPhase(n), next: newPhase(n),
		whole: newSpan(n), candidate: newPoint(n), scratch: par.Apart[float64](2 * n),
		spare: par.Apart[span](maxDepth)[:0],
	}
	copy(c.X, x)
	c.Energy = energy(c.Gradient, c.X)
	return c
}

func newPoint(n int) Point {
	all := par.Apart[float64](2 * n)
	return Point{X: all[:n], Gradient: all[n:]}
}

func newSpan(n int) span {
	all := par.Apart[float64](3 * n)
	return span{first: all[:n], last: all[n : 2*n], sum: all[2*n:]}
}

func (p *Point) set(to *Point) {
	copy(p.X, to.X)
	copy(p.Gradient, to.Gradient)
	p.Energy = to.Energy
}

// Move takes the chain to its next draw. It doubles a trajectory, forwards or
// backwards in time, until that turns back on itself.
func (c *Chain) Move(stepSize float64, random *rand.Rand) Transition {
	c.launch(random)
	copy(c.whole.first, c.front.momentum)
	earlier, reversals := 1.0, random.Uint64() // the weight before the latest doubling
	for depth := 0; ; depth++ {
		if reversals>>depth&1 == 0 {
			if stepSize, c.front, c.back = -stepSize, c.back, c.front; depth > 0 {
				c.whole.first, c.whole.last = c.whole.last, c.whole.first
			}
		}
		if len(c.spare) == depth {
			c.spare = append(c.spare, newSpan(len(c.X)))
		}
		if c.weight = 0; !c.grow(&c.spare[depth], depth, stepSize) {
			break
		}
		// The new half is favoured as often as detailed balance allows.
		if c.weight >= earlier || random.Float64()*earlier < c.weight {
			c.Point, c.candidate, c.record.Hamiltonian = c.candidate, c.Point, c.candidateHamiltonian
		}
		earlier, c.record.Depth = earlier+c.weight, depth+1
		if !join(&c.whole, &c.spare[depth], depth) {
			break
		}
		if c.record.Saturated = c.record.Depth == c.maxDepth; c.record.Saturated {
			break
		}
	}
	c.record.Acceptance /= float64(c.points)
	return c.record
}

// launch puts both ends of a new trajectory at the chain's point.
func (c *Chain) launch(random *rand.Rand) {
	c.front.set(&c.Point)
	for i := range c.front.momentum {
		c.front.momentum[i] = random.NormFloat64()
	}
	c.root.force(c.front.force, c.Gradient, c.scratch)
	copy(c.back.all, c.front.all)
	c.start = c.Energy + vec.Dot(c.front.momentum, c.front.momentum)/2
	c.front.hamiltonian, c.back.hamiltonian = c.start, c.start
	c.random, c.record, c.points = random, Transition{Hamiltonian: c.start}, 0
}

// join appends a span of 2^depth points to another, and reports whether the result has not turned.
func join(s, next *span, depth int) bool {
	if depth == 0 {
		return s.joinPoints(next)
	}
	return s.join(next)
}

// grow makes s of the next 2^depth steps. It reports whether they neither
// diverged nor turned.
func (c *Chain) grow(s *span, depth int, stepSize float64) bool {
	if depth > 0 {
		second := &c.spare[depth-1]
		return c.grow(s, depth-1, stepSize) && c.grow(second, depth-1, stepSize) && join(s, second, depth-1)
	}
	c.points++
	halvings := c.step(stepSize)
	c.record.Halved = c.record.Halved || halvings > 0
	rise := c.front.hamiltonian - c.start
	c.record.Failed, c.record.Divergent = !(rise < math.Inf(1)), !(rise <= DivergentError)
	if c.record.Divergent || !c.reversible(stepSize, halvings) {
		return false
	}
	// Only a chain that is far from its posterior falls this deep.
	const deepestFall = 600
	weight := math.Exp(min(-rise, deepestFall))
	if halvings == 0 { // or else the steps would be tuned ever longer
		c.record.Acceptance += min(weight, 1)
	}
	if c.weight += weight; c.weight == weight || c.random.Float64()*c.weight < weight {
		c.candidate.set(&c.front.Point)
		c.candidateHamiltonian = c.front.hamiltonian
	}
	copy(s.first, c.front.momentum)
	return true
}
