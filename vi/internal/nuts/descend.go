package nuts

import "github.com/tapegrid/tapegrid/internal/vec"

// Descend moves the chain's point downhill, by conjugate gradients (Polak and
// Ribière) in the whitened coordinates. It reports whether that reached an energy
// of goal, in at most so many tries.
func (c *Chain) Descend(goal float64, tries int) bool {
	force, last, uphill, trial := c.front.force, c.back.force, c.front.momentum, &c.candidate
	c.root.force(force, c.Gradient, c.scratch)
	copy(uphill, force)
	for length := 1.0; tries > 0 && !(c.Energy <= goal); tries-- {
		c.root.drift(trial.X, c.X, -length, uphill, c.scratch)
		// A step that gains much less than its slope promised may have jumped over a ridge.
		promised := length * vec.Dot(force, uphill)
		if trial.Energy = c.energy(trial.Gradient, trial.X); !(trial.Energy < c.Energy-0.4*promised) {
			length /= 3
			continue
		}
		c.Point, c.candidate, length, force, last = c.candidate, c.Point, 2*length, last, force
		c.root.force(force, c.Gradient, c.scratch)
		vec.Axpy(uphill, max(0, (vec.Dot(force, force)-vec.Dot(force, last))/vec.Dot(last, last)), uphill, force)
		if !(vec.Dot(force, uphill) > 0) {
			copy(uphill, force)
		}
	}
	return c.Energy <= goal
}
