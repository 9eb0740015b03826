package radiative

import (
	"fmt"
	"maps"
	"slices"

	"github.com/tapegrid/tapegrid/models/radiative/internal/model"
	"github.com/tapegrid/tapegrid/models/radiative/internal/report"
	"github.com/tapegrid/tapegrid/models/radiative/internal/results"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
)

// page gathers what the report shows.
func page(s Summary, r results.Results) report.Run {
	f, unknown := r.Fields, s.Settings.Infer.definition()
	page := report.Run{
		Size: s.Size, Flat: scene.FlatAxes(s.Voxels), Mask: f["mask"], Diffusion: f["diffusion"], Absorption: f["absorption"], PriorSample: f["prior_sample"],
		SourceMean: f["source_mean"], SourceStd: f["source_std"], Body: f["body"], Segments: f["segments"], Offset: f["offset"],
		Chi2: s.Chi2, NoiseChi2: s.NoiseChi2, ScatterChi2: s.ScatterChi2, EnergyTolerance: s.Settings.EnergyTolerance,
		Facts: s.facts(), Warnings: s.Warnings, Chains: s.Chains > 0, Title: unknown.title, Assumptions: s.Assumptions, Regions: r.Regions,
	}
	for _, q := range unknown.shown {
		q.Mean, q.Std, q.Known, q.Unmixed = f[q.Name+"_mean"], f[q.Name+"_std"], f[q.Name+"_known"], f[q.Name+"_unmixed"]
		page.Quantities = append(page.Quantities, q)
	}
	if f["body"] == nil && page.Quantities != nil { // a map that was begun on the nodes
		page.Quantities[0].Known = f["mask"]
	}
	for _, shift := range s.Sensitivity {
		page.Sensitivity = append(page.Sensitivity, shift.String())
	}
	for i := 0; f[model.Numbered("data", i)] != nil; i++ {
		response := model.Numbered("response", i)
		page.Fits = append(page.Fits, report.Fit{
			Mask: f[model.Numbered("mask", i)], Data: f[model.Numbered("data", i)], Sigma: f[model.Numbered("sigma", i)],
			ResponseMean: f[response+"_mean"], ResponseStd: f[response+"_std"],
		})
		if s.Wavelengths != nil {
			page.Fits[i].Name = fmt.Sprint(s.Wavelengths[i], " nm")
		}
	}
	for _, name := range s.ParameterNames() {
		p := s.Parameters[name]
		page.Parameters = append(page.Parameters, report.Parameter{
			Name: name, Unit: p.Unit, PriorMean: p.PriorMean, PriorStd: p.PriorStd, Mean: p.Mean, Std: p.Std,
			MeanError: p.MeanError, BulkSize: p.BulkSize, TailSize: p.TailSize, RHat: p.RHat,
		})
	}
	for _, it := range s.History {
		step := report.Iteration{Energy: it.Energy, Decrease: it.Decrease, Chi2: it.Chi2, Final: it.Final}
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
	if s.RelativeError > 0 {
		add("error against the noise-free data", "%.1f%% (relative L2)", 100*s.RelativeError)
	}
	return facts
}
