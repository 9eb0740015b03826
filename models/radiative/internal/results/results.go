// Package results turns a posterior into maps, figures of merit and warnings.
package results

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/model"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// MostDraws is how many draws of Markov chains are kept as fields.
const MostDraws = 64

// Options say how a posterior is summed up.
type Options struct {
	// Linearised takes the response's deviation from the model's Jacobian.
	Linearised bool
	// MovingSamples is the number that moved the mean.
	MovingSamples int
	// Seed is that of the prior's sample.
	Seed uint64
	// Chains says that the samples are the draws of Markov chains.
	Chains bool
}

// Results are what a run reports.
type Results struct {
	// Mean and Std hold all of the model's quantities.
	Mean, Std tensor.Set
	// Fields are named as their files are.
	Fields  tensor.Set
	Samples []*tensor.Tensor
	// Chains judges the draws of the scalars, if there are chains.
	Chains vi.Summary
	// Chi2 is the reduced χ² of the mean response, and RelativeError its distance
	// from the noise-free data. NoiseChi2 is the χ² of the true response, and
	// ExpectedChi2 that of a perfect model's mean.
	Chi2, NoiseChi2, ExpectedChi2, RelativeError float64
	Warnings                                     []string

	// The rest is for absorbers. Voxels holds their maps before interpolation.
	Voxels tensor.Set
	// ScatterChi2 is the reduced χ² of the map without its grain.
	ScatterChi2 float64
	// Regions is the table of means over the user's labels.
	Regions     [][]string
	Sensitivity []Shift
	Assumptions []string
	// SourceGains are those of a map that was begun on the nodes.
	SourceGains []float64
}

// Collect sums a posterior up.
func Collect(ctx context.Context, sc scene.Scene, m model.Model, posterior *vi.Posterior, options Options) (r Results, err error) {
	kept, visited := posterior.Len(), 0
	if options.Chains {
		kept = min(kept, MostDraws)
	}
	keep := func(values tensor.Set) { // evenly spaced
		if m.KeepSamples && visited == len(r.Samples)*posterior.Len()/kept {
			r.Samples = append(r.Samples, values[m.Name].Clone())
		}
		visited++
	}
	if r.Mean, r.Std, err = moments(ctx, sc, m, posterior, options, keep); err != nil {
		return r, err
	}
	if r.Fields, err = fields(sc, m, r.Mean, r.Std, options.Seed); err != nil {
		return r, err
	}
	if options.Chains {
		if r.Chains, err = posterior.Summary(m.ScalarValues); err != nil {
			return r, err
		}
	}
	for i, o := range sc.Observations {
		chi2, relativeError := compare(o, r.Mean[model.Numbered("response", i)])
		count := float64(len(sc.Observations))
		r.Chi2, r.NoiseChi2, r.RelativeError = r.Chi2+chi2/count, r.NoiseChi2+o.NoiseChi2/count, r.RelativeError+relativeError/count
	}
	data := 0.0
	for _, o := range sc.Observations {
		data += floats.Sum(o.Mask.Data())
	}
	r.ExpectedChi2 = r.NoiseChi2
	r.Warnings = slices.Concat(r.fitWarning(data), r.diffusionWarning(sc), sc.Warnings, inferenceWarnings(posterior))
	return r, nil
}

func fields(sc scene.Scene, m model.Model, mean, std tensor.Set, seed uint64) (tensor.Set, error) {
	theta, err := m.Prior.Sample(seed)
	if err != nil {
		return nil, err
	}
	sample, err := ad.Eval(m.Field, theta)
	if err != nil {
		return nil, err
	}
	fields := tensor.Set{
		"absorption": sc.Absorption, "diffusion": sc.BodyDiffusion(),
		"prior_sample": sample[ad.Out], m.Name + "_mean": mean[m.Name], m.Name + "_std": std[m.Name],
	}
	for i, o := range sc.Observations {
		response := model.Numbered("response", i)
		fields[model.Numbered("data", i)], fields[model.Numbered("sigma", i)], fields[model.Numbered("mask", i)] = o.Data, o.Sigma, o.Mask
		fields[response+"_mean"], fields[response+"_std"] = mean[response], std[response]
	}
	return fields, nil
}

// compare returns the reduced χ² of a response, and its relative L2 distance
// from the noise-free data, or 0 if those are unknown.
func compare(o scene.Observation, response *tensor.Tensor) (chi2, relativeError float64) {
	var count, distance, norm float64
	for node, predicted := range response.Data() {
		if o.Mask.Data()[node] == 0 {
			continue
		}
		residual := (o.Data.Data()[node] - predicted) / o.Sigma.Data()[node]
		chi2, count = chi2+residual*residual, count+1
		if o.Clean != nil {
			clean := o.Clean.Data()[node]
			distance, norm = distance+(predicted-clean)*(predicted-clean), norm+clean*clean
		}
	}
	if norm > 0 {
		relativeError = math.Sqrt(distance / norm)
	}
	return chi2 / count, relativeError
}
