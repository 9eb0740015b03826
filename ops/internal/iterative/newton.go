package iterative

import (
	"errors"
	"fmt"
	"math"
)

// Equation is F(u) = 0.
type Equation struct {
	Start []float64
	// Guess, unless nil, is near the root. The solve begins there, and spoils it.
	Guess []float64
	// MoveTo returns F(u), until its next call, and makes Jacobian that at u.
	MoveTo   func(u []float64) ([]float64, error)
	Jacobian System
	// Refit makes the preconditioner that at u.
	Refit func(u []float64) error
	// ClearFixed zeroes the entries that are no unknowns. The residual and the
	// results of Jacobian are zero there.
	ClearFixed func(v []float64)
	// ResetFixed gives them the values of Start.
	ResetFixed func(v []float64)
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
	// refitShare is how far u moves before the preconditioner follows, as a share
	// of its norm or of its way so far.
	refitShare = 0.1
	// poorStep is the share of the residual that a whole first step may leave. One
	// that heads for D(u) = 0 leaves about a quarter.
	poorStep = 0.2
	// mostStalls is how many steps in a row may hardly lower the least residual.
	mostStalls = 12
	// nearRoot is the relative residual below which F is taken to be linear.
	nearRoot = 1e-6
)

// newtonSolve is the state of one solve.
type newtonSolve struct {
	Equation
	Stats
	*Newton
	stop Stop

	u, trial, residual, step []float64
	norm, size               float64 // of the residual, and of u
	first, least             float64 // norms of the residual
	scale                    float64 // what it is relative to
	scaledNorm, scaledWay    float64 // norm and way when that was taken
	way, moved               float64 // of u, in all and since the last refit
	forcing                  float64 // the share of the residual that the next linear solve may leave
	stalls                   int
	triedPicard, crept       bool
}

// Solve sets u to a root, from the guess or else from u. The residual is relative
// to J·u − F(u), the right-hand side of the equation linearised at u, so a bad
// start does not loosen the tolerance.
func (n *Newton) Solve(u []float64, e Equation, stop Stop) (Stats, error) {
	s := &newtonSolve{Equation: e, Newton: n, stop: stop, forcing: loosestForcing, u: e.Guess, trial: u, step: n.work.at(1, len(u))}
	if e.Guess == nil {
		s.u, s.trial = u, n.Spare(len(u))
	}
	s.size = Norm(s.u)
	err := s.run()
	if len(u) > 0 && &s.u[0] != &u[0] {
		Copy(u, s.u)
	}
	return s.Stats, err
}

// Spare returns a vector in which a guess takes no further memory.
func (n *Newton) Spare(length int) []float64 { return n.work.at(0, length) }

func (s *newtonSolve) run() (err error) {
	if s.norm, err = s.evaluate(s.u); err != nil {
		return err
	}
	if !finite(s.norm) {
		return errors.New("the residual holds a NaN or an infinity at the start; start where the equation is defined")
	}
	s.first, s.least = s.norm, s.norm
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

// goal is the norm of the residual to aim for. Its second bound keeps half the
// digits of a change that is tiny beside u, as on top of 300 K.
func (s *newtonSolve) goal() float64 {
	return min(s.stop.Tolerance*s.scale, math.Sqrt(s.stop.Tolerance)*s.first)
}

// finished judges the residual. The error says why it will not do.
func (s *newtonSolve) finished() (_ bool, err error) {
	if s.norm < 0x1p-1022 {
		s.Residual = 0
		return true, nil
	}
	// These take a product each, so they are renewed only where the solve may end.
	var noise float64
	if s.Steps == 0 || s.Steps >= s.stop.Steps || s.stalls > 0 || s.norm <= s.stop.Tolerance*s.scale && !s.scaleHolds() {
		if s.scale, err = s.sourceNorm(); err != nil {
			return false, err
		}
		s.scaledNorm, s.scaledWay = s.norm, s.way
	}
	s.Residual = s.norm / s.scale
	if s.norm <= s.goal() {
		return true, nil
	}
	if s.stalls > 0 || s.Residual <= s.stop.Tolerance {
		if noise, err = s.roundingNoise(); err != nil {
			return false, err
		}
	}
	switch stuck := s.stalls >= mostStalls || s.Steps >= s.stop.Steps; {
	case s.norm <= noise && s.Residual <= s.stop.Acceptable, s.stalls > 0 && s.Residual <= s.stop.Tolerance/100:
		return true, nil
	case s.norm <= noise:
		return true, s.stop.missed(s.Stats, rounded.advice())
	case !stuck:
		return false, nil
	case s.Residual <= s.stop.Tolerance:
		return true, nil
	case s.stalls >= mostStalls:
		return true, s.stop.missed(s.Stats, "steps no longer lower it, so the equation has no solution, or none that can be reached from this start")
	}
	return true, s.stop.missed(s.Stats, "the equation may have no solution; if it has, start nearer to it, or raise MaxSteps")
}

// scaleHolds reports whether the scale was taken all but at u.
func (s *newtonSolve) scaleHolds() bool {
	const near = 1e-3
	return s.Guess != nil && s.scaledNorm <= near*s.scale && s.way-s.scaledWay <= near*s.size
}

// advance takes one step.
func (s *newtonSolve) advance() (err error) {
	if s.Steps == 0 || s.moved > refitShare*min(s.size, s.way) {
		if s.moved, err = 0, s.Refit(s.u); err != nil {
			return err
		}
	}
	if s.Steps == 0 && s.Guess != nil { // its error is smooth, and far less than its residual
		s.forcing = min(s.forcing, s.Residual*s.Residual)
	}
	inner := s.stop
	// The last step leaves room for what the linear model is expected to miss.
	inner.Tolerance = max(s.forcing, s.goal()/s.norm-s.forcing)
	linear, end, err := s.iterate(s.step, s.residual, s.norm, s.Jacobian, inner, false)
	s.Steps, s.Iterations = s.Steps+1, s.Iterations+linear.Iterations
	if err != nil {
		return err
	}
	if end != converged && !(linear.Residual < 0.5) {
		return s.stop.missed(s.Stats, "in the last step's linear solve, "+end.advice())
	}

	// So near a root a whole step fails by rounding, which finished will confirm.
	before, wholeOnly := s.norm, s.Residual <= nearRoot && s.stalls == 0
	length, err := s.search(linear.Residual, wholeOnly)
	if err != nil {
		return err
	}
	distance, left := length*Norm(s.step), s.norm/before
	s.way, s.moved = s.way+distance, s.moved+distance
	// This is Eisenstat and Walker's first choice: how far the linear model was off.
	if s.forcing = loosestForcing; length == 1 {
		s.forcing = min(loosestForcing, math.Abs(left-linear.Residual))
	}
	astray := s.Steps == 1 && length == 1 && left > poorStep || s.stalls == 2 || length == 0 || s.Steps == mostStalls
	if astray && s.Residual > nearRoot && s.Jacobian.Precondition != nil && !s.triedPicard {
		s.triedPicard, err = true, s.tryPicard()
	}
	switch {
	case s.norm < 0.99*s.least && (s.norm < 0.9*s.least || !wholeOnly):
		s.stalls = 0
	case length == 0 && !wholeOnly:
		s.stalls = mostStalls
	default:
		s.stalls++
	}
	s.least, s.crept = min(s.least, s.norm), s.crept || s.stalls > 2
	return err
}

func (s *newtonSolve) evaluate(u []float64) (norm float64, err error) {
	residual, err := s.MoveTo(u)
	if err != nil {
		return math.NaN(), err
	}
	s.residual = residual
	return Norm(residual), nil
}

// sourceNorm returns ‖J·u − F(u)‖, in which fixed values count as a source.
func (s *newtonSolve) sourceNorm() (float64, error) {
	if s.size == 0 {
		return s.norm, nil
	}
	s.ClearFixed(s.u)
	defer s.ResetFixed(s.u)
	if err := s.Jacobian.Product(s.step, s.u); err != nil {
		return 0, err
	}
	norm := Axpy(s.step, -1, s.residual, s.step)
	if !finite(norm) {
		return 0, fmt.Errorf("the residual, of norm %.3g, has a slope that is NaN or infinite; start where it is smooth", s.norm)
	}
	return norm, nil
}

// roundingNoise returns how far F moves when u is off by a few last places.
func (s *newtonSolve) roundingNoise() (float64, error) {
	scatter(s.trial, s.u)
	s.ClearFixed(s.trial)
	err := s.Jacobian.Product(s.step, s.trial)
	return 4 * 0x1p-52 * Norm(s.step), err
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
