package main

import (
	"cmp"
	"slices"

	"github.com/spf13/cobra"

	"github.com/tapegrid/tapegrid/models/radiative"
	"github.com/tapegrid/tapegrid/tensor/volume"
	"github.com/tapegrid/tapegrid/vi"
)

type reconstructFlags struct {
	data, sigma, mask []string
	light             *lightFlags
	volumes           *volumeFlags
	medium            *mediumFlags

	infer, preset, boundary, adjoint, method choiceValue
	grid                                     []int
	priors                                   map[string]priorSetting
	plain                                    radiative.Settings // those that are a flag as they stand

	out    string
	format *formatFlag
	resume bool
}

func addReconstructFlags(cmd *cobra.Command) *reconstructFlags {
	var unknowns, parameters []string
	for _, unknown := range radiative.Unknowns() {
		unknowns = append(unknowns, string(unknown))
		parameters = append(parameters, slices.DeleteFunc(unknown.Parameters(), func(name string) bool { return slices.Contains(parameters, name) })...)
	}
	f := &reconstructFlags{
		infer:    choiceValue{value: "source", choices: unknowns},
		preset:   choiceValue{choices: []string{"paper"}},
		boundary: choiceValue{choices: []string{"dirichlet", "neumann", "robin"}},
		adjoint:  choiceValue{value: "hand", choices: []string{"hand", "auto"}},
		method:   choiceValue{value: "mgvi", choices: methodNames()},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringArrayVar(&f.data, "data", nil, "`volume` of absorbed energy; repeat it for several illuminations or wavelengths")
	f.medium, f.volumes = addMediumFlags(cmd), addVolumeFlags(cmd)
	flags.Lookup("mus").Usage += "; for oxygenation, once or for each wavelength"
	flags.BoolVar(&f.plain.AddNoise, "add-noise", false, "add the paper's noise: 5% of each value, and at least 1% of the largest")
	flags.StringArrayVar(&f.sigma, "sigma", nil, "deviation of the data's noise: a `volume` or one number (default: the paper's rule)")
	flags.StringArrayVar(&f.mask, "mask", nil, "`volume` that is 0 where nothing was measured; NaN data and an infinite --sigma say the same")
	flags.StringVar(&f.out, "out", "", "`directory` for the results (default: a new tapegrid-run)")
	f.format = addFormatFlag(cmd)
	flags.BoolVar(&f.resume, "resume", false, "go on from the checkpoint in --out")

	f.infer.declare(cmd, "infer", "what to infer; for absorption, --mua is the centre of the prior")
	f.light = addLightFlags(cmd, &f.plain)

	f.preset.declare(cmd, "preset", "the paper's priors, grid and 15 cycles as defaults")
	flags.IntSliceVar(&f.grid, "grid", nil, "node counts `NX,NY,NZ` (default: about 129,65,65, and not much finer than the data)")
	flags.Float64Var(&f.plain.Margin, "margin", 0, "`depth` below the surface that is not fitted, in --unit (default 0.2 cm, less in a small body, none under a beam)")
	f.boundary.declare(cmd, "boundary", "boundary condition (default dirichlet, that of --source-from, or robin under a beam)")
	flags.Float64Var(&f.plain.RefractiveIndex, "refractive-index", 0, "the body's `index` over its surroundings', for --boundary robin or a beam (default 1)")
	f.priors = addPriorFlag(cmd, parameters)

	f.method.declare(cmd, "method", "approximation of the posterior, or nuts to sample it exactly")
	flags.IntVar(&f.plain.Samples, "samples", 0, "even `number` of samples that move the mean and are reported (default: 64, or on a large grid fewer and 40 final ones; 8 and 48 for absorbers; 8 for a preset); for nuts, any number of draws (default 2000)")
	flags.IntVar(&f.plain.FinalSamples, "final-samples", 0, "even `number` of samples to report instead, drawn once the mean has settled")
	flags.IntVar(&f.plain.Iterations, "iterations", 0, "`limit` on the iterations (default 10)")
	flags.Float64Var(&f.plain.EnergyTolerance, "energy-tol", 0, "fall in `energy` below which the iterations end (default: grows with the number of data)")
	flags.IntVar(&f.plain.Chains, "chains", 0, "`number` of Markov chains, for nuts (default 4)")
	flags.IntVar(&f.plain.WarmUp, "warm-up", 0, "`moves` in which each chain is tuned, for nuts (default 200, more on a tiny grid)")
	flags.Float64Var(&f.plain.TargetAcceptance, "target-acceptance", 0, "`share` of moves to accept, for nuts; 0.95 gives fewer divergences (default: 0.8 or more)")
	flags.IntVar(&f.plain.Thin, "thin", 0, "`moves` for each kept draw, for nuts (default 1, more on a tiny grid if need be)")
	flags.IntVar(&f.plain.MaxDepth, "max-depth", 0, "`limit` on the doublings of a trajectory, for nuts (default 10)")
	flags.Uint64Var(&f.plain.Seed, "seed", 0, "`seed` of the samples and of the added noise")
	flags.Float64Var(&f.plain.Tolerance, "tol", 0, "relative `residual` at which a solve ends (default 1e-4, 1e-5 for absorbers, or 1e-7 for nuts)")
	flags.IntVar(&f.plain.Cycles, "cycles", 0, "fixed `number` of V-cycles for a solve, in place of --tol")
	f.adjoint.declare(cmd, "adjoint", "the solver's hand-derived transpose, or automatic differentiation")

	markPaths(cmd, "data", "sigma", "mask", "out")
	cmd.MarkFlagsMutuallyExclusive("add-noise", "sigma")
	cmd.MarkFlagsMutuallyExclusive("tol", "cycles")
	return f
}

func methodNames() (names []string) {
	for method := vi.MGVI; ; method++ {
		if _, err := vi.ParseMethod(method.String()); err != nil {
			return names
		}
		names = append(names, method.String())
	}
}

// settings returns what the flags ask for, with lengths in cm as the volumes are read.
func (f *reconstructFlags) settings(cmd *cobra.Command) (s radiative.Settings, err error) {
	if err := f.checkNumbers(cmd); err != nil {
		return s, err
	}
	s = f.plain
	s.Infer, s.Preset, s.Boundary, s.Adjoint = radiative.Unknown(f.infer.value), f.preset.value, f.boundary.value, f.adjoint.value
	copy(s.Grid[:], f.grid)
	s.Photons, s.FindBody = int(f.light.photons.countValue), f.light.body == findBody
	if s.Method, err = vi.ParseMethod(f.method.value); err != nil {
		return s, usageError{err}
	}
	if s.Margin = f.volumes.Unit().Length(s.Margin, volume.Centimetre); s.Margin == 0 && cmd.Flags().Changed("margin") {
		s.Margin = -1
	}
	given := radiative.Priors{}
	for name, prior := range f.priors {
		given[name] = radiative.LogNormal(prior)
	}
	s.Priors = given.InCentimetres(f.volumes.Unit())
	if err := s.Check(); err != nil {
		return s, usageError{err}
	}
	return s, cmp.Or(f.checkCounts(s.Infer), f.light.check(s.Infer))
}

// checkNumbers refuses a 0 that the library would take for "not given".
func (f *reconstructFlags) checkNumbers(cmd *cobra.Command) error {
	for _, flag := range []struct {
		name  string
		value float64
	}{
		{"samples", float64(f.plain.Samples)}, {"iterations", float64(f.plain.Iterations)}, {"cycles", float64(f.plain.Cycles)},
		{"tol", f.plain.Tolerance}, {"refractive-index", f.plain.RefractiveIndex}, {"source-scale", f.light.sourceScale},
		{"final-samples", float64(f.plain.FinalSamples)}, {"energy-tol", f.plain.EnergyTolerance},
		{"chains", float64(f.plain.Chains)}, {"warm-up", float64(f.plain.WarmUp)}, {"target-acceptance", f.plain.TargetAcceptance},
		{"thin", float64(f.plain.Thin)}, {"max-depth", float64(f.plain.MaxDepth)},
	} {
		if cmd.Flags().Changed(flag.name) && !(flag.value > 0) {
			return usageErrorf("--%s is %g; it must be positive", flag.name, flag.value)
		}
	}
	if f.plain.Margin < 0 {
		return usageErrorf("--margin is %g; give a length from 0 up", f.plain.Margin)
	}
	if f.grid != nil && (len(f.grid) != 3 || slices.Min(f.grid) < 3) {
		return usageErrorf("--grid is %s; give three node counts from 3 up, such as 129,65,65", joinNumbers(f.grid, ","))
	}
	return nil
}

// checkCounts finds data that are missing, or too many.
func (f *reconstructFlags) checkCounts(infer radiative.Unknown) error {
	describesData := f.medium.given() || len(f.sigma)+len(f.mask)+f.light.sources() > 0 || f.volumes.spacing != nil || f.light.beam.given() || f.light.body+f.light.regions != ""
	switch {
	case len(f.data) == 0 && (infer == radiative.InferAbsorption || describesData):
		return usageErrorf("--data is missing; give the volume of absorbed energy")
	case infer == radiative.InferSource && len(f.data) > 1:
		return usageErrorf("a source is inferred from one --data; make one run for each, or add --infer absorption")
	}
	return nil
}
