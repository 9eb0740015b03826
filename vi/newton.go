package vi

import (
	"errors"
	"math"

	"github.com/tapegrid/tapegrid/internal/krylov"
)

// newton minimises an objective by damped Gauss-Newton steps (Levenberg and
// Marquardt), with the metric as the curvature.
type newton struct {
	steps     int
	cgSteps   int // to which a step's solve is cut short; 0 for cgLimit
	cgLimit   int
	tolerance float64
	// hasty also ends on two steps that gain less than the tolerance together,
	// though the steps after them might gain more. After a small gain it keeps
	// the preconditioner, which then no longer bounds a solve's error.
	hasty bool
	// approximation preconditions every step. If nil, the steps learn their own.
	approximation, learnt preconditioner
}

// descent is the outcome of a minimisation.
type descent struct {
	score
	mean     []float64
	decrease float64
	promised float64 // by the last step, if undamped
	solves   []Solve
}

const (
	// forcing is the share of a step's gain that its solve may leave to the next.
	forcing       = 0.1
	maxBacktracks = 30
	// A step with less than this share of the gain so far hardly changes the metric.
	smallGain = 0.1
	// Damping beyond this means that the steps crawl along a curved valley.
	valleyDamping = 10
	// energyRounding is the relative change of an energy that may be rounding.
	energyRounding = 1e-13
	// energyNoise is the same for a model with an iterative solver in it.
	energyNoise = 1e-5
)

func (n newton) minimize(o *objective, mean []float64) (descent, error) {
	defer o.release()
	start, err := o.evaluate(mean, true)
	if err != nil {
		return descent{}, err
	}
	d := descent{score: start, mean: mean}
	damping, twoStepsAgo := 0.0, math.Inf(1)
	for left := n.steps; left > 0; left-- {
		step, solve, err := n.direction(o, d.score, damping)
		if err != nil {
			return descent{}, err
		}
		d.solves = append(d.solves, Solve{purposeMean, solve.Steps, solve.Converged})
		// The metric is at least 1, so damping hides no more than this factor.
		d.promised = solve.Gained * (1 + damping)
		settled := d.promised < n.tolerance
		if n.unsolved(solve) {
			d.solves = append(d.solves, Solve{purposeLastStep, solve.Steps, false})
		}
		before := d.energy
		length, err := n.advance(o, &d, step, solve.Gained, !settled && left > 1)
		if err != nil {
			return descent{}, err
		}
		if length == 0 && solve.Gained > n.tolerance+energyNoise*math.Abs(d.energy)+o.rounding(d) {
			d.solves = append(d.solves, Solve{purposeSearch, maxBacktracks, false})
		} else if length == 0 {
			d.promised = 0 // it is lost in the energy's noise
		}
		if settled || length == 0 || n.hasty && twoStepsAgo-d.energy < n.tolerance {
			break
		}
		twoStepsAgo = before
		if !n.hasty || o.stiff() || o.reweighted || before-d.energy > smallGain*(start.energy-d.energy) {
			n.learnt = nil
		}
		ratio := (before - d.energy) / solve.Gained
		if math.Abs(ratio-1) < 1e-3 { // the energy is quadratic, so cutting a solve short gains nothing
			n.cgSteps = 0
		}
		damping = nextDamping(damping, length, ratio)
		// Only a stiff problem's steps regain a valley. For a small one, they cost little.
		if damping > valleyDamping && !n.hasty && o.residuals.count() == 0 && o.smallRank() && !o.stiff() {
			o.stiffen(errStiff, n.cgLimit)
		}
	}
	d.decrease = start.energy - d.energy
	return d, nil
}

// unsolved reports whether a solve has gained little though much may be left.
func (n *newton) unsolved(solve krylov.Result) bool {
	return !n.hasty && !solve.Converged && solve.Gained < n.tolerance && solve.Left > nearly*n.tolerance
}

// direction is solve, again with more effort for as long as that is called for.
func (n *newton) direction(o *objective, at score, damping float64) ([]float64, krylov.Result, error) {
	for {
		step, result, err := n.solve(o, at, damping)
		cut := n.cgSteps > 0 && n.cgSteps < n.cgLimit && !o.stiff()
		short := err == nil && !result.Converged
		switch {
		case short && cut && n.unsolved(result):
			n.cgSteps = 0
		case (short || errors.Is(err, krylov.ErrBreakdown)) && o.stiff() && n.approximation != nil:
			n.approximation = nil // the samples' metrics are too unlike the mean's
		case (err != nil || short && !cut && (o.stiff() || !n.hasty)) && o.stiffen(err, n.cgLimit):
			n.approximation, n.learnt = nil, nil
		case errors.Is(err, krylov.ErrBreakdown) && result.Gained > 0: // the steps before it still lead down
			result.Left = math.Inf(1)
			return step, result, nil
		case err != nil:
			return nil, result, err
		default:
			if fails, err := o.roughFails(step); err != nil || !fails {
				return step, result, err
			}
			o.exact, n.learnt = true, nil
		}
	}
}

// solve solves (1 + damping + JᵀWJ)·step = −gradient.
func (n *newton) solve(o *objective, at score, damping float64) (step []float64, result krylov.Result, err error) {
	stop := krylov.Stop{Limit: n.cgLimit, Absolute: n.tolerance / (4 * (1 + damping)), Relative: forcing}
	if n.cgSteps > 0 && !o.stiff() {
		stop.Limit = min(n.cgSteps, n.cgLimit)
	}
	approximation := n.approximation
	if approximation != nil {
		stop.Absolute *= at.weight // it has no weights, so it may understate the error by this much
	} else {
		if n.learnt == nil {
			if n.learnt, err = o.learn(); err != nil {
				return nil, result, err
			}
		}
		approximation = n.learnt
	}
	step, residual := o.parameters.zeros(), o.parameters.zeros()
	krylov.Scale(residual, -1, at.gradient)
	result, err = krylov.CG(krylov.Shifted(1+damping, o.watched(o.fisher)), approximation.Inverse(1+damping), step, residual, stop)
	return step, result, err
}

// nextDamping adapts the damping to the share of the last step that was taken,
// and to the ratio of the fall in energy to the predicted one.
func nextDamping(damping, length, ratio float64) float64 {
	switch {
	case length < 1:
		return (1+damping)*2/length - 1
	case ratio < 0.3:
		return (1+damping)*2 - 1
	case ratio > 0.7:
		return max(0, (1+damping)/4-1)
	}
	return damping
}
