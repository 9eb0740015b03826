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
	approximation preconditioner
	seed          uint64
	stop          krylov.Stop
	// teacher is the pair whose solve teaches the preconditioner: a new one if
	// there is any, since a solve that starts near its answer shows little.
	teacher int
}

// first learns the preconditioner, and solves for the teacher. It must come before
// the other pairs on every rank. A sample has a like share of every direction
// that the data inform, so it also makes a fair check of the rough J.
func (s *sampler) first(r []float64, earlier residuals) (result krylov.Result, err error) {
	s.rough = s.centre.roughly()
	if fisher := s.rough.fisher(s.rough, s.held); s.centre.stiff() {
		s.approximation, err = s.centre.learnSquareRoot(fisher, s.held)
	} else {
		s.approximation, err = s.centre.learnScalars(fisher, s.held, s.centre.lanes())
	}
	if err == nil {
		result, err = s.linear(r, s.teacher, earlier)
	}
	if err == nil && s.rough != s.centre {
		if fails, err := s.centre.roughFails(r); err != nil || !fails && result.Converged {
			return result, err
		}
		s.centre.exact = true
		return s.first(r, earlier)
	}
	if (err != nil || !result.Converged) && s.centre.stiffen(err, s.stop.Limit) {
		return s.first(r, earlier)
	}
	return result, err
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
	// The rounding of a stiff problem's residual can gain this much, round after round.
	stiffRoundGain = 1e-4
	// Each round leaves these shares of its gain to the next one.
	firstRoundForcing, roundForcing = 1e-10, 1e-3
)

// linear solves M·r = Jᵀn + ξ for an MGVI residual r. earlier holds the last
// iteration's residuals. A pair that is not among them starts from the prior
// sample ξ, which is already right wherever the data say nothing.
//
// A rough J does the work in rounds, each from the exact residual. So does a
// stiff one, because CG's own residual drifts from that.
func (s *sampler) linear(r []float64, pair int, earlier residuals) (total krylov.Result, err error) {
	n, xi := s.noise(pair)
	defer s.releaseNoise(n, xi)
	judge, steer := s.centre, s.rough
	stiff := s.centre.stiff()
	switch {
	case 2*pair < earlier.count() && !stiff:
		earlier.halfDifference(r, pair)
	case stiff: // any other start may be 1e11 deviations off
		clear(r)
	default:
		copy(r, xi)
		judge = steer // from so far off, the rough problem's own solution is the better start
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
		round, err := s.solve(r, residual, stop, pair == s.teacher)
		total = krylov.Result{Steps: total.Steps + round.Steps, Converged: round.Converged}
		settled := judge == s.centre && (steer == s.centre || round.Gained <= lastRoundGain*s.stop.Absolute)
		if stiff {
			settled = round.Gained <= max(lastRoundGain*s.stop.Absolute, stiffRoundGain)
		}
		if err != nil || !round.Converged || settled {
			return total, err
		}
	}
}

// solve is one round of linear.
func (s *sampler) solve(r, residual []float64, stop krylov.Stop, teach bool) (krylov.Result, error) {
	fisher := s.rough.fisher(s.rough, s.held)
	if learner, ok := s.approximation.(*krylov.LowRank); ok && teach {
		return learner.Solve(s.centre.watched(fisher), r, residual, stop, maxRank(len(r)))
	}
	return krylov.CG(krylov.Shifted(1, fisher), s.approximation.Inverse(1), r, residual, stop)
}
