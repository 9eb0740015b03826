package vi

import "slices"

// farChi2 is the reduced χ² from which a start counts as far from the data.
const farChi2 = 100

// fitMode goes towards the mode, where a step costs one sample's products.
//
// Heavy tails or an unknown noise can explain distant data away, and so make a
// false mode near the start. A least-squares fit gives a second start then.
func (r *run) fitMode() (descent, error) {
	d, err := r.descend(r.problem, r.start)
	if err != nil {
		return d, err
	}
	solves := slices.Clip(r.solves)
	other, err := r.fitFromLeastSquares()
	if err != nil || other.mean == nil || other.energy >= d.energy {
		r.solves = solves
		return d, r.Cluster.agree(r.ctx.Err()) // the first fit stands if only the second fails
	}
	other.decrease, r.solves = d.decrease+d.energy-other.energy, r.solves[len(solves):]
	return other, nil
}

// fitFromLeastSquares returns the second fit, without a mean if none is called for.
func (r *run) fitFromLeastSquares() (descent, error) {
	if !slices.ContainsFunc(r.terms, func(t term) bool { return t.variants[leastSquares].judge != nil }) {
		return descent{}, nil
	}
	var p *problem
	err := r.meter.replicated(r.Cluster, func() (err error) {
		p, err = newProblem(r.ctx, r.model, r.parameters, r.start, leastSquares)
		return err
	})
	if err != nil {
		return descent{}, err
	}
	p.meter, p.replayed = r.meter, r.replayed
	s, err := newObjective(p, r.Cluster, residuals{}, nil).evaluate(r.start, false)
	if err != nil || s.worstChi2() <= farChi2 {
		return descent{}, err
	}
	solves := r.solves
	d, err := r.descend(p, r.start)
	if r.solves = solves; err != nil {
		return d, err
	}
	if r.noiseMayCollapse() && slices.ContainsFunc(r.fields(), func(b block) bool { return b.meanSquare(d.mean) > highestChi2(b.size()) }) {
		return descent{}, nil // a field has fitted noise that was larger than at the start
	}
	if r.noiseMayCollapse() && d.worstChi2() < 1 { // the noise would follow the overfitted residuals down
		d.score, err = newObjective(r.problem, r.Cluster, residuals{}, nil).evaluate(d.mean, false)
		return d, err
	}
	return r.descend(r.problem, d.mean)
}

func (s score) worstChi2() (worst float64) {
	for fit := range slices.Chunk(s.fits, fitSize) {
		worst = max(worst, fit[fitChi2])
	}
	return worst
}

// fields returns the parameters that are not among the scalars.
func (p *problem) fields() blocks {
	first := scalars(p.parameters, nil)
	return p.parameters.filter(func(b block) bool { return !first.has(b) })
}

// noiseMayCollapse reports whether, at the mode, a field may fit every datum
// with an inferred noise of 0.
func (p *problem) noiseMayCollapse() bool {
	return len(p.fields()) > 0 && len(p.coordinates) > len(p.terms)
}

// descend fits the scalars first, so that the fields do not take on their work.
func (r *run) descend(p *problem, mean []float64) (descent, error) {
	// Later iterations do the rest.
	const share, perDatum = 0.1, 1e-5
	tolerance := max(share*r.Tolerance, perDatum*float64(r.dataCount()))
	solver := newton{steps: scalarSteps, cgSteps: modeCG, cgLimit: r.CGLimit, tolerance: tolerance, hasty: true}
	decrease := 0.0
	if fields := p.fields(); len(fields) > 0 && len(fields) < len(p.parameters) {
		d, err := r.minimize("fitting the scalars", solver, newObjective(p, r.Cluster, residuals{}, fields), mean)
		if err != nil {
			return d, err
		}
		mean, decrease, solver.steps = d.mean, d.decrease, modeSteps
	}
	if p.noiseMayCollapse() {
		solver.steps = 1
	}
	d, err := r.minimize("fitting the mode", solver, newObjective(p, r.Cluster, residuals{}, nil), mean)
	d.decrease += decrease
	return d, err
}
