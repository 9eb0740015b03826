package vi

import (
	"fmt"
	"slices"
	"strings"
)

// Iteration is the record of one iteration. Averages are over its samples.
type Iteration struct {
	// Index counts from 1. Iteration 0 is the fit that the others start from.
	Index   int `json:"index"`
	Samples int `json:"samples"`
	// Final marks the draw of [Options.FinalSamples], which leaves the mean
	// where it is. Only the last record can be one.
	Final bool `json:"final,omitempty"`
	// Energy is the average negative log posterior, up to a constant.
	Energy float64 `json:"energy"`
	// Decrease is what moving the mean took off the energy.
	Decrease float64 `json:"decrease"`
	// Promised is the decrease that the last Newton step predicted.
	Promised float64 `json:"promised,omitempty"`
	// Chi2 is the reduced χ² of all data, and DataChi2 that of each term of a [Sum].
	// A [Density] without residuals has a DataChi2 of 0, and no part in Chi2.
	Chi2     float64   `json:"chi2"`
	DataChi2 []float64 `json:"data_chi2"`
	// ParameterChi2 is the mean square of each standardised parameter. Far
	// above 1, the data contradict its prior.
	ParameterChi2 map[string]float64 `json:"parameter_chi2"`
	Solves        []Solve            `json:"solves"`
	// StiffRank is 0 unless the metric was badly conditioned. It is then the
	// number of directions that the preconditioner for that could take.
	StiffRank int `json:"stiff_rank,omitempty"`
	// Curvature is 0 for a linear model. Above 0.33, the model is too curved for
	// MGVI or geoVI, and the run warns. Drift is the length of the mean's path since
	// the first iteration with this many samples, in deviations for each direction
	// that the data inform. A final draw repeats both from the record before.
	Curvature float64 `json:"curvature,omitempty"`
	Drift     float64 `json:"drift,omitempty"`
	// Doubts are the warnings about the fit to the data, and about the curvature.
	// See [Posterior.Warnings].
	Doubts []string `json:"doubts,omitempty"`
	// Evaluations counts the model's runs on all ranks, and Replays its JVPs
	// and VJPs. Products is half of that: a product with the metric takes one of each.
	Evaluations int `json:"evaluations"`
	Replays     int `json:"replays"`
	Products    int `json:"products"`
	// Work is how far [Options.Work] advanced on all ranks. As in Replays, what
	// every rank repeats counts once. Iteration 0 includes what came before it:
	// recording the model, and the checkpoint's probe.
	Work int `json:"work,omitempty"`
}

// Solve is the record of one inner solve.
type Solve struct {
	// Purpose is "mean" for a Newton step, "pair N" for the linear solve of
	// samples 2N and 2N+1, "sample N" for geoVI's update of one, "line
	// search" for a Newton step along which the energy would not fall, and
	// "last step" for one that lowered the energy little only because its solve failed.
	Purpose   string `json:"purpose"`
	Steps     int    `json:"steps"`
	Converged bool   `json:"converged"`
}

const (
	purposeMean     = "mean"
	purposeSearch   = "line search"
	purposeLastStep = "last step"
	purposePair     = "pair"
	purposeSample   = "sample"
)

// anyFailed reports whether a solve for the purpose did not converge.
func anyFailed(solves []Solve, purpose string) bool {
	return slices.ContainsFunc(solves, func(s Solve) bool { return !s.Converged && strings.HasPrefix(s.Purpose, purpose) })
}

func (it Iteration) String() string {
	converged := slices.DeleteFunc(slices.Clone(it.Solves), func(s Solve) bool { return !s.Converged })
	energy := fmt.Sprintf("%.6g", it.Energy)
	if !it.Final {
		energy += fmt.Sprintf(" (down %.3g)", it.Decrease)
	}
	return fmt.Sprintf("%s: %d samples, energy %s, χ² %.4f, %d products, %d of %d solves converged",
		iterationName(it.Index, it.Final), it.Samples, energy, it.Chi2, it.Products, len(converged), len(it.Solves))
}

func iterationName(index int, final bool) string {
	if final {
		return "the final draw"
	}
	return fmt.Sprint("iteration ", index)
}

// warning names the samples that did not converge.
func (it Iteration) warning() string {
	failed := failedSolves(it.Solves)
	if failed == "" {
		return ""
	}
	warning := fmt.Sprintf("in %s the solve did not converge for %s, so the uncertainties may be wrong", iterationName(it.Index, it.Final), failed)
	if anyFailed(it.Solves, purposeSample) && !anyFailed(it.Solves, purposePair) {
		warning += ": geoVI cannot bend its samples that far, so compare with NUTS"
	}
	return warning
}

// failedSolves lists the solves that did not converge. A Newton step that was
// cut short is no fault, because the next one carries on.
func failedSolves(solves []Solve) string {
	var failed []string
	for _, solve := range solves {
		if !solve.Converged && solve.Purpose != purposeMean {
			failed = append(failed, fmt.Sprintf("%s (%d steps)", solve.Purpose, solve.Steps))
		}
	}
	const shown = 4
	if len(failed) > shown {
		failed = append(failed[:shown], fmt.Sprintf("and %d more", len(failed)-shown))
	}
	return strings.Join(failed, ", ")
}
