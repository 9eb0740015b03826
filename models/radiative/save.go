package radiative

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/internal/atomicfile"
	"github.com/tapegrid/tapegrid/internal/report"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

const niftiExtension = ".nii.gz"

// save writes the results, each atomically and the summary last.
func (j *job) save(ctx context.Context, run *Run, page report.Run) error {
	summary, err := json.MarshalIndent(run.Summary, "", "  ")
	if err != nil {
		return fmt.Errorf("the results are not finite; check the scale of the data and sigma: %w", err)
	}
	j.announce("writing the results and the report")
	for _, name := range run.fields.Names() {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := j.saveField(name, run.fields[name]); err != nil {
			return err
		}
	}
	if len(run.samples) > 0 {
		samples := tensor.Set{}
		for i, q := range run.samples {
			samples[sampleName(i)] = q
		}
		if err := volume.WriteArchive(filepath.Join(j.Dir, samplesName), volume.Archive{Arrays: samples}); err != nil {
			return err
		}
	}
	if err := report.Write(j.Dir, page); err != nil {
		return err
	}
	return atomicfile.WriteBytes(filepath.Join(j.Dir, summaryName), append(summary, '\n'))
}

func (j *job) saveField(name string, field *tensor.Tensor) error {
	path, plain := filepath.Join(j.Dir, name), &volume.Volume{Data: field}
	if strings.HasPrefix(name, "mask") {
		plain.DType = "bool"
	}
	if err := volume.Write(path+".npy", plain); err != nil || j.Overlay == nil {
		return err
	}
	return volume.Write(path+niftiExtension, j.Overlay.OnNodes(field))
}

// page gathers what the report shows.
func (j *job) page(run *Run) report.Run {
	s, f := run.Summary, run.fields
	page := report.Run{
		Size: s.Size, Mask: f["mask"], Diffusion: f["diffusion"], Absorption: f["absorption"], PriorSample: f["prior_sample"],
		SourceMean: f["source_mean"], SourceStd: f["source_std"], MuaMean: f["mua_mean"], MuaStd: f["mua_std"],
		Chi2: s.Chi2, NoiseChi2: s.NoiseChi2, Facts: s.facts(), Warnings: slices.Clone(j.warnings),
	}
	if j.Infer == InferAbsorption {
		// With a parameter for each clear datum, the mean follows part of the
		// noise. It is the samples that should be as far off as the noise is.
		page.NoiseChi2 *= min(s.Chi2/s.History[len(s.History)-1].Chi2, 1)
	}
	for i := range j.observations {
		response := numbered("response", i)
		page.Fits = append(page.Fits, report.Fit{
			Name: fmt.Sprint("illumination ", i+1), Mask: f[numbered("mask", i)], Data: f[numbered("data", i)], Sigma: f[numbered("sigma", i)],
			ResponseMean: f[response+"_mean"], ResponseStd: f[response+"_std"],
		})
	}
	for _, name := range j.parameters() {
		p := s.Parameters[name]
		page.Parameters = append(page.Parameters, report.Parameter{
			Name: name, Unit: p.Unit, PriorMean: p.PriorMean, PriorStd: p.PriorStd, Mean: p.Mean, Std: p.Std,
		})
	}
	for _, it := range s.History {
		step := report.Iteration{Energy: it.Energy, Chi2: it.Chi2}
		for _, solve := range it.Solves {
			// A Newton step that was cut short is no fault: the next one carries on.
			if !solve.Converged && solve.Purpose != "mean" {
				step.Unconverged++
			}
		}
		page.Iterations = append(page.Iterations, step)
	}
	return page
}

func (s Summary) facts() []report.Fact {
	var facts []report.Fact
	add := func(name, format string, args ...any) {
		facts = append(facts, report.Fact{Name: name, Value: fmt.Sprintf(format, args...)})
	}
	for _, name := range slices.Sorted(maps.Keys(s.Inputs)) {
		add(name, "%s", s.Inputs[name])
	}
	add("method", "%v, %d samples, seed %d", s.Settings.Method, s.History[len(s.History)-1].Samples, s.Settings.Seed)
	stop := fmt.Sprintf("to a residual of %g", s.Settings.Tolerance)
	if s.Settings.Cycles > 0 {
		stop = fmt.Sprintf("of %d cycles", s.Settings.Cycles)
	}
	add("solver", "%d solves %s, %s boundary, %s adjoint", s.Solves, stop, s.Settings.Boundary, s.Settings.Adjoint)
	if x, y := s.Centroid["x"], s.Centroid["y"]; s.Centroid != nil {
		add("centroid of the source", "x = %.3f ± %.3f cm, y = %.3f ± %.3f cm", x.Mean, x.Std, y.Mean, y.Std)
	}
	if s.Settings.Infer == InferSource && s.Settings.Preset == "" {
		add("priors", "those that were not given are centred on a first fit to the same data")
	}
	for i, gain := range s.SourceGains {
		add(numbered("source", i)+" corrected by", "%+.1f%%", 100*(gain-1))
	}
	if s.RelativeError > 0 {
		add("error against the noise-free data", "%.1f%% (relative L2)", 100*s.RelativeError)
	}
	return facts
}
