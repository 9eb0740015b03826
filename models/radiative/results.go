package radiative

import (
	"context"
	"fmt"
	"maps"
	"math"
	"strings"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/report"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
	"github.com/tapegrid/tapegrid/vi"
)

// conclude turns the posterior into the run's results, and saves them.
func (j *job) conclude(ctx context.Context, m *model, posterior *vi.Posterior) (*Run, error) {
	j.announce("summing up")
	mean, std, err := posterior.MomentsOf(func(theta ad.Vars) ad.Vars { return j.quantities(m, theta) })
	if err != nil {
		return nil, err
	}
	if j.Method == vi.MGVI && j.Preset != presetPaper {
		responses, err := j.responseStd(ctx, m, posterior)
		if err != nil {
			return nil, err
		}
		for name, linear := range responses {
			std[name] = withErrorOfMean(linear, std[name], j.Samples, posterior.Len())
		}
	}
	run := &Run{Summary: j.summarize(m, posterior, mean, std)}
	if run.fields, err = j.fields(m, mean, std); err != nil {
		return nil, err
	}
	if j.Infer == InferSource {
		if run.samples, err = samplesOf(m.field, posterior); err != nil {
			return nil, err
		}
	}
	j.warnings = append(j.warnings, inferenceWarnings(posterior)...)
	page := j.page(run)
	run.Summary.Warnings = append([]string{}, report.Warnings(page)...)
	if j.out == nil {
		return run, nil
	}
	if err := j.save(ctx, run, page); err != nil {
		return nil, err
	}
	return &Run{Dir: j.Dir, Summary: run.Summary}, nil
}

func samplesOf(field vi.Quantity, posterior *vi.Posterior) (samples []*tensor.Tensor, err error) {
	tape, err := ad.Record(field, posterior.Mean)
	for i := 0; err == nil && i < posterior.Len(); i++ {
		values := tape.NewOutputs()
		samples, err = append(samples, values[ad.Out]), tape.Eval(values, posterior.Sample(i))
	}
	return samples, err
}

// inferenceWarnings are vi's, as sentences. Its doubts of χ² are left out,
// since only this package knows what χ² resampled noise gives.
func inferenceWarnings(posterior *vi.Posterior) (warnings []string) {
	for _, warning := range posterior.Warnings() {
		if !strings.Contains(warning, "reduced χ²") {
			warnings = append(warnings, strings.ToUpper(warning[:1])+warning[1:]+".")
		}
	}
	return warnings
}

// quantities returns all whose posterior mean and deviation are reported.
func (j *job) quantities(m *model, theta ad.Vars) ad.Vars {
	field := m.field(theta)
	all := m.responses(field)
	all[m.name] = field
	for name, scalar := range m.scalars {
		all[name] = scalar(theta)
	}
	if j.Infer == InferSource {
		maps.Copy(all, j.medium.centroid(all[m.name], j.medium.depth()))
	}
	return all
}

func (m *model) responses(field ad.Value) ad.Vars {
	responses := ad.Vars{}
	for i, absorbed := range m.absorbed(field) {
		responses[numbered("response", i)] = absorbed
	}
	return responses
}

// numbered names a field of illumination i: "data", "data2", "data3", ….
func numbered(name string, i int) string {
	if i == 0 {
		return name
	}
	return fmt.Sprint(name, i+1)
}

func (j *job) fields(m *model, mean, std tensor.Set) (tensor.Set, error) {
	theta, err := m.prior.Sample(j.Seed)
	if err != nil {
		return nil, err
	}
	sample, err := ad.Eval(m.field, theta)
	if err != nil {
		return nil, err
	}
	fields := tensor.Set{
		"absorption": j.medium.Absorption, "diffusion": j.medium.bodyDiffusion(),
		"prior_sample": sample[ad.Out], m.name + "_mean": mean[m.name], m.name + "_std": std[m.name],
	}
	maps.Copy(fields, m.known)
	for i, o := range j.observations {
		response := numbered("response", i)
		fields[numbered("data", i)], fields[numbered("sigma", i)], fields[numbered("mask", i)] = o.data, o.sigma, o.mask
		fields[response+"_mean"], fields[response+"_std"] = mean[response], std[response]
	}
	return fields, nil
}

func (j *job) summarize(m *model, posterior *vi.Posterior, mean, std tensor.Set) Summary {
	grid := j.medium.Grid
	s := Summary{
		FormatVersion: formatVersion, Converged: posterior.Converged, Status: posterior.Status, History: posterior.History,
		// vi evaluates the model once to identify a checkpoint, and we once for each sample.
		Solves: j.fits.Solves + j.reportSolves + len(j.observations)*(solvesOf(posterior)+posterior.Len()),
		Grid:   grid.Nodes, Spacing: grid.Spacing(), Size: grid.Size, Unit: volume.Centimetre, Voxels: j.data.voxels(),
		SourceGains: m.gains, Settings: j.Settings, Inputs: j.Inputs, Parameters: map[string]Parameter{},
	}
	if j.Dir != "" || j.Cluster.Size() > 1 {
		s.Solves += len(j.observations)
	}
	if j.Infer == InferSource {
		s.Centroid = map[string]Estimate{"x": {mean["x"].Item(), std["x"].Item()}, "y": {mean["y"].Item(), std["y"].Item()}}
	}
	for name, prior := range m.priors {
		s.Parameters[name] = Parameter{mean[name].Item(), std[name].Item(), prior.Mean, prior.Std, parameterUnits[name]}
	}
	for i, o := range j.observations {
		chi2, relativeError := o.compare(mean[numbered("response", i)])
		count := float64(len(j.observations))
		s.Chi2 += chi2 / count
		s.NoiseChi2 += o.noiseChi2 / count
		s.RelativeError += relativeError / count
	}
	return s
}

// compare returns the reduced χ² of a response, and its relative L2 distance
// from the noise-free data, or 0 if those are unknown.
func (o observation) compare(response *tensor.Tensor) (chi2, relativeError float64) {
	var count, distance, norm float64
	for node, predicted := range response.Data() {
		if o.mask.Data()[node] == 0 {
			continue
		}
		residual := (o.data.Data()[node] - predicted) / o.sigma.Data()[node]
		chi2, count = chi2+residual*residual, count+1
		if o.clean != nil {
			clean := o.clean.Data()[node]
			distance, norm = distance+(predicted-clean)*(predicted-clean), norm+clean*clean
		}
	}
	if norm > 0 {
		relativeError = math.Sqrt(distance / norm)
	}
	return chi2 / count, relativeError
}
