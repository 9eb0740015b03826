package nuts

import "github.com/tapegrid/tapegrid/internal/vec"

// Descend moves the chain's point downhill, by Newton steps with the mass matrix
// for the curvature. It reports whether that reached an energy of goal, in at most
// so many tries.
func (c *Chain) Descend(goal float64, tries int) bool {
	for length := 1.0; tries > 0 && !(c.Energy <= goal); tries-- {
		trial := &c.candidate
		c.root.force(c.front.force, c.Gradient, c.scratch)
		c.root.drift(trial.X, c.X, -length, c.front.force, c.scratch)
		// A step that gains much less than its slope promised may have jumped over a ridge.
		promised := length * vec.Dot(c.front.force, c.front.force)
		if trial.Energy = c.energy(trial.Gradient, trial.X); trial.Energy < c.Energy-0.4*promised {
			c.Point, c.candidate, length = c.candidate, c.Point, min(2*length, 1)
		} else {
			length /= 3
		}
	}
	return c.Energy <= goal
}
