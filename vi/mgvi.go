package vi

import "slices"

// mgvi is metric Gaussian variational inference (Knollmüller and Enßlin 2019).
// The posterior is taken as normal about a mean m, with the inverse of the
// metric M = 1 + JᵀJ at m as its covariance.
type mgvi struct {
	*Options
	draw   func(s *sampler, count int) (residuals, error)
	advice string // for data that the samples do not fit
}

func newMGVI(o *Options) method {
	return mgvi{o, (*sampler).drawPairs, "; if MAP fits them, the posterior is too curved for MGVI, so use geoVI"}
}

func (m mgvi) storedVectors() int {
	moving := slices.Max(append([]int{m.Samples}, m.EarlySamples...))
	return (moving + max(moving, m.FinalSamples)) / 2
}

func (m mgvi) init(t *target) (state, Iteration, error) { return m.startAtMode(t, m.advice) }

// step draws residuals r about the mean, and moves the mean to lower the energy
// averaged over m + r, which estimates the Kullback-Leibler divergence.
func (m mgvi) step(t *target, last *Posterior) (state, Iteration, error) {
	s := newSampler(t, m.Options, last.state)
	drawn, err := m.draw(s, m.samplesAfter(last))
	var atMean []float64
	if err == nil && drawn.count() == 2 {
		atMean = s.centre.value(t.coordinates.zeros())
	}
	if s.centre.release(); err != nil {
		return state{}, Iteration{}, err
	}
	divergence, d := newObjective(t, drawn, nil), descent{mean: last.mean}
	var pairs asymmetry
	if last.Status == Unfinished {
		d, pairs, err = m.moveMean(divergence, s, atMean)
	} else { // the final draw leaves the mean alone
		t.meter.enter("checking samples")
		d.evaluation, err = divergence.evaluate(last.mean, false)
	}
	if err != nil {
		return state{}, Iteration{}, err
	}
	d.solves = append(s.solves, d.solves...)
	next, it, err := t.diagnose(d, drawn, m.advice)
	m.check(&it, last, pairs)
	return next, it, err
}

// moveMean also returns the asymmetry of the samples where they were drawn.
func (m mgvi) moveMean(divergence *objective, s *sampler, atMean []float64) (d descent, pairs asymmetry, err error) {
	s.meter.enter("moving the mean")
	defer divergence.release()
	start, err := divergence.evaluate(s.last.mean, true)
	if err == nil {
		pairs, err = divergence.asymmetry(atMean)
	}
	if err != nil {
		return d, pairs, err
	}
	solver := newton{steps: meanSteps, cgSteps: meanCG, cgLimit: m.CGLimit, energyTolerance: m.Tolerance / 2}
	if len(s.held) == 0 { // the sampler's knows nothing of point estimates
		solver.preconditioner = s.preconditioner()
	}
	d, err = solver.descend(divergence, s.last.mean, start)
	return d, pairs, err
}

// drawPairs returns antithetic pairs ±r with the covariance M⁻¹. For standard
// normal n and ξ, Jᵀn + ξ has the covariance M, so r solves M·r = Jᵀn + ξ.
func (s *sampler) drawPairs(count int) (residuals, error) {
	for {
		s.meter.enter("drawing samples")
		pilot, err := s.prepare(count)
		if err != nil {
			return residuals{}, err
		}
		pairs, err := s.solveOthers(count / 2)
		if err != nil || !anyFailed(s.solves, purposePair) || !s.stiffen(nil, s.stop.Limit) {
			return residuals{vectors: slices.Insert(pairs, s.pilot, pilot), mirrored: true}, err
		}
	}
}
