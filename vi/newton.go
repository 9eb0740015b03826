package vi

import (
	"cmp"
	"context"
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
	approximation, learnt *krylov.LowRank
}

// descent is the outcome of a minimisation.
type descent struct {
	score
	mean     []float64
	decrease float64
	solves   []Solve
}

const (
	// forcing is the share of a step's gain that its solve may leave to the next.
	forcing       = 0.1
	maxBacktracks = 12
	// A step with less than this share of the gain so far hardly changes the metric.
	smallGain = 0.1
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
		step, solve, err := n.direction(o, d.gradient, damping)
		if err != nil {
			return descent{}, err
		}
		d.solves = append(d.solves, Solve{purposeMean, solve.Steps, solve.Converged})
		// The metric is at least 1, so damping hides no more than this factor.
		settled := solve.Gained*(1+damping) < n.tolerance
		before := d.energy
		length, err := d.advance(o, step, solve.Gained, n.tolerance, !settled && left > 1)
		if err != nil {
			return descent{}, err
		}
		if length == 0 && solve.Gained > n.tolerance+energyNoise*math.Abs(d.energy) {
			d.solves = append(d.solves, Solve{purposeSearch, maxBacktracks, false})
		}
		if settled || length == 0 || n.hasty && twoStepsAgo-d.energy < n.tolerance {
			break
		}
		twoStepsAgo = before
		if !n.hasty || before-d.energy > smallGain*(start.energy-d.energy) {
			n.learnt = nil
		}
		ratio := (before - d.energy) / solve.Gained
		if math.Abs(ratio-1) < 1e-3 { // the energy is quadratic, so cutting a solve short gains nothing
			n.cgSteps = 0
		}
		damping = nextDamping(damping, length, ratio)
	}
	d.decrease = start.energy - d.energy
	return d, nil
}

// direction is solve, again with the exact J if a rough one misjudges the step.
func (n *newton) direction(o *objective, gradient []float64, damping float64) ([]float64, krylov.Result, error) {
	step, result, err := n.solve(o, gradient, damping)
	if err != nil {
		return nil, result, err
	}
	if fails, err := o.roughFails(step); err != nil || !fails {
		return step, result, err
	}
	o.exact, n.learnt = true, nil
	return n.solve(o, gradient, damping)
}

// solve solves (1 + damping + JᵀJ)·step = −gradient.
func (n *newton) solve(o *objective, gradient []float64, damping float64) (step []float64, result krylov.Result, err error) {
	if n.approximation == nil && n.learnt == nil {
		if n.learnt, err = o.learnScalars(); err != nil {
			return nil, result, err
		}
	}
	approximation := cmp.Or(n.approximation, n.learnt)
	step, residual := o.parameters.zeros(), o.parameters.zeros()
	krylov.Scale(residual, -1, gradient)
	stop := krylov.Stop{Limit: min(cmp.Or(n.cgSteps, n.cgLimit), n.cgLimit), Absolute: n.tolerance / (4 * (1 + damping)), Relative: forcing}
	result, err = krylov.CG(krylov.Shifted(1+damping, o.fisher), approximation.Inverse(1+damping), step, residual, stop)
	return step, result, err
}

// advance moves along step, shortening it until the energy falls, and returns
// the share that it went: 0 if none would do. A place where the model fails
// counts as too far.
func (d *descent) advance(o *objective, step []float64, predicted, tolerance float64, derive bool) (float64, error) {
	rounding := energyRounding * math.Abs(d.energy)
	trial := make([]float64, len(step))
	var failure error
	for try, length := 0, 1.0; try < maxBacktracks && predicted > 0; try++ {
		krylov.Axpy(trial, length, step, d.mean)
		var s score
		s, failure = o.evaluate(trial, derive)
		if errors.Is(failure, context.Canceled) || errors.Is(failure, context.DeadlineExceeded) {
			break
		}
		slope := 2 * predicted * length
		if failure == nil && s.energy <= d.energy-0.05*slope+rounding {
			d.score, d.mean = s, trial
			return length, nil
		}
		if failure == nil && slope < tolerance {
			break
		}
		shrink := 0.1
		if failure == nil { // to the minimum of the parabola through both ends
			shrink = min(max(slope/(2*(s.energy-d.energy+slope)), 0.2), 0.5)
		}
		length *= shrink
	}
	return 0, failure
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
