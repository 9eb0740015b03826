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
	// refitShare is how far u moves before the preconditioner follows,
	// as a share of its norm or of its way so far.
	refitShare = 0.1
	// shortestStep is the share of a Newton step at which the search gives up.
	shortestStep = 1e-10
	// mostStalls is how many steps in a row may hardly lower the residual.
	mostStalls = 10
	// roundingLevel is the relative residual below which only rounding, and not
	// the curvature of F, is taken to defeat a whole step.
	roundingLevel = 1e-7
)

// newtonSolve is the state of one solve.
type newtonSolve struct {
	Equation
	Stats
	stop  Stop
	gmres *GMRES

	u, trial, residual, step []float64
	norm, size               float64 // of the residual, and of u
	scale                    float64 // what the residual is relative to
	way, moved               float64 // of u, in all and since the last refit
	forcing                  float64 // the share of the residual that the next linear solve may leave
	stalls                   int
}

// Solve moves u to a root. The residual is relative to J·u − F(u), the
// right-hand side of the equation linearised at u, so the accuracy does not
// depend on the start.
func (n *Newton) Solve(u []float64, e Equation, stop Stop) (Stats, error) {
	s := &newtonSolve{
		Equation: e, stop: stop, gmres: &n.GMRES, size: Norm(u), forcing: loosestForcing,
		u: u, trial: n.work.at(0, len(u)), residual: n.work.at(1, len(u)), step: n.work.at(2, len(u)),
	}
	err := s.run()
	if len(u) > 0 && &s.u[0] != &u[0] {
		Copy(u, s.u)
	}
	return s.Stats, err
}

func (s *newtonSolve) run() (err error) {
	if s.norm, err = s.evaluate(s.u); err != nil {
		return err
	}
	if !finite(s.norm) {
		return errors.New("the residual holds a NaN or an infinity at the start; start where the equation is defined")
	}
	for startSize := s.size; ; {
		if done, err := s.finished(); done || err != nil {
			return err
		}
		if err := s.advance(); err != nil {
			return err
		}
		if s.size < 1e-8*startSize {
			if startSize, err = 0, s.tryZero(); err != nil {
				return err
			}
		}
	}
}

// finished judges the residual. The error says why it will not do.
func (s *newtonSolve) finished() (_ bool, err error) {
	if s.norm < 0x1p-1022 {
		s.Residual = 0
		return true, nil
	}
	// The scale takes a product, so it is renewed only where the solve may end.
	if s.Steps == 0 || s.Steps >= s.stop.Steps || s.stalls > 0 || s.norm <= s.stop.Tolerance*s.scale {
		if s.scale, err = s.sourceNorm(); err != nil {
			return false, err
		}
	}
	switch s.Residual = s.norm / s.scale; {
	case s.Residual <= s.stop.Tolerance, s.stalls > 0 && s.Residual <= s.stop.Acceptable:
		return true, nil
	case s.stalls > 0 && s.Residual <= roundingLevel:
		return true, s.stop.missed(s.Stats, rounded.advice())
	case s.stalls >= mostStalls:
		return true, s.stop.missed(s.Stats, "steps no longer lower it, so the equation has no solution, or none that can be reached from this start")
	case s.Steps >= s.stop.Steps:
		return true, s.stop.missed(s.Stats, "the equation may have no solution; if it has, start nearer to it, or raise MaxSteps")
	}
	return false, nil
}

// advance takes one step.
func (s *newtonSolve) advance() (err error) {
	if s.Steps == 0 || s.moved > refitShare*min(s.size, s.way) {
		if s.moved, err = 0, s.Refit(s.u); err != nil {
			return err
		}
	}
	inner := s.stop
	inner.Tolerance = max(s.forcing, s.stop.Tolerance/s.Residual/2)
	linear, end, err := s.gmres.iterate(s.step, s.residual, s.norm, s.Jacobian, inner, false)
	s.Steps, s.Iterations = s.Steps+1, s.Iterations+linear.Iterations
	if err != nil {
		return err
	}
	if end != converged && !(linear.Residual < 0.5) {
		return s.stop.missed(s.Stats, "in the last step's linear solve, "+end.advice())
	}

	before, nearRounding := s.norm, s.Residual <= roundingLevel
	length, err := s.search(linear.Residual, nearRounding)
	distance, left := length*Norm(s.step), s.norm/before
	s.way, s.moved = s.way+distance, s.moved+distance
	// This is Eisenstat and Walker's first choice: how far the linear model was off.
	s.forcing = min(loosestForcing, math.Abs(left-(1-length+length*linear.Residual)))
	switch {
	case length == 0 && !nearRounding:
		s.stalls = mostStalls
	case length == 0:
		s.stalls, s.forcing = s.stalls+1, loosestForcing
	case left > 0.99, nearRounding && left > 0.9:
		s.stalls++
	default:
		s.stalls = 0
	}
	return err
}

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
func (s *newtonSolve) search(left float64, wholeOnly bool) (length float64, err error) {
	for length = 1; length >= shortestStep; {
		size := Axpy(s.trial, -length, s.step, s.u)
		// An op that fails at a trial marks the edge of F's domain, as a NaN does.
		norm, _ := s.evaluate(s.trial)
		if err := s.stop.Context.Err(); err != nil {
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
	_, err = s.evaluate(s.u)
	return 0, err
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
