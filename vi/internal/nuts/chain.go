// Package nuts is the no-U-turn sampler (Hoffman and Gelman 2014), with
// multinomial draws from each trajectory (Betancourt 2017), and its tuning.
package nuts

import (
	"math"
	"math/rand/v2"

	"github.com/tapegrid/tapegrid/vi/internal/krylov"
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
	WorstError  float64 // the largest finite rise of the Hamiltonian
	Steps       int
	Depth       int
	Divergent   bool
	Failed      bool // it diverged at a place that has no energy
	Saturated   bool // it reached the depth limit before it turned
}

// Chain is one Markov chain. Its momenta are whitened, so they are standard normal.
type Chain struct {
	Point
	energy   Energy
	mass     *Mass
	maxDepth int

	random      *rand.Rand
	record      Transition
	start       float64 // the Hamiltonian
	front, back phase   // the trajectory grows at its front
	whole       tree
	spare       []tree // by depth
	scratch     []float64
}

// phase is a point in phase space. force is the whitened gradient.
type phase struct {
	Point
	momentum, force []float64
}

// tree is a stretch of a trajectory, with a point that was drawn from it.
type tree struct {
	first, last, sum []float64 // of the momenta
	drawn            Point
	hamiltonian      float64 // at drawn
	logWeight        float64
}

// Vectors is the most vectors that a chain holds.
func Vectors(maxDepth int) int { return 16 + 5*maxDepth }

// NewChain starts a chain at x.
func NewChain(energy Energy, mass *Mass, x []float64, maxDepth int) *Chain {
	n := len(x)
	c := &Chain{Point: newPoint(n), energy: energy, mass: mass, maxDepth: maxDepth, whole: newTree(n), scratch: make([]float64, n)}
	for _, end := range []*phase{&c.front, &c.back} {
		*end = phase{newPoint(n), make([]float64, n), make([]float64, n)}
	}
	copy(c.X, x)
	c.Energy = energy(c.Gradient, c.X)
	return c
}

func newPoint(n int) Point { return Point{X: make([]float64, n), Gradient: make([]float64, n)} }

func newTree(n int) tree {
	return tree{first: make([]float64, n), last: make([]float64, n), sum: make([]float64, n), drawn: newPoint(n)}
}

func (p *Point) set(to Point) {
	copy(p.X, to.X)
	copy(p.Gradient, to.Gradient)
	p.Energy = to.Energy
}

func (p *phase) set(to phase) {
	p.Point.set(to.Point)
	copy(p.momentum, to.momentum)
	copy(p.force, to.force)
}

func (p *phase) hamiltonian() float64 { return p.Energy + krylov.Dot(p.momentum, p.momentum)/2 }

// Move takes the chain to its next draw. It doubles a trajectory, forwards or
// backwards in time, until that turns back on itself.
func (c *Chain) Move(stepSize float64, random *rand.Rand) Transition {
	c.launch(random)
	c.leaf(&c.whole, c.start)
	for {
		if random.Uint64()&1 == 0 {
			stepSize, c.front, c.back = -stepSize, c.back, c.front
			c.whole.first, c.whole.last = c.whole.last, c.whole.first
		}
		if len(c.spare) == c.record.Depth {
			c.spare = append(c.spare, newTree(len(c.X)))
		}
		next := &c.spare[c.record.Depth]
		if !c.grow(next, c.record.Depth, stepSize) {
			break
		}
		c.record.Depth++
		if !c.join(&c.whole, next, true) {
			break
		}
		if c.record.Saturated = c.record.Depth == c.maxDepth; c.record.Saturated {
			break
		}
	}
	c.Point, c.whole.drawn = c.whole.drawn, c.Point
	c.record.Hamiltonian = c.whole.hamiltonian
	c.record.Acceptance /= float64(c.record.Steps)
	return c.record
}

// launch puts both ends of a new trajectory at the chain's point.
func (c *Chain) launch(random *rand.Rand) {
	c.front.Point.set(c.Point)
	for i := range c.front.momentum {
		c.front.momentum[i] = random.NormFloat64()
	}
	c.mass.whitenGradient(c.front.force, c.Gradient)
	c.back.set(c.front)
	c.random, c.record, c.start = random, Transition{}, c.front.hamiltonian()
}

// grow makes t of the next 2^depth steps. It reports whether they neither
// diverged nor turned.
func (c *Chain) grow(t *tree, depth int, stepSize float64) bool {
	if depth > 0 {
		second := &c.spare[depth-1]
		return c.grow(t, depth-1, stepSize) && c.grow(second, depth-1, stepSize) && c.join(t, second, false)
	}
	hamiltonian := c.leapfrog(stepSize)
	c.record.Steps++
	rise := hamiltonian - c.start
	if c.record.Failed = !(rise < math.Inf(1)); !c.record.Failed {
		c.record.WorstError = max(c.record.WorstError, rise)
	}
	if c.record.Divergent = !(rise <= DivergentError); c.record.Divergent {
		return false
	}
	c.record.Acceptance += math.Exp(min(0, -rise))
	c.leaf(t, hamiltonian)
	return true
}

// leapfrog moves the front by one step, and returns the Hamiltonian there.
func (c *Chain) leapfrog(stepSize float64) float64 {
	z := &c.front
	krylov.Axpy(z.momentum, -stepSize/2, z.force, z.momentum)
	c.mass.colour(c.scratch, z.momentum)
	krylov.Axpy(z.X, stepSize, c.scratch, z.X)
	if z.Energy = c.energy(z.Gradient, z.X); math.IsInf(z.Energy, 1) {
		return z.Energy
	}
	c.mass.whitenGradient(z.force, z.Gradient)
	krylov.Axpy(z.momentum, -stepSize/2, z.force, z.momentum)
	return z.hamiltonian()
}

// leaf makes t of the front alone.
func (c *Chain) leaf(t *tree, hamiltonian float64) {
	copy(t.first, c.front.momentum)
	copy(t.last, c.front.momentum)
	copy(t.sum, c.front.momentum)
	t.drawn.set(c.front.Point)
	t.hamiltonian, t.logWeight = hamiltonian, c.start-hamiltonian
}

// join appends next to t, and reports whether the result has not turned.
// favourNext draws from next as often as detailed balance allows.
func (c *Chain) join(t, next *tree, favourNext bool) bool {
	total := max(t.logWeight, next.logWeight) + math.Log1p(math.Exp(-math.Abs(t.logWeight-next.logWeight)))
	against := total
	if favourNext {
		against = t.logWeight
	}
	if c.random.Float64() < math.Exp(next.logWeight-against) {
		t.drawn, next.drawn, t.hamiltonian = next.drawn, t.drawn, next.hamiltonian
	}
	// Each half is also checked with one step of the other, as in Stan: a
	// trajectory that has gone all the way round passes the check of the whole.
	onward := c.onward(t.first, next.first, t.sum, next.first) && c.onward(t.last, next.last, t.last, next.sum) &&
		c.onward(t.first, next.last, t.sum, next.sum)
	krylov.Axpy(t.sum, 1, next.sum, t.sum)
	t.last, next.last, t.logWeight = next.last, t.last, total
	return onward
}

// onward reports whether both end momenta point along the sum of a and b.
func (c *Chain) onward(first, last, a, b []float64) bool {
	krylov.Axpy(c.scratch, 1, a, b)
	return krylov.Dot(first, c.scratch) > 0 && krylov.Dot(last, c.scratch) > 0
}
