package report

import (
	"cmp"
	"fmt"
	"math"
)

const (
	// chi2Slack is how far from 1 a reduced χ² may lie, unless chance allows more.
	chi2Slack = 0.2
	// diffusiveRatio is the largest μa/μs′ that counts as "well below".
	diffusiveRatio = 0.1
	// notableShare of the volume or of the energy makes a doubtful region worth a warning.
	notableShare = 0.01
)

// Warnings says in plain words why a run's result may not be trustworthy.
func Warnings(r Run) []string {
	var warnings []string
	for _, warning := range []string{r.fitWarning(), r.diffusionWarning()} {
		if warning != "" {
			warnings = append(warnings, warning)
		}
	}
	return append(warnings, r.Warnings...)
}

func (r Run) fitted(i int) bool { return r.Mask == nil || r.Mask.Data()[i] != 0 }

func (r Run) dataCount() (n int) {
	for _, fit := range r.Fits {
		for i := 0; fit.Data != nil && i < fit.Data.Size(); i++ {
			if r.fitted(i) {
				n++
			}
		}
	}
	return n
}

func (r Run) perfectChi2() float64 { return cmp.Or(r.NoiseChi2, 1) }

func (r Run) fitWarning() string {
	slack := chi2Slack
	if n := r.dataCount(); n > 0 {
		slack = max(slack, 3*math.Sqrt(2/float64(n)))
	}
	switch {
	case r.Chi2 < r.perfectChi2()*(1-slack):
		return fmt.Sprintf("The fit is closer than the noise allows: reduced χ² is %.3g, not near %.2g. "+
			"The noise level is probably set too high, which makes the uncertainties too wide.", r.Chi2, r.perfectChi2())
	case r.Chi2 <= 1+slack:
		return ""
	}
	return fmt.Sprintf("The fit is poor: reduced χ² is %.3g, not near 1. The model does not explain the data, so do not trust "+
		"the uncertainties. Check the noise level, the optical properties and the units, or try more iterations or a finer grid.", r.Chi2)
}

func (r Run) diffusionWarning() string {
	if r.Diffusion == nil || r.Absorption == nil {
		return ""
	}
	mua := r.Absorption
	if r.MuaMean != nil {
		mua = r.MuaMean
	}
	var nodes, doubtfulNodes, energy, doubtfulEnergy float64
	for i, diffusion := range r.Diffusion.Data() {
		if !r.fitted(i) || !(diffusion > 0) {
			continue
		}
		absorbed := r.absorbed(i)
		nodes, energy = nodes+1, energy+absorbed
		if scattering := 1/(3*diffusion) - r.Absorption.Data()[i]; mua.Data()[i] > diffusiveRatio*scattering*(1+1e-6) {
			doubtfulNodes, doubtfulEnergy = doubtfulNodes+1, doubtfulEnergy+absorbed
		}
	}
	if doubtfulNodes <= notableShare*nodes && doubtfulEnergy <= notableShare*energy {
		return ""
	}
	where := fmt.Sprintf("%.3g%% of the fitted volume", math.Ceil(1000*doubtfulNodes/nodes)/10)
	if energy > 0 {
		where += fmt.Sprintf(", which absorbs %.0f%% of the energy", 100*doubtfulEnergy/energy)
	}
	return "The diffusion approximation is doubtful in " + where + ": there μa is more than a tenth of μs′. " +
		"Expect systematic errors in and behind those regions."
}

// absorbed sums the modelled energy at a node over the illuminations.
func (r Run) absorbed(i int) (energy float64) {
	for _, fit := range r.Fits {
		if fit.ResponseMean != nil {
			energy += max(fit.ResponseMean.Data()[i], 0)
		}
	}
	return energy
}
