package vi

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// lineSearch moves along step, shortening it until the energy falls, and returns
// the share that it went: 0 if none would do. A place where the model fails
// counts as too far.
func (n *newton) lineSearch(o *objective, d *descent, step []float64, predicted float64, derive bool) (float64, error) {
	rounding := o.rounding(*d)
	trial := make([]float64, len(step))
	var failure error
	for try, length := 0, 1.0; try < maxBacktracks && predicted > 0; try++ {
		krylov.Axpy(trial, length, step, d.mean)
		var s evaluation
		s, failure = o.evaluate(trial, derive)
		if errors.Is(failure, context.Canceled) || errors.Is(failure, context.DeadlineExceeded) {
			break
		}
		slope := 2 * predicted * length
		enough := d.energy - 0.05*slope + rounding
		if failure == nil && s.energy > enough && o.stiff() && o.residuals.count() == 0 {
			if floor, at := n.regainValley(o, trial, enough); at != nil {
				s, trial = floor, at
			}
		}
		if failure == nil && s.energy <= enough {
			decrease := d.energy - s.energy
			d.evaluation, d.mean = s, trial
			if try == 0 && (o.reweighted || o.stiff()) && decrease > max(toleranceFactor*n.energyTolerance, predicted*1.2) {
				return length, d.extend(o, step, derive)
			}
			return length, nil
		}
		if failure == nil && slope < n.energyTolerance {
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

// rounding is the change of the energy that may be rounding alone.
func (o *objective) rounding(d descent) float64 {
	return energyRounding*math.Abs(d.energy) + toleranceFactor*min(o.resolution(d.mean), harmlessRounding)
}

// extend doubles a step that did better than predicted, for as long as the
// energy falls. Down an exponential, Newton's steps all have the same length.
func (d *descent) extend(o *objective, step []float64, derive bool) (err error) {
	moved := false
	for length := 1.0; length < 1<<maxBacktracks; length *= 2 {
		trial := make([]float64, len(step))
		krylov.Axpy(trial, length, step, d.mean)
		s, failure := o.evaluate(trial, false)
		if failure != nil || s.energy >= d.energy {
			break // a cancellation ends the next evaluation too
		}
		d.evaluation, d.mean, moved = s, trial, true
	}
	if moved && derive {
		d.evaluation, err = o.evaluate(d.mean, true)
	}
	return err
}

// regainValley looks for an energy of at most enough near x, and returns nil
// if it finds none. A straight step climbs the wall of a narrow, curved valley.
// Heavily damped steps move only in the stiff directions, and so back to its floor.
func (n *newton) regainValley(o *objective, x []float64, enough float64) (evaluation, []float64) {
	const steps = 8
	damping := 100 * math.Sqrt(o.stiffness.norm)
	x, excess := slices.Clone(x), math.Inf(1)
	for range steps {
		s, err := o.evaluate(x, true)
		if err == nil && s.energy <= enough {
			return s, x
		}
		if err != nil || s.energy-enough > excess/2 {
			break
		}
		excess = s.energy - enough
		across := newton{cgLimit: n.cgLimit, energyTolerance: n.energyTolerance}
		step, _, err := across.solve(o, s, damping)
		if err != nil {
			break
		}
		krylov.Axpy(x, 1, step, x)
	}
	return evaluation{}, nil
}
