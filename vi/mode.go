package vi

import "slices"

// farChi2 is the reduced χ² from which a start counts as far from the data.
const farChi2 = 100

// startAtMode is an iteration 0 that goes towards the mode, where a step costs
// the products of only one sample.
//
// Heavy tails or an unknown noise can explain distant data away, and so make a
// false mode near the start. A least-squares fit gives a second start then.
func (o *Options) startAtMode(t *target, advice string) (state, Iteration, error) {
	d, err := o.descend(t, t.start)
	if err != nil {
		return state{}, Iteration{}, err
	}
	if other, err := o.fitFromLeastSquares(t); err == nil && other.mean != nil && other.energy < d.energy {
		other.decrease = d.decrease + d.energy - other.energy
		d = other
	} else if err := t.cluster.agree(t.ctx.Err()); err != nil { // any other failure leaves the first fit
		return state{}, Iteration{}, err
	}
	return t.diagnose(d, residuals{}, advice)
}

// fitFromLeastSquares returns the second fit, without a mean if none is called for.
func (o *Options) fitFromLeastSquares(t *target) (descent, error) {
	if !slices.ContainsFunc(t.terms, func(t term) bool { return t.variants[leastSquares].fit != nil }) {
		return descent{}, nil
	}
	var squares *target
	if err := t.meter.replicated(func() (err error) {
		squares, err = newTarget(t.problem, leastSquares)
		return err
	}); err != nil {
		return descent{}, err
	}
	if e, err := squares.evaluateAt(t.start); err != nil || e.worstChi2() <= farChi2 {
		return descent{}, err
	}
	d, err := o.descend(squares, t.start)
	switch {
	case err != nil:
		return d, err
	case t.noiseMayCollapse() && slices.ContainsFunc(t.fields(), func(b block) bool { return b.meanSquare(d.mean) > highestChi2(b.size()) }):
		return descent{}, nil // a field has fitted noise that was larger than at the start
	case t.noiseMayCollapse() && d.worstChi2() < 1: // the noise would follow the overfitted residuals down
		d.solves = []Solve{}
		d.evaluation, err = t.evaluateAt(d.mean)
		return d, err
	}
	return o.descend(t, d.mean)
}

func (s evaluation) worstChi2() (worst float64) {
	for fit := range slices.Chunk(s.fits, fitSize) {
		worst = max(worst, fit[fitChi2])
	}
	return worst
}

// fields returns the parameters that are not among the scalars.
func (t *target) fields() blocks { return t.parameters.without(scalars(t.parameters, nil)) }

// noiseMayCollapse reports whether, at the mode, a field may fit every datum
// with an inferred noise of 0.
func (t *target) noiseMayCollapse() bool {
	return len(t.fields()) > 0 && slices.ContainsFunc(t.terms, func(t term) bool { return t.infersNoise })
}

// descend fits the scalars first, so that the fields do not take on their work.
func (o *Options) descend(t *target, mean []float64) (d descent, err error) {
	const share, perDatum = 0.1, 1e-5 // a loose tolerance, since later iterations do the rest
	energyTolerance := max(share*o.Tolerance, perDatum*float64(t.dataCount()))
	solver := newton{steps: scalarSteps, cgSteps: modeCG, cgLimit: o.CGLimit, energyTolerance: energyTolerance, preliminary: true}
	first := descent{mean: mean}
	if fields := t.fields(); len(fields) > 0 && len(fields) < len(t.parameters) {
		if first, err = solver.minimize("fitting the scalars", newObjective(t, residuals{}, fields), mean); err != nil {
			return d, err
		}
		solver.steps = modeSteps
	}
	if t.noiseMayCollapse() {
		solver.steps = 1
	}
	d, err = solver.minimize("fitting the mode", newObjective(t, residuals{}, nil), first.mean)
	d.decrease, d.solves = d.decrease+first.decrease, append(first.solves, d.solves...)
	return d, err
}
