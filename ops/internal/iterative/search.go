package iterative

import "math"

// What Newton's method does far from a root. An op that fails at a trial marks
// the edge of F's domain, as a NaN does.

// shortestStep is the share of a Newton step at which the search gives up.
const shortestStep = 1e-10

// search moves u against the step, whose linear solve left a share of the
// residual, until the residual falls enough. It returns the share of the step
// taken, or 0 with u unchanged.
//
// Once steps have crept, a fall of the preconditioned residual will do too. That
// measures the error in u, whereas a few stiff rows, as on a radiating surface,
// can rule the residual.
func (s *newtonSolve) search(left float64, wholeOnly bool) (length float64, err error) {
	var smoothed float64 // the norm of the preconditioned residual at u, once known
	for length = 1; length >= shortestStep; {
		size := Axpy(s.trial, -length, s.step, s.u)
		norm, _ := s.evaluate(s.trial)
		if err := s.stop.Context.Err(); err != nil {
			return 0, err
		}
		ratio, slope := norm/s.norm, 1-left*left
		enough := ratio <= 1-1e-4*length*slope
		if !enough && s.crept && finite(norm) && s.Jacobian.Precondition != nil {
			if smoothed == 0 {
				_, _ = s.evaluate(s.u)
				smoothed = s.precondition()
				_, _ = s.evaluate(s.trial)
			}
			enough = s.precondition() <= (1-length/2)*smoothed
		}
		if enough {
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

func (s *newtonSolve) preconditioned() []float64 { return s.work.at(2, len(s.u)) }

// precondition sets preconditioned from the residual, and returns its norm or NaN.
func (s *newtonSolve) precondition() float64 {
	if s.Iterations++; s.Jacobian.Precondition(s.preconditioned(), s.residual) != nil {
		return math.NaN()
	}
	return Norm(s.preconditioned())
}

// tryPicard iterates u ← u − M(u)·F(u) from the start, with the preconditioner M,
// and moves to where that settles, if it does. It leaves the slope of D(u) out,
// which beside a jump in u sends Newton's method the wrong way.
func (s *newtonSolve) tryPicard() (err error) {
	const most, settled = 30, 0.01
	Copy(s.trial, s.Start)
	var first, previous float64
	for i := 0; i < most && s.stop.Context.Err() == nil; i++ {
		norm, _ := s.evaluate(s.trial)
		if !finite(norm) || s.Refit(s.trial) != nil {
			break
		}
		distance := s.precondition()
		if i == 0 {
			first = distance
		}
		if i > 1 && norm < s.first && distance < min(0.9*previous, settled*Axpy(s.step, -1, s.Start, s.trial)) {
			s.u, s.trial, s.least, s.forcing = s.trial, s.u, math.Inf(1), loosestForcing
			break
		}
		if !(distance < 2*first) {
			break
		}
		Axpy(s.trial, -1, s.preconditioned(), s.trial)
		previous = distance
	}
	s.size, s.moved = Norm(s.u), math.Inf(1)
	s.norm, err = s.evaluate(s.u)
	return err
}
