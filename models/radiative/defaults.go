package radiative

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/models/radiative/internal/absorbers"
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/priors"
	"github.com/tapegrid/tapegrid/models/radiative/internal/results"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor/volume"
	"github.com/tapegrid/tapegrid/vi"
)

const (
	presetPaper       = "paper"
	paperCycles       = 15
	fewSamples        = 8
	enoughSamples     = 40 // for 95% intervals to cover nearly 94%
	manySamples       = 64
	defaultIterations = 10
	defaultResidual   = 1e-4
	defaultDraws      = 2000 // with fewer, the worst node of a field fails the checks by chance
	// A solve that ends a cycle sooner or later makes the energy jump, and a
	// sampler rejects the moves across jumps that are not far below 1.
	samplerResidual = 1e-7
	// Absorbers are read off far from the light too, where the fluence is a thousandth of its peak.
	coarseResidual, voxelResidual = 1e-5, 1e-6
	absorberSamples               = 48
	defaultPhotons                = 4_000_000
)

// resolve checks the settings, fills in the defaults and converts to cm.
// onNodes is for [earlierAbsorptionJob].
func (s Settings) resolve(d *Dataset, legacy, onNodes bool) (Settings, error) {
	s.Infer = cmp.Or(s.Infer, InferSource)
	if err := s.Check(); err != nil {
		return s, err
	}
	if err := d.check(s.Infer.definition()); err != nil {
		return s, err
	}
	for _, light := range d.Illuminations {
		if s.AddNoise && light.Sigma != nil {
			return s, errors.New("noise is added by the paper's rule, so sigma cannot be given too; choose one")
		}
	}
	s.Margin, s.Priors = d.Unit.Length(s.Margin, volume.Centimetre), s.Priors.InCentimetres(d.Unit)
	if s.Preset == presetPaper {
		s.Grid = cmp.Or(s.Grid, grid.PaperNodes)
	}
	// With a tolerance, the automatic adjoint must trace every solve anew.
	if (s.Preset == presetPaper || s.Adjoint == "auto") && s.Tolerance == 0 {
		s.Cycles = cmp.Or(s.Cycles, paperCycles)
	}
	if earlier := d.Illuminations[0].SourceFrom; earlier != nil {
		s.inherit(earlier.Summary, d.size())
	}
	s.Grid = cmp.Or(s.Grid, grid.DefaultNodes(d.voxels(), d.size()))
	residual := defaultResidual
	if s.Infer.definition().knownLight() && !onNodes {
		if err := s.resolveLight(d); err != nil {
			return s, err
		}
		if residual = coarseResidual; s.Samples == 0 && (s.Method == vi.MGVI || s.Method == vi.GeoVI) {
			s.FinalSamples = cmp.Or(s.FinalSamples, absorberSamples)
		}
	}
	s.Boundary, s.Adjoint = cmp.Or(s.Boundary, "dirichlet"), cmp.Or(s.Adjoint, "hand")
	if s.RefractiveIndex != 0 && s.Boundary != "robin" {
		return s, errIndexWithoutRobin
	}
	if s.Samples == 0 && s.Infer.definition().cheapSamples && s.Preset == "" && !legacy {
		switch s.Method {
		case vi.MGVI:
			if s.Samples = affordableSamples(s.Grid); s.Samples < manySamples {
				s.FinalSamples = cmp.Or(s.FinalSamples, enoughSamples)
			}
		case vi.GeoVI: // bending a sample costs several times as much
			s.FinalSamples = cmp.Or(s.FinalSamples, 32)
		}
	}
	if s.Method == vi.NUTS {
		s.Samples, residual = cmp.Or(s.Samples, defaultDraws), samplerResidual
	}
	s.Samples, s.Iterations = cmp.Or(s.Samples, fewSamples), cmp.Or(s.Iterations, defaultIterations)
	if s.Cycles == 0 {
		s.Tolerance = cmp.Or(s.Tolerance, residual)
	}
	if s.Infer.definition().knownLight() { // their memory is checked once the voxels are known
		return s, nil
	}
	return s, s.checkMemory(len(d.Illuminations))
}

// resolveLight fills in what follows from the kind of known light.
func (s *Settings) resolveLight(d *Dataset) error {
	beam := d.Illuminations[0].Beam
	for _, unused := range []struct {
		name, needs string
		absent      bool
	}{
		{absorbers.Unit, "a beam", beam == nil}, {absorbers.Pulse, "several beams", beam == nil || len(d.Illuminations) == 1},
		{absorbers.Power, "a source", beam != nil}, {absorbers.Noise, "an inferred noise level", !s.InferNoise}, {absorbers.Offset, "an inferred offset", !s.InferOffset},
	} {
		if _, given := s.Priors[unused.name]; given && unused.absent {
			return fmt.Errorf("the parameter %s needs %s; leave its prior out", unused.name, unused.needs)
		}
	}
	switch {
	case s.FindBody && d.Body != nil:
		return errors.New("the body is given, and is also to be found in the images; choose one")
	case beam == nil && (s.Photons > 0 || s.UnknownUnit):
		return errors.New("photons and an unknown unit need a beam: a source is in the data's unit, and stands for light that diffuses; leave them out")
	case beam == nil:
		return nil
	case cmp.Or(s.Boundary, "robin") != "robin":
		return fmt.Errorf("a beam enters through the robin boundary, not through %s; leave the boundary out", s.Boundary)
	}
	s.Boundary, s.Margin = "robin", cmp.Or(s.Margin, -1)
	s.Photons = cmp.Or(s.Photons, defaultPhotons/min(len(d.Illuminations), 4))
	if mus := cmp.Or(d.Illuminations[0].Mus, d.Mus); beam.Profile == transport.Even && d.Body == nil && slices.Min(mus.Data()) > 0 {
		s.FindBody = true
	}
	return nil
}

// affordableSamples is how many samples move the mean by default. Fewer make
// the scalars depend more on the seed, but each adds to every step's cost.
func affordableSamples(nodes [3]int) int {
	samples := manySamples
	for limit := priors.CoarseNodes; samples > fewSamples && (grid.Grid{Nodes: nodes}).Count() > limit; limit *= 2 {
		samples /= 2
	}
	return samples
}

// inherit takes defaults from the run that inferred the source, because a
// source stands in for the light only under the boundary it was fitted with.
func (s *Settings) inherit(earlier Summary, size [3]float64) {
	s.Boundary = cmp.Or(s.Boundary, earlier.Settings.Boundary)
	if s.Boundary == earlier.Settings.Boundary {
		s.RefractiveIndex = cmp.Or(s.RefractiveIndex, earlier.Settings.RefractiveIndex)
	}
	if slices.EqualFunc(size[:], earlier.Size[:], func(a, b float64) bool { return max(a/b, b/a) < 1.05 }) {
		s.Grid = cmp.Or(s.Grid, earlier.Grid)
	}
}

// checkMemory refuses a job that cannot fit. The counts of grid-sized arrays
// are measured, and include the garbage collector's slack.
func (s Settings) checkMemory(illuminations int) error {
	shared, perSample := 100.0, 6+s.Infer.definition().arrays(illuminations)
	samples, reported := float64(s.Samples), float64(s.FinalSamples)
	if s.Method == vi.MAP {
		samples, reported = 1, 0
	}
	arrays := shared + perSample*min(samples, fewSamples) + samples + reported
	if s.Method == vi.NUTS { // vi.Run adds what the chains need, once it knows the parameters
		arrays = shared + perSample*fewSamples + samples + results.MostDraws
	}
	nodes := float64(s.Grid[0]) * float64(s.Grid[1]) * float64(s.Grid[2])
	return memory.Check(8*arrays*nodes, fmt.Sprintf("a reconstruction on %d×%d×%d nodes with %.0f samples", s.Grid[0], s.Grid[1], s.Grid[2], max(samples, reported)))
}

// solver returns how a run solves the diffusion equation.
func (s Settings) solver() (boundary multigrid.Boundary, options multigrid.Options, err error) {
	options = multigrid.Options{Cycles: s.Cycles, Tolerance: s.Tolerance}
	switch s.Adjoint {
	case "hand":
	case "auto":
		options.Adjoint = multigrid.Auto
	default:
		err = fmt.Errorf("unknown adjoint %q; use hand or auto", s.Adjoint)
	}
	switch s.Boundary {
	case "dirichlet":
	case "neumann":
		boundary = multigrid.Neumann()
	case "robin":
		boundary = multigrid.TissueSurface(cmp.Or(s.RefractiveIndex, 1))
	default:
		err = fmt.Errorf("unknown boundary %q; use dirichlet, neumann or robin", s.Boundary)
	}
	return boundary, options, err
}
