package vi

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// Warnings says in plain words why the samples should be doubted, if they
// should, and what to do about it.
func (p *Posterior) Warnings() (texts []string) {
	for _, warning := range p.WarningsWithKinds() {
		texts = append(texts, warning.Text)
	}
	return texts
}

// WarningsWithKinds is [Posterior.Warnings] for a program that acts on them.
func (p *Posterior) WarningsWithKinds() (warnings []Warning) {
	if len(p.History) == 0 {
		return nil
	}
	add := func(kind WarningKind, text string) {
		if text != "" {
			warnings = append(warnings, Warning{kind, text})
		}
	}
	last, iterations := p.History[len(p.History)-1], p.iterated().History
	ending := p.Status.warning(iterations[len(iterations)-1])
	if ending != "" && p.chains != nil {
		ending = fmt.Sprintf("the chains were stopped after %d draws, so resume the run", p.chains.count())
	}
	add(WarnSolve, last.warning())
	add(WarnStatus, ending)
	for _, doubt := range last.Doubts {
		add(kindOf(doubt), doubt)
	}
	advice := "widen or move that prior, or check the model and the units"
	if p.Len() == 1 && p.parameters.size() > denseLimit {
		advice += "; the mode also exaggerates a field's strength and cutoff, which MGVI does not"
	}
	for _, b := range p.parameters {
		if square := b.meanSquare(p.mean); square > highestChi2(b.size()) {
			add(WarnPrior, fmt.Sprintf("%q lies %.3g prior deviations from its prior's centre: %s", b.name, math.Sqrt(square), advice))
		}
	}
	return warnings
}

// warning takes the last iteration that moved the mean.
func (s Status) warning(it Iteration) string {
	switch s {
	case Converged, Unmixed: // the doubts say which check the chains failed
		return ""
	case Creeping:
		if it.Promised > toleranceFactor*it.Decrease {
			return fmt.Sprintf("the mean only creeps along a narrow, curved valley: iteration %d lowered the energy by %.3g where its slope promised %.3g, "+
				"so resume with a lower energy tolerance, or choose parameters in which the model is more nearly linear", it.Index, it.Decrease, it.Promised)
		}
		return fmt.Sprintf("the mean still creeps: iteration %d lowered the energy by %.3g, but mostly won back what redrawing the samples cost. "+
			"The fit has levelled off, but weakly determined parameters may drift on, so resume with more samples or a lower energy tolerance before quoting them",
			it.Index, it.Decrease)
	case Stalled:
		return fmt.Sprintf("the run stalled: in iteration %d the energy would not fall along its gradient, so the mean may be wrong; "+
			"look in the model for a jump, a kink, a wrong derivative or a solver with a loose residual tolerance", it.Index)
	case Unsolved:
		return "the run ended on a solve that did not converge, so the result may be wrong: raise the CG limit, or narrow the priors that are far wider than need be"
	case IterationLimit:
		return fmt.Sprintf("the run ended before it settled: iteration %d still lowered the energy by %.3g, so allow more iterations", it.Index, it.Decrease)
	}
	return fmt.Sprintf("the run was stopped before it settled: iteration %d still lowered the energy by %.3g, so resume it", it.Index, it.Decrease)
}

// highestChi2 is the reduced χ² of count values above which it is absurd: 16
// for one, and 2 for many. Chance exceeds it less than once in 10,000 times.
func highestChi2(count int) float64 {
	n := float64(count)
	return 2 + 6*math.Sqrt(2/n) + 5.5/n
}

// lowestChi2 is the same from below, if fitted of the values may be fitted exactly.
func lowestChi2(count, fitted int) float64 {
	if fitted >= count {
		return 0
	}
	return distuv.ChiSquared{K: float64(count - fitted)}.Quantile(1e-4) / float64(4*count)
}

// harmlessRounding is the rounding error, in posterior deviations, that is still harmless.
const harmlessRounding = 0.1

// diagnose returns the state at the end of a descent, and the record of how well
// its samples fit. advice ends the warning for data that they do not fit.
func (t *target) diagnose(d descent, rs residuals, advice string) (_ state, it Iteration, err error) {
	it = Iteration{
		Samples: rs.count(), Energy: d.energy, Decrease: d.decrease, Promised: d.promised,
		StiffRank: t.stiffness.rank, ParameterChi2: map[string]float64{}, Solves: d.solves,
	}
	withChi2 := 0
	for _, term := range t.terms {
		if !term.lacksChi2 {
			withChi2 += term.data().Size()
		}
	}
	for i, term := range t.terms {
		it.DataChi2 = append(it.DataChi2, d.fit(i)[fitChi2])
		it.Chi2 += it.DataChi2[i] * float64(term.data().Size()) / float64(max(1, withChi2))
	}
	count, x := max(1, rs.count()), t.parameterScratch.borrow()
	for i := range count {
		rs.displace(x, d.mean, i)
		for _, b := range t.parameters {
			it.ParameterChi2[b.name] += b.meanSquare(x) / float64(count)
		}
	}
	t.parameterScratch.Give(x)
	it.Doubts, err = t.fitWarnings(d, rs.count(), advice)
	return state{mean: d.mean, residuals: rs}, it, err
}

// fitWarnings returns the warnings that need the model.
func (t *target) fitWarnings(d descent, samples int, advice string) (warnings []string, err error) {
	fitted := 0
	var centre evaluation
	if samples == 0 { // the mode overfits; samples scatter by as much again
		fitted = t.parameters.size()
	} else if t.noiseMayCollapse() {
		if centre, err = t.evaluateAt(d.mean); err != nil {
			return nil, err
		}
	}
	rounding := t.resolution(d.mean)
	for i, term := range t.terms {
		name, count, fit := "the data", term.data().Size(), d.fit(i)
		if len(t.terms) > 1 {
			name = fmt.Sprintf("the data of likelihood %d (%s)", i, term.kind)
		}
		switch {
		case fit[fitRounded] > 0:
			warnings = append(warnings, fmt.Sprintf(markRounded+" %s %s", name, term.whenRounded))
		case fit[fitRobustChi2] > highestChi2(count):
			warnings = append(warnings, fmt.Sprintf("%s have a "+markChi2+" of %.3g, far above 1, so the model does not fit them and the uncertainties are wrong: "+
				"check the noise level, the units and the model%s", name, fit[fitChi2], advice))
		case (term.sigma != nil || term.infersNoise) && fit[fitRobustChi2] < lowestChi2(count, fitted):
			warnings = append(warnings, fmt.Sprintf("%s have a "+markChi2+" of %.3g, far below 1, so they scatter less than their noise says and the uncertainties may be too wide: "+
				"check the noise level and its unit", name, fit[fitChi2]))
		// The samples' χ² exceeds the mean's by the share of the data that the parameters fit.
		case t.noiseMayCollapse() && term.infersNoise && (fitted >= count || samples > 0 && centre.fit(i)[fitChi2] < fit[fitChi2]/2):
			warnings = append(warnings, fmt.Sprintf("the parameters can fit most of %s, noise included, so "+markNoise+": "+
				"give it a narrow prior, or the field a smoother one", name))
		}
		rounding = max(rounding, term.resolution())
	}
	if rounding > harmlessRounding {
		warnings = append(warnings, fmt.Sprintf("the posterior is "+markNarrow+", which rounds by about %.2g of its deviations, so the result may be wrong: "+
			"centre and narrow the priors, or take a known offset out of the data and the model", rounding))
	}
	return warnings, nil
}

const epsilon = 0x1p-53

// resolution is the rounding of the data in units of their noise, if that is known.
func (t term) resolution() (worst float64) {
	if t.sigma == nil {
		return 0
	}
	sigma := t.sigma.Data()
	for i, datum := range t.data().Data() {
		worst = max(worst, epsilon*math.Abs(datum)/sigma[min(i, len(sigma)-1)])
	}
	return worst
}
