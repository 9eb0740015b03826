package vi

import (
	"cmp"
	"errors"
	"math"

	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// newton minimises an objective by damped Gauss-Newton steps (Levenberg and
// Marquardt), with the metric as the curvature.
type newton struct {
	steps           int
	cgSteps         int // to which a step's solve is cut short; 0 for cgLimit
	cgLimit         int
	energyTolerance float64 // a predicted decrease under it ends the steps
	// preliminary trades accuracy for time. It also ends once two steps together
	// lower the energy by less than the tolerance, and keeps its preconditioner
	// after a small decrease, though that then no longer bounds a solve's error.
	preliminary bool
	// preconditioner serves every step. If it is nil, the steps learn their own.
	preconditioner, learnt preconditioner
}

// descent is the outcome of a minimisation.
type descent struct {
	evaluation
	mean     []float64
	decrease float64
	promised float64 // the decrease that the last step predicted, if undamped
	solves   []Solve
}

const (
	// The effort of each kind of minimisation: Newton steps, and CG steps in each.
	scalarSteps, modeSteps, modeCG = 20, 10, 30
	meanSteps, meanCG              = 3, 10
	// forcing is the share of a step's decrease that its solve may leave to the next.
	forcing       = 0.1
	maxBacktracks = 30
	// A step with less than this share of the decrease so far hardly changes the metric.
	smallDecrease = 0.1
	// Damping beyond this means that the steps crawl along a curved valley.
	valleyDamping = 10
	// energyRounding is the relative change of an energy that may be rounding.
	energyRounding = 1e-13
	// energyNoise is the same for a model with an iterative solver in it.
	energyNoise = 1e-5
)

func (n newton) minimize(stage string, o *objective, mean []float64) (descent, error) {
	o.meter.enter(stage)
	defer o.release()
	start, err := o.evaluate(mean, true)
	if err != nil {
		return descent{}, err
	}
	return n.descend(o, mean, start)
}

// descend takes the steps from mean, where start is the objective's last gradient.
func (n newton) descend(o *objective, mean []float64, start evaluation) (descent, error) {
	d := descent{evaluation: start, mean: mean}
	damping, twoStepsAgo := 0.0, math.Inf(1)
	for left := n.steps; left > 0; left-- {
		step, solve, err := n.direction(o, d.evaluation, damping)
		if err != nil {
			return descent{}, err
		}
		d.solves = append(d.solves, Solve{purposeMean, solve.Steps, solve.Converged})
		// The metric is at least 1, so damping hides no more than this factor.
		d.promised = solve.Decrease * (1 + damping)
		settled := d.promised < n.energyTolerance
		if n.unsolved(solve) {
			d.solves = append(d.solves, Solve{purposeLastStep, solve.Steps, false})
		}
		before := d.energy
		length, err := n.lineSearch(o, &d, step, solve.Decrease, !settled && left > 1)
		if err != nil {
			return descent{}, err
		}
		if length == 0 && solve.Decrease > n.energyTolerance+energyNoise*math.Abs(d.energy)+o.rounding(d) {
			d.solves = append(d.solves, Solve{purposeSearch, maxBacktracks, false})
		} else if length == 0 {
			d.promised = 0 // it is lost in the energy's noise
		}
		if settled || length == 0 || n.preliminary && twoStepsAgo-d.energy < n.energyTolerance {
			break
		}
		twoStepsAgo = before
		if !n.preliminary || o.stiff() || o.reweighted || before-d.energy > smallDecrease*(start.energy-d.energy) {
			n.learnt = nil
		}
		ratio := (before - d.energy) / solve.Decrease
		if math.Abs(ratio-1) < 1e-3 { // the energy is quadratic, so cutting a solve short saves nothing
			n.cgSteps = 0
		}
		damping = nextDamping(damping, length, ratio)
		// Only stiff problems use regainValley. Treating a small one as stiff costs little.
		if damping > valleyDamping && !n.preliminary && o.residuals.count() == 0 && o.smallRank() && !o.stiff() {
			o.stiffen(errStiff, n.cgLimit)
		}
	}
	d.decrease = start.energy - d.energy
	return d, nil
}

// unsolved reports whether a solve stopped with a small decrease though much may remain.
func (n *newton) unsolved(solve krylov.Result) bool {
	return !n.preliminary && !solve.Converged && solve.Decrease < n.energyTolerance && solve.Remaining > toleranceFactor*n.energyTolerance
}

// direction returns a Newton step. It repeats a failed solve with more CG steps,
// a stronger preconditioner or the exact J.
func (n *newton) direction(o *objective, at evaluation, damping float64) ([]float64, krylov.Result, error) {
	for {
		step, result, err := n.solve(o, at, damping)
		cut := n.cgSteps > 0 && n.cgSteps < n.cgLimit && !o.stiff()
		short := err == nil && !result.Converged
		switch {
		case short && cut && n.unsolved(result):
			n.cgSteps = 0
		case (short || errors.Is(err, krylov.ErrBreakdown)) && o.stiff() && n.preconditioner != nil:
			n.preconditioner = nil // the samples' metrics are too unlike the mean's
		case (err != nil || short && !cut && (o.stiff() || !n.preliminary)) && o.stiffen(err, n.cgLimit):
			n.preconditioner, n.learnt = nil, nil
		case errors.Is(err, krylov.ErrBreakdown) && result.Decrease > 0: // the steps before it still lead down
			result.Remaining = math.Inf(1)
			return step, result, nil
		case err != nil:
			return nil, result, err
		default:
			if rejected, err := o.rejectRough(step); !rejected {
				return step, result, err
			}
			n.learnt = nil
		}
	}
}

// solve solves (1 + damping + JᵀWJ)·step = −gradient.
func (n *newton) solve(o *objective, at evaluation, damping float64) (step []float64, result krylov.Result, err error) {
	stop := krylov.Stop{Limit: n.cgLimit, Absolute: n.energyTolerance / (4 * (1 + damping)), Relative: forcing}
	if n.cgSteps > 0 && !o.stiff() {
		stop.Limit = min(n.cgSteps, n.cgLimit)
	}
	if n.preconditioner != nil {
		stop.Absolute *= at.minWeight // it has no weights, so it may understate the error by this much
	} else if n.learnt == nil {
		if n.learnt, err = o.learn(); err != nil {
			return nil, result, err
		}
	}
	step, residual := o.parameters.zeros(), o.parameterScratch.borrow()
	defer o.parameterScratch.Give(residual)
	krylov.Scale(residual, -1, at.gradient)
	inverse := cmp.Or(n.preconditioner, n.learnt).Inverse(1 + damping)
	result, err = krylov.CG(krylov.Shifted(1+damping, o.detectStiffness(o.fisher)), inverse, step, residual, stop)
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
