// Package report writes a run's figures and its self-contained report.html.
//
// It takes plain data. Every field lies on nodes that span the box from 0 to
// Size, in (x, y, z) order with z as depth, and all units are in cm.
package report

import "github.com/tapegrid/tapegrid/tensor"

// Run is what a reconstruction has to show. A nil field leaves out its figure.
type Run struct {
	// Title heads the page. The default is that of a source.
	Title string
	Size  [3]float64
	// Flat marks the axis across a slice.
	Flat [3]bool
	// Mask is non-zero on the nodes that were fitted.
	Mask *tensor.Tensor
	// Fits has one entry for each illumination.
	Fits []Fit
	// Diffusion is D = 1/(3(μa+μs′)) and Absorption is μa: the known one, or
	// the prior's centre if μa is inferred.
	Diffusion, Absorption *tensor.Tensor
	// PriorSample is a draw of the inferred field, the source or the last of Quantities.
	PriorSample           *tensor.Tensor
	SourceMean, SourceStd *tensor.Tensor
	// Quantities are the maps of absorbers. They come with the Body, the
	// Segments that it was cut into, and perhaps the first image's Offset.
	Quantities             []Quantity
	Body, Segments, Offset *tensor.Tensor
	// Regions is a table with a head, and the others are sentences.
	Regions                  [][]string
	Assumptions, Sensitivity []string

	// Chi2 is the reduced χ² of the posterior mean response.
	Chi2 float64
	// NoiseChi2 is the χ² of a perfect model: below 1 if resampling averaged
	// the noise. Zero means 1.
	NoiseChi2 float64
	// ScatterChi2, unless 0, is the χ² of a map of absorbers without its grain.
	ScatterChi2 float64
	// EnergyTolerance is the decrease below which the iterations end.
	EnergyTolerance float64
	Parameters      []Parameter
	// Chains says that the samples are the draws of Markov chains.
	Chains bool
	// Iterations starts with iteration 0, the fit of the mode.
	Iterations []Iteration
	// Facts are listed as given: input files, method, seed and the like.
	Facts    []Fact
	Warnings []string
}

// Quantity is a map of absorbers.
type Quantity struct {
	Name, Title, Unit, Caption string
	// Share means that it runs from 0 to 1.
	Share bool
	// Known is 0 where the data have told nothing. Unmixed may be nil.
	Mean, Std, Known, Unmixed *tensor.Tensor
}

// Fit holds the data of one illumination and the model's response to them.
type Fit struct {
	// Name, unless empty, replaces its number.
	Name                      string
	Data, Sigma               *tensor.Tensor
	ResponseMean, ResponseStd *tensor.Tensor
	// Mask, unless nil, replaces the run's.
	Mask *tensor.Tensor
}

// Parameter is a row of the prior and posterior table.
type Parameter struct {
	Name, Unit          string
	PriorMean, PriorStd float64
	Mean, Std           float64
	// These judge Markov chains, and are 0 where they are not known.
	MeanError, BulkSize, TailSize, RHat float64
}

// Iteration is the state after one step of the inference.
type Iteration struct {
	Energy, Decrease, Chi2 float64
	// Final marks the draw of the reported samples, which moves nothing.
	Final bool
	// Unconverged counts the inner solves that stopped at their limit.
	Unconverged int
}

// Fact is a named piece of plain text.
type Fact struct{ Name, Value string }

// Validation compares predictions with simulations of other phantoms.
type Validation struct {
	Size [3]float64
	Mask *tensor.Tensor
	// Cases lists every phantom, in any order.
	Cases               []Case
	Best, Median, Worst Comparison
}

// Case is the error on one phantom. RMSEStd is the spread over posterior samples.
type Case struct {
	Index                     int
	RMSE, RMSEStd, RelativeL2 float64
}

// Comparison holds the fields of the case with the given Index, normalised
// alike. Residual is the prediction, rescaled to the reference's range, minus
// the reference, in units of that range. It and Absorption are optional.
type Comparison struct {
	Index                                      int
	Reference, Predicted, Residual, Absorption *tensor.Tensor
}
