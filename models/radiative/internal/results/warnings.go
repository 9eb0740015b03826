package results

import (
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/models/radiative/internal/absorbers"
	"github.com/tapegrid/tapegrid/models/radiative/internal/model"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/vi"
)

const (
	// chi2Slack is how far from 1 a reduced χ² may lie, unless chance allows more.
	chi2Slack = 0.2
	// diffusiveRatio is the largest μa/μs′ that counts as "well below".
	diffusiveRatio = 0.1
	// notableShare of the volume or of the energy makes a doubtful region worth a warning.
	notableShare = 0.01
)

// TooClose begins the warning of a χ² below what is expected.
const TooClose = "The fit is closer than the noise allows"

func (r Results) fitWarning(data float64) []string {
	switch slack := max(chi2Slack, 3*math.Sqrt(2/data)); {
	case r.Chi2 < r.ExpectedChi2*(1-slack):
		return []string{fmt.Sprintf(TooClose+": reduced χ² is %.3g, not near %.2g. "+
			"The noise level is probably set too high, which makes the uncertainties too wide.", r.Chi2, r.ExpectedChi2)}
	case r.Chi2 <= 1+slack:
		return nil
	}
	return []string{fmt.Sprintf("The fit is poor: reduced χ² is %.3g, not near 1. The model does not explain the data, so do not trust "+
		"the uncertainties. Check the noise level, the optical properties and the units, or try more iterations or a finer grid.", r.Chi2)}
}

func (r Results) diffusionWarning(sc scene.Scene) []string {
	var responses [][]float64
	for i := range sc.Observations {
		responses = append(responses, r.Mean[model.Numbered("response", i)].Data())
	}
	var nodes, doubtfulNodes, energy, doubtfulEnergy float64
	for node, mua := range sc.Absorption.Data() {
		if sc.Observations[0].Mask.Data()[node] == 0 {
			continue
		}
		absorbed := 0.0
		for _, response := range responses {
			absorbed += max(response[node], 0)
		}
		nodes, energy = nodes+1, energy+absorbed
		if mua > diffusiveRatio*sc.Scattering.Data()[node]*(1+1e-6) {
			doubtfulNodes, doubtfulEnergy = doubtfulNodes+1, doubtfulEnergy+absorbed
		}
	}
	if doubtfulNodes <= notableShare*nodes && doubtfulEnergy <= notableShare*energy {
		return nil
	}
	where := fmt.Sprintf("%.3g%% of the fitted volume", math.Ceil(1000*doubtfulNodes/nodes)/10)
	if energy > 0 {
		where += fmt.Sprintf(", which absorbs %.0f%% of the energy", 100*doubtfulEnergy/energy)
	}
	return []string{"The diffusion approximation is doubtful in " + where + ": there μa is more than a tenth of μs′. " +
		"Expect systematic errors in and behind those regions."}
}

func (r Results) mapWarnings(m *absorbers.Model, maps absorbers.Maps) (warnings []string) {
	var fitted, negative float64
	for _, image := range m.Scene.Images {
		for voxel, isFitted := range image.Fitted {
			if isFitted {
				fitted++
			}
			if isFitted && image.Data[voxel] < -4*image.Sigma[voxel] {
				negative++
			}
		}
	}
	if warnings = r.fitWarning(fitted); warnings == nil && r.ScatterChi2 > 1.5 {
		warnings = append(warnings, fmt.Sprintf("The data scatter %.2g times as far about the regions as their noise should. Either the body has much fine structure, "+
			"or the noise level is set too low, which makes the uncertainties too narrow; if in doubt, infer it.", math.Sqrt(r.ScatterChi2)))
	}
	if !m.InferOffset && !m.InferNoise && negative > notableShare*fitted {
		warnings = append(warnings, fmt.Sprintf("%.0f%% of the fitted data lie far below 0, which no absorption gives. Infer an offset.", 100*negative/fitted))
	}
	for _, q := range maps.Quantities {
		if floats.Sum(q.Told) == 0 {
			warnings = append(warnings, "The data tell "+q.Name+" nowhere: its map shows the prior.")
		}
	}
	if m.Held(absorbers.Unit) > 0 {
		warnings = append(warnings, "The body is too uneven to tell the data's unit, so the level of "+maps.Quantities[0].Name+
			" comes from the prior, and may be off several times over. If you know the unit, give its prior.")
	}
	if m.Lights[0].Beam != nil && m.Photons == 0 {
		warnings = append(warnings, "No photon transport corrected the diffusion model. Expect errors of 10% and more in vessels and near the beam, beyond the uncertainties.")
	}
	return warnings
}

// inferenceWarnings are vi's, as sentences. Its doubts of χ² are left out,
// since only this package knows what χ² resampled noise gives.
func inferenceWarnings(posterior *vi.Posterior) (warnings []string) {
	for _, w := range posterior.WarningsWithKinds() {
		if w.Kind != vi.WarnChi2 {
			warnings = append(warnings, strings.ToUpper(w.Text[:1])+w.Text[1:]+".")
		}
	}
	return warnings
}
