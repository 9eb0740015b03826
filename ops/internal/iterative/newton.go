package iterative

import (
	"errors"
	"fmt"
	"math"
)

// Equation is F(u) = 0.
type Equation struct {
	// MoveTo sets residual to F(u), and makes Jacobian that at u.
	MoveTo   func(residual, u []float64) error
	Jacobian System
	// Refit makes the preconditioner that at u.
	Refit func(u []float64) error
	// ClearFixed zeroes the entries that are no unknowns. The residual and the
	// results of Jacobian are zero there.
	ClearFixed func(v []float64)
}

// Newton holds the vectors of one solve at a time by an inexact Newton method
// with a backtracking line search.
type Newton struct {
	GMRES
	work vectors
}

const (
	// loosestForcing is the most of the residual that a step's linear solve leaves.
	loosestForcing = 0.1
	// refitShare is how far u moves before what depends on it only loosely is
	// renewed, as a share of its norm or of its way so far.
	refitShare = 0.1
	// shortestStep is the share of a Newton step at which the search gives up.
	shortestStep = 1e-10
)

// newtonSolve is the state of one solve.
type newtonSolve struct {
	Equation
	u, trial, residual, step []float64
	norm, size               float64 // of the residual, and of u
}

// Solve moves u to a root. The residual is relative to
// J·u − F(u), the right-hand side of the equation linearised at u, so the
// accuracy does not depend on the start.
func (n *Newton) Solve(u []float64, e Equation, stop Stop) (stats Stats, err error) {
	s := &newtonSolve{Equation: e, u: u, trial: n.work.at(0, len(u)), residual: n.work.at(1, len(u)), step: n.work.at(2, len(u))}
	defer func() {
		if len(u) > 0 && &s.u[0] != &u[0] {
			Copy(u, s.u)
		}
	}()
	if s.norm, err = s.evaluate(u); err != nil {
		return stats, err
	}
	if !finite(s.norm) {
		return stats, errors.New("the residual holds a NaN or an infinity at the start; start where the equation is defined")
	}
	s.size = Norm(u)
	var scale, way, moved float64
	startSize, forcing, stalled := s.size, loosestForcing, false
	for s.norm >= 0x1p-1022 {
		refit := stats.Steps == 0 || moved > refitShare*min(s.size, way)
		if refit {
			if scale, err = s.sourceNorm(); err != nil {
				return stats, err
			}
		}
		switch stats.Residual = s.norm / scale; {
		case stats.Residual <= stop.Tolerance, stalled && stats.Residual <= stop.Acceptable:
			return stats, nil
		case stalled && stats.Residual <= roundingLevel:
			return stats, stop.missed(stats, rounded.advice())
		case stats.Steps >= stop.Steps:
			return stats, stop.missed(stats, "the equation may have no solution; if it has, start nearer to it, or raise MaxSteps")
		}
		if refit {
			if moved, err = 0, e.Refit(s.u); err != nil {
				return stats, err
			}
		}

		inner := stop
		inner.Tolerance = max(forcing, stop.Tolerance/stats.Residual/2)
		linear, end, err := n.iterate(s.step, s.residual, s.norm, e.Jacobian, inner, false)
		stats.Steps, stats.Iterations = stats.Steps+1, stats.Iterations+linear.Iterations
		if err != nil {
			return stats, err
		}
		if end != converged && !(linear.Residual < 0.5) {
			return stats, stop.missed(stats, "in the last step's linear solve, "+end.advice())
		}

		before, nearRounding := s.norm, stats.Residual <= roundingLevel
		length, err := s.search(linear.Residual, nearRounding, stop)
		if err != nil {
			return stats, err
		}
		if length == 0 && !nearRounding {
			return stats, stop.missed(stats, "no step lowers it, so the equation has no solution, or none that can be reached from this start")
		}
		distance := length * Norm(s.step)
		way, moved, stalled = way+distance, moved+distance, s.norm > 0.9*before
		// This is Eisenstat and Walker's first choice: how far the linear model was off.
		forcing = min(loosestForcing, math.Abs(s.norm/before-(1-length+length*linear.Residual)))
		if s.size < 1e-8*startSize {
			if startSize, err = 0, s.tryZero(); err != nil {
				return stats, err
			}
		}
	}
	stats.Residual = 0
	return stats, nil
}

// roundingLevel is the relative residual below which only rounding, and not the
// curvature of F, is taken to defeat a whole step.
const roundingLevel = 1e-7

func (s *newtonSolve) evaluate(u []float64) (norm float64, err error) {
	if err := s.MoveTo(s.residual, u); err != nil {
		return math.NaN(), err
	}
	return Norm(s.residual), nil
}

// sourceNorm returns ‖J·u − F(u)‖, in which fixed values count as a source.
func (s *newtonSolve) sourceNorm() (float64, error) {
	if s.size == 0 {
		return s.norm, nil
	}
	Copy(s.trial, s.u)
	s.ClearFixed(s.trial)
	if err := s.Jacobian.Product(s.step, s.trial); err != nil {
		return 0, err
	}
	norm := Axpy(s.step, -1, s.residual, s.step)
	if !finite(norm) {
		return 0, fmt.Errorf("the residual, of norm %.3g, has a slope that is NaN or infinite; start where it is smooth", s.norm)
	}
	return norm, nil
}

// search moves u against the step, whose linear solve left a share of the
// residual, until the residual falls enough. It returns the share of the step
// taken, or 0 with u unchanged.
func (s *newtonSolve) search(left float64, wholeOnly bool, stop Stop) (length float64, err error) {
	for length = 1; length >= shortestStep; {
		size := Axpy(s.trial, -length, s.step, s.u)
		// An op that fails at a trial marks the edge of F's domain, as a NaN does.
		norm, _ := s.evaluate(s.trial)
		if err := stop.Context.Err(); err != nil {
			return 0, err
		}
		ratio, slope := norm/s.norm, 1-left*left
		if ratio <= 1-1e-4*length*slope {
			s.u, s.trial, s.norm, s.size = s.trial, s.u, norm, size
			return length, nil
		}
		if wholeOnly {
			break
		}
		// The squared ratio is taken for a parabola, within limits.
		shrink := slope * length / (ratio*ratio - 1 + 2*slope*length)
		if !(shrink > 0.1) {
			shrink = 0.1
		}
		length *= min(shrink, 0.5)
	}
	return 0, nil
}

// tryZero moves to u = 0 if that is the root, which no relative residual can show.
func (s *newtonSolve) tryZero() (err error) {
	Copy(s.trial, s.u)
	s.ClearFixed(s.trial)
	Axpy(s.trial, -1, s.trial, s.u)
	if norm, _ := s.evaluate(s.trial); norm == 0 {
		s.u, s.trial = s.trial, s.u
	}
	s.norm, err = s.evaluate(s.u)
	return err
}
