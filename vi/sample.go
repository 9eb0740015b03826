package vi

import (
	"fmt"

	"github.com/tapegrid/tapegrid/internal/krylov"
)

// sampler draws residuals about one mean, where the metric is M = 1 + JᵀJ.
type sampler struct {
	centre, rough *point // rough is centre if the model has no rough J
	mean          []float64
	held          blocks
	approximation *krylov.LowRank // of JᵀJ
	seed          uint64
	stop          krylov.Stop
}

// first learns the preconditioner, and solves for pair 0. It must come before
// the other pairs on every rank. A sample has a like share of every direction
// that the data inform, so it also makes a fair check of the rough J.
func (s *sampler) first(r []float64, earlier residuals) (result krylov.Result, err error) {
	s.rough = s.centre.roughly()
	if s.approximation, err = s.centre.learnScalars(s.rough.fisher(s.rough, s.held), s.held, s.centre.lanes()); err != nil {
		return result, err
	}
	if result, err = s.linear(r, 0, earlier); err != nil || s.rough == s.centre {
		return result, err
	}
	if fails, err := s.centre.roughFails(r); err != nil || !fails && result.Converged {
		return result, err
	}
	s.centre.exact = true
	return s.first(r, earlier)
}

// noise returns a pair's standard normal n and ξ, for which Jᵀn + ξ has the
// covariance M. They are the same in every iteration. That makes the
// iterations converge, and lets each solve start from the last one's answer.
func (s *sampler) noise(pair int) (n, xi []float64) {
	n, xi = s.centre.coordinateScratch.borrow(), s.centre.parameterScratch.borrow()
	fillNormal(n, s.seed, fmt.Sprint("data ", pair))
	fillNormal(xi, s.seed, fmt.Sprint("parameters ", pair))
	s.held.clear(xi)
	return n, xi
}

func (s *sampler) releaseNoise(n, xi []float64) {
	s.centre.coordinateScratch.Give(n)
	s.centre.parameterScratch.Give(xi)
}

// residual stores Jᵀn + ξ − M·r in dst, with the J of pt.
func (s *sampler) residual(dst []float64, pt *point, n, xi, r []float64) error {
	misfit := pt.coordinateScratch.borrow()
	defer pt.coordinateScratch.Give(misfit)
	if err := pt.push(misfit, r); err != nil {
		return err
	}
	krylov.Axpy(misfit, -1, misfit, n)
	err := pt.pull(dst, misfit, s.held)
	krylov.Axpy(dst, 1, xi, dst)
	krylov.Axpy(dst, -1, r, dst)
	return err
}

const (
	// A round of refinement that gains no more than this many times what a
	// solve may miss by is the last: a rough J leaves a few percent of its gain.
	lastRoundGain = 10
	// Each round leaves these shares of its gain to the next one.
	firstRoundForcing, roundForcing = 1e-10, 1e-3
)

// linear solves M·r = Jᵀn + ξ for an MGVI residual r. earlier holds the last
// iteration's residuals. A pair that is not among them starts from the prior
// sample ξ, which is already right wherever the data say nothing.
//
// A rough J does the work in rounds, each from the exact residual. Pair 0
// teaches the preconditioner.
func (s *sampler) linear(r []float64, pair int, earlier residuals) (total krylov.Result, err error) {
	n, xi := s.noise(pair)
	defer s.releaseNoise(n, xi)
	judge, steer := s.centre, s.rough
	if 2*pair < earlier.count() {
		earlier.halfDifference(r, pair)
	} else {
		copy(r, xi)
		judge = steer // from so far off, the rough problem's own solution is the better start
	}
	rank := 0
	if pair == 0 {
		rank = maxRank(len(r))
	}
	residual := s.centre.parameterScratch.borrow()
	defer s.centre.parameterScratch.Give(residual)
	for ; ; judge = s.centre {
		if err := s.residual(residual, judge, n, xi, r); err != nil {
			return total, err
		}
		stop := krylov.Stop{Limit: s.stop.Limit - total.Steps, Absolute: s.stop.Absolute}
		if judge != steer {
			stop.Relative = roundForcing
		} else if steer != s.centre {
			stop.Relative = firstRoundForcing
		}
		round, err := s.approximation.Solve(steer.fisher(steer, s.held), r, residual, stop, rank)
		total = krylov.Result{Steps: total.Steps + round.Steps, Converged: round.Converged}
		settled := judge == s.centre && (steer == s.centre || round.Gained <= lastRoundGain*s.stop.Absolute)
		if err != nil || !round.Converged || settled {
			return total, err
		}
	}
}
