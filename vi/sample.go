package vi

import (
	"fmt"

	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// sampler solves for residuals about one mean, where the metric is M = 1 + JᵀJ.
type sampler struct {
	*target
	last            state // its mean, and residuals to start the solves from
	held            blocks
	seed            uint64
	stop, innerStop krylov.Stop     // of a sample, and of a solve within a geoVI step
	centre, rough   *point          // at the mean; rough is centre if the model has no rough J
	support         *krylov.Support // the parameters that the linear solves move
	onSupport       preconditioner
	pilot           int // the pair from whose solve the preconditioner learns
	solves          []Solve
}

func newSampler(t *target, o *Options, last state) *sampler {
	stop := krylov.Stop{Limit: o.CGLimit, Absolute: innerShare * o.Tolerance}
	inner := krylov.Stop{Limit: stop.Limit, Absolute: stop.Absolute / 2, Relative: 0.01}
	return &sampler{target: t, last: last, held: t.parameters.named(o.PointEstimates), seed: o.Seed, stop: stop, innerStop: inner}
}

// preconditioner is the one for all parameters.
func (s *sampler) preconditioner() preconditioner { return extended{s.onSupport, s.support} }

// prepare linearises the model at the mean and returns the pilot's residual.
// Every rank does so, because each needs the preconditioner.
func (s *sampler) prepare(count int) ([]float64, error) {
	if known := s.last.residuals.count(); known < count {
		s.pilot = known / 2 // a new pair, since a solve that starts near its answer teaches little
	}
	r, name := s.parameters.zeros(), fmt.Sprint(purposePair, " ", s.pilot)
	return r, s.meter.replicated(func() (err error) {
		s.centre.release()
		if s.centre, err = s.at(s.last.mean); err != nil {
			return err
		}
		result, err := s.solvePilot(r)
		if s.solves = []Solve{{name, result.Steps, result.Converged}}; err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		return nil
	})
}

// solvePilot learns the preconditioner as it solves for the pilot. A sample has a
// like share of every direction that the data inform, so it also tests the rough J.
func (s *sampler) solvePilot(r []float64) (result krylov.Result, err error) {
	s.rough = s.centre.roughly()
	if s.support, err = s.rough.findSupport(s.held, supportShare*s.stop.Absolute); err == nil {
		s.onSupport, err = s.learnPreconditioner(s.fisher(), s.support, s.held, s.workers())
	}
	if err == nil {
		result, err = s.solveLinear(s.pilot, r, s.solveLearning)
	}
	var again bool
	if err == nil && s.rough != s.centre {
		again, err = s.centre.rejectRough(r, result.Converged)
	} else if err != nil || !result.Converged {
		again = s.stiffen(err, s.stop.Limit)
	}
	if again {
		return s.solvePilot(r)
	}
	return result, err
}

func upTo(n int) []int {
	numbers := make([]int, n)
	for i := range numbers {
		numbers[i] = i
	}
	return numbers
}

// solveEach shares out the numbered solves, and returns their solutions, which have that length.
func (s *sampler) solveEach(purpose string, numbers []int, length int, solve func(i int, out []float64) (krylov.Result, error)) ([][]float64, error) {
	tasks := &scheduler{cluster: s.cluster, workers: s.workers()}
	solutions, results, err := gather(tasks, len(numbers), length, func(i int, out []float64) (result krylov.Result, err error) {
		if result, err = solve(numbers[i], out); err != nil {
			err = fmt.Errorf("%s %d: %w", purpose, numbers[i], err)
		}
		return result, err
	})
	for i, result := range results {
		s.solves = append(s.solves, Solve{fmt.Sprint(purpose, " ", numbers[i]), result.Steps, result.Converged})
	}
	return solutions, err
}

// noise returns a pair's standard normal n and ξ. They are the same in every
// iteration, so the iterations converge, and a solve can start from the last answer.
func (s *sampler) noise(pair int) (n, xi []float64, release func()) {
	n, xi = s.coordinateScratch.borrow(), s.parameterScratch.borrow()
	fillNormal(n, s.seed, fmt.Sprint("data ", pair))
	fillNormal(xi, s.seed, fmt.Sprint("parameters ", pair))
	s.held.clear(xi)
	return n, xi, func() {
		s.coordinateScratch.Give(n)
		s.parameterScratch.Give(xi)
	}
}

// rightHandSide stores a pair's Jᵀn + ξ in dst.
func (s *sampler) rightHandSide(dst []float64, pair int) error {
	n, xi, release := s.noise(pair)
	defer release()
	err := s.centre.vjp(dst, n, s.held)
	krylov.Axpy(dst, 1, xi, dst)
	return err
}

// residual stores Jᵀn + ξ − M·r in dst, with the J of pt.
func (s *sampler) residual(dst []float64, pt *point, n, xi, r []float64) error {
	misfit := pt.coordinateScratch.borrow()
	defer pt.coordinateScratch.Give(misfit)
	if err := pt.jvp(misfit, r); err != nil {
		return err
	}
	krylov.Axpy(misfit, -1, misfit, n)
	err := pt.vjp(dst, misfit, s.held)
	krylov.Axpy(dst, 1, xi, dst)
	krylov.Axpy(dst, -1, r, dst)
	return err
}

const (
	// Refinement ends with a round that lowers the energy by at most this many
	// tolerances, since a rough J leaves only a few percent of that to the next.
	lastRoundDecrease = 10
	// In a stiff problem, rounding alone can give this decrease in every round.
	stiffRoundDecrease = 1e-4
	// A round may leave these shares of its decrease to the next one.
	firstRoundForcing, roundForcing = 1e-10, 1e-3
)

// solveLinear solves M·r = Jᵀn + ξ for a pair's residual r. A new pair starts
// from the prior sample ξ, which is already right wherever the data say nothing.
//
// With a rough J it refines iteratively: each round starts from the equation's
// exact residual. So does a stiff problem, where CG's own residual drifts.
func (s *sampler) solveLinear(pair int, r []float64, solve linearSolver) (total krylov.Result, err error) {
	n, xi, release := s.noise(pair)
	defer release()
	reference, stiff := s.centre, s.stiff() // the reference's J gives a round's residual
	switch {
	case 2*pair < s.last.residuals.count() && !stiff:
		s.last.residuals.halfDifference(r, pair)
		if s.support != nil { // its bound holds only for ξ in the other rows
			kept := s.support.Packed(r)
			copy(r, xi)
			s.support.Unpack(r, kept)
		}
	case stiff: // any other start may be 1e11 deviations off
		clear(r)
	default:
		copy(r, xi)
		reference = s.rough // from so far off, the rough problem's own solution is the better start
	}
	residual := s.parameterScratch.borrow()
	defer s.parameterScratch.Give(residual)
	for ; ; reference = s.centre {
		if err := s.residual(residual, reference, n, xi, r); err != nil {
			return total, err
		}
		stop := krylov.Stop{Limit: s.stop.Limit - total.Steps, Absolute: s.stop.Absolute}
		if reference != s.rough {
			stop.Relative = roundForcing
		} else if s.rough != s.centre {
			stop.Relative = firstRoundForcing
		}
		if s.support != nil {
			stop.Absolute *= 1 - supportShare
		}
		moved := s.support.Packed(r)
		round, err := solve(moved, s.support.Packed(residual), stop)
		s.support.Unpack(r, moved)
		total = krylov.Result{Steps: total.Steps + round.Steps, Converged: round.Converged}
		settled := reference == s.centre && (s.rough == s.centre || round.Decrease <= lastRoundDecrease*s.stop.Absolute)
		if stiff {
			settled = round.Decrease <= max(lastRoundDecrease*s.stop.Absolute, stiffRoundDecrease)
		}
		if err != nil || !round.Converged || settled {
			return total, err
		}
	}
}

// linearSolver makes one round of solveLinear.
type linearSolver func(r, residual []float64, stop krylov.Stop) (krylov.Result, error)

// fisher is the JᵀJ that steers the solves.
func (s *sampler) fisher() krylov.Operator {
	return s.support.Restrict(s.rough.fisher(s.rough, s.held))
}

// solveBy leaves the preconditioner as it is.
func (s *sampler) solveBy(fisher krylov.Operator) linearSolver {
	return func(r, residual []float64, stop krylov.Stop) (krylov.Result, error) {
		return krylov.CG(krylov.Shifted(1, fisher), s.onSupport.Inverse(1), r, residual, stop)
	}
}

// solveLearning has it learn every product at once, if it can.
func (s *sampler) solveLearning(r, residual []float64, stop krylov.Stop) (krylov.Result, error) {
	learner, ok := s.onSupport.(*krylov.LowRank)
	if !ok {
		return s.solveBy(s.fisher())(r, residual, stop)
	}
	return learner.Solve(s.detectStiffness(s.fisher()), r, residual, stop, pilotRank(len(r)))
}
