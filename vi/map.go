package vi

// maximum finds the mode: it minimises the energy −log p(data | x) + x·x/2 by
// damped Gauss-Newton steps, and draws no samples.
type maximum struct{ *Options }

func newMAP(o *Options) method {
	o.FinalSamples = 0
	return maximum{o}
}

func (m maximum) storedVectors() int { return 0 }

func (m maximum) init(t *target) (state, Iteration, error) { return m.startAtMode(t, "") }

func (m maximum) step(t *target, last *Posterior) (state, Iteration, error) {
	solver := newton{steps: modeSteps, cgLimit: m.CGLimit, energyTolerance: innerShare * m.Tolerance}
	d, err := solver.minimize("moving the mean", newObjective(t, residuals{}, nil), last.mean)
	if err != nil {
		return state{}, Iteration{}, err
	}
	return t.diagnose(d, residuals{}, "")
}
