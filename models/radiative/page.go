package radiative

import (
	"fmt"
	"maps"
	"slices"

	"github.com/tapegrid/tapegrid/models/radiative/internal/model"
	"github.com/tapegrid/tapegrid/models/radiative/internal/report"
	"github.com/tapegrid/tapegrid/models/radiative/internal/results"
)

// page gathers what the report shows.
func page(s Summary, r results.Results) report.Run {
	f := r.Fields
	page := report.Run{
		Size: s.Size, Mask: f["mask"], Diffusion: f["diffusion"], Absorption: f["absorption"], PriorSample: f["prior_sample"],
		SourceMean: f["source_mean"], SourceStd: f["source_std"], MuaMean: f["mua_mean"], MuaStd: f["mua_std"],
		Chi2: s.Chi2, NoiseChi2: r.ExpectedChi2, Facts: s.facts(), Warnings: s.Warnings, Chains: s.Chains > 0,
	}
	for i := 0; f[model.Numbered("data", i)] != nil; i++ {
		response := model.Numbered("response", i)
		page.Fits = append(page.Fits, report.Fit{
			Mask: f[model.Numbered("mask", i)], Data: f[model.Numbered("data", i)], Sigma: f[model.Numbered("sigma", i)],
			ResponseMean: f[response+"_mean"], ResponseStd: f[response+"_std"],
		})
	}
	for _, name := range s.Settings.Infer.Parameters() {
		p := s.Parameters[name]
		page.Parameters = append(page.Parameters, report.Parameter{
			Name: name, Unit: p.Unit, PriorMean: p.PriorMean, PriorStd: p.PriorStd, Mean: p.Mean, Std: p.Std,
			MeanError: p.MeanError, BulkSize: p.BulkSize, TailSize: p.TailSize, RHat: p.RHat,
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
	if s.Chains > 0 {
		add("chains", "%d, with %d divergences", s.Chains, s.Divergences)
	}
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
		add(model.Numbered("source", i)+" corrected by", "%+.1f%%", 100*(gain-1))
	}
	if s.RelativeError > 0 {
		add("error against the noise-free data", "%.1f%% (relative L2)", 100*s.RelativeError)
	}
	return facts
}
