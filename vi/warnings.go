package vi

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// Warnings says in plain words why the samples should be doubted, if they
// should, and what to do about it.
func (p *Posterior) Warnings() []string {
	if len(p.History) == 0 {
		return nil
	}
	var warnings []string
	last, iterations := p.History[len(p.History)-1], p.iterated().History
	for _, warning := range []string{last.warning(), p.Status.warning(iterations[len(iterations)-1])} {
		if warning != "" {
			warnings = append(warnings, warning)
		}
	}
	warnings = append(warnings, last.Doubts...)
	advice := "widen or move that prior, or check the model and the units"
	if p.residuals.count() == 0 && p.parameters.size() > denseLimit {
		advice += "; the mode also exaggerates a field's strength and cutoff, which MGVI does not"
	}
	for _, b := range p.parameters {
		if square := b.meanSquare(p.mean); square > highestChi2(b.size()) {
			warnings = append(warnings, fmt.Sprintf("%q lies %.3g prior deviations from its prior's centre: %s", b.name, math.Sqrt(square), advice))
		}
	}
	return warnings
}

// warning takes the last iteration that moved the mean.
func (s Status) warning(it Iteration) string {
	switch s {
	case Converged:
		return ""
	case Creeping:
		if it.Promised > nearly*it.Decrease {
			return fmt.Sprintf("the mean only creeps along a narrow, curved valley: iteration %d lowered the energy by %.3g where its slope promised %.3g, "+
				"so resume with a lower tolerance, or choose parameters in which the model is more nearly linear", it.Index, it.Decrease, it.Promised)
		}
		return fmt.Sprintf("the mean still creeps: iteration %d lowered the energy by %.3g, but mostly won back what redrawing the samples cost. "+
			"The fit has levelled off, but weakly determined parameters may drift on, so resume with more samples or a lower tolerance before quoting them",
			it.Index, it.Decrease)
	case Stalled:
		return fmt.Sprintf("the run stalled: in iteration %d the energy would not fall along its gradient, so the mean may be wrong; "+
			"look in the model for a jump, a kink, a wrong derivative or a solver with a loose tolerance", it.Index)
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

// coarsest is the rounding error, in posterior deviations, that is still harmless.
const coarsest = 0.1

// doubts returns the warnings that need the model, for an iteration's record.
func (r *run) doubts(d descent, samples int) (doubts []string, err error) {
	fitted, curved := 0, ""
	if r.Method == MGVI {
		curved = "; if MAP fits them, the posterior is too curved for MGVI, so use geoVI"
	}
	if samples == 0 { // samples scatter by as much as the mode overfits
		fitted = r.parameters.size()
	}
	var centre score
	if r.noiseMayCollapse() && samples > 0 {
		if centre, err = newObjective(r.problem, r.Cluster, residuals{}, nil).evaluate(d.mean, false); err != nil {
			return nil, err
		}
	}
	rounding := resolution(r.stiffness.norm, d.mean)
	for i, t := range r.terms {
		name, count, fit := "the data", t.inputs[0].values.Size(), d.fit(i)
		if len(r.terms) > 1 {
			name = fmt.Sprintf("the data of likelihood %d (%s)", i, t.kind)
		}
		switch {
		case fit[fitRounded] > 0:
			doubts = append(doubts, fmt.Sprintf("for some of %s %s", name, t.whenRounded))
		case fit[fitSurprise] > highestChi2(count):
			doubts = append(doubts, fmt.Sprintf("%s have a reduced χ² of %.3g, far above 1, so the model does not fit them and the uncertainties are wrong: "+
				"check the noise level, the units and the model%s", name, fit[fitChi2], curved))
		case t.hasNoise && fit[fitSurprise] < lowestChi2(count, fitted):
			doubts = append(doubts, fmt.Sprintf("%s have a reduced χ² of %.3g, far below 1, so they scatter less than their noise says and the uncertainties may be too wide: "+
				"check the noise level and its unit", name, fit[fitChi2]))
		// The samples' χ² exceeds the mean's by the share of the data that the parameters fit.
		case r.noiseMayCollapse() && len(t.coordinates) > 1 && (fitted >= count || samples > 0 && centre.fit(i)[fitChi2] < fit[fitChi2]/2):
			doubts = append(doubts, fmt.Sprintf("the parameters can fit most of %s, noise included, so the inferred noise may be far off: "+
				"give it a narrow prior, or the field a smoother one", name))
		}
		rounding = max(rounding, t.resolution())
	}
	if rounding > coarsest {
		doubts = append(doubts, fmt.Sprintf("the posterior is too narrow for float64, which rounds by about %.2g of its deviations, so the result may be wrong: "+
			"centre and narrow the priors, or take a known offset out of the data and the model", rounding))
	}
	return doubts, nil
}

const epsilon = 0x1p-53

// resolution is the rounding of x in posterior deviations, given the norm of J.
func resolution(norm float64, x []float64) float64 {
	if norm == 0 {
		return 0
	}
	return epsilon * norm * max(1, floats.Norm(x, math.Inf(1)))
}

// resolution is the rounding of the data in units of their noise, if that is known.
func (t term) resolution() (worst float64) {
	if len(t.inputs) < 2 {
		return 0
	}
	sigma := t.inputs[1].values.Data()
	for i, datum := range t.inputs[0].values.Data() {
		worst = max(worst, epsilon*math.Abs(datum)/sigma[min(i, len(sigma)-1)])
	}
	return worst
}
