package radiative

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/tensor/volume"
	"github.com/tapegrid/tapegrid/vi"
)

// Unknown names what a run infers.
type Unknown string

// The fields that can be inferred.
const (
	InferSource     Unknown = "source"
	InferAbsorption Unknown = "absorption"
)

// Settings are the choices that a result depends on. Zero means the default,
// which a run's [Summary] spells out.
type Settings struct {
	Infer Unknown `json:"infer"`
	// Preset "paper" makes the paper's priors, grid and 15 cycles the defaults.
	Preset string `json:"preset,omitempty"`
	// Grid counts nodes. The default has about as many as the paper's, and is
	// not much finer than the data.
	Grid [3]int `json:"grid"`
	// AddNoise adds the paper's noise to data that have none.
	AddNoise bool `json:"add_noise"`
	// Margin is the depth below the body's surface that is not fitted. The
	// default is 0.2 cm, or an eighth of the body's shortest side if that is
	// less. A negative one means none.
	Margin float64 `json:"margin"`

	// Boundary is "dirichlet" (the default), "neumann" or "robin".
	Boundary string `json:"boundary"`
	// RefractiveIndex is the body's over its surroundings', for "robin". The default is 1.
	RefractiveIndex float64 `json:"refractive_index,omitempty"`
	// Adjoint is "hand" (the default) or "auto".
	Adjoint string `json:"adjoint"`
	// Cycles fixes the number of V-cycles of a solve. Without it a solve runs
	// until its relative residual is below Tolerance.
	Cycles    int     `json:"cycles,omitempty"`
	Tolerance float64 `json:"tolerance,omitempty"`

	// Priors replace those that are derived from the data and the box.
	Priors Priors    `json:"priors,omitempty"`
	Method vi.Method `json:"method"`
	// Samples move the mean, and are the ones reported unless FinalSamples are
	// drawn after them. Both are even. If neither is given, a source is
	// inferred with 64 samples; on a large grid with 8 to 32, and 48 final ones;
	// by geoVI with 8 and 32. Otherwise, and for absorption and the preset, Samples
	// defaults to 8 and FinalSamples to none.
	Samples      int `json:"samples"`
	FinalSamples int `json:"final_samples,omitempty"`
	// EnergyTolerance ends the iterations once one lowers the energy by less.
	// The default grows with the number of data.
	EnergyTolerance float64 `json:"energy_tolerance,omitempty"`
	// Iterations limits the iterations of the method.
	Iterations int    `json:"iterations"`
	Seed       uint64 `json:"seed"`
}

// Options steer [Reconstruct].
type Options struct {
	Settings

	// Dir gets the checkpoint, the results and the report. Without it the
	// results are only held in memory.
	Dir string
	// Resume goes on from the checkpoint in Dir, if there is one.
	Resume bool
	// Overlay is the input's volume. With it, each field is also written as a
	// NIfTI file that lies on that volume in a viewer.
	Overlay *volume.Volume
	// Inputs says where the inputs came from, for the summary and the report.
	Inputs map[string]string
	// Files are saved in Dir under their names, before the work starts.
	Files map[string][]byte

	// Cluster shares the samples out over processes, which must all call
	// Reconstruct alike.
	Cluster *vi.Cluster
	// Progress is told each stage as it begins.
	Progress func(stage string)
	// Log gets a line for each iteration.
	Log io.Writer
}

const (
	presetPaper       = "paper"
	paperCycles       = 15
	fewSamples        = 8
	enoughSamples     = 48 // for 95% intervals to cover 94%
	manySamples       = 64
	defaultIterations = 10
	defaultTolerance  = 1e-4
)

// resolve checks the settings, fills in the defaults and converts to cm.
func (s Settings) resolve(d *Dataset, legacy bool) (Settings, error) {
	s.Infer = cmp.Or(s.Infer, InferSource)
	if err := cmp.Or(s.Check(), d.check(s.Infer)); err != nil {
		return s, err
	}
	for _, light := range d.Illuminations {
		if s.AddNoise && light.Sigma != nil {
			return s, errors.New("noise is added by the paper's rule, so sigma cannot be given too; choose one")
		}
	}
	s.Margin, s.Priors = d.Unit.Length(s.Margin, volume.Centimetre), s.Priors.InCentimetres(d.Unit)
	if s.Preset == presetPaper {
		s.Grid = cmp.Or(s.Grid, paperNodes)
	}
	// With a tolerance, the automatic adjoint must trace every solve anew.
	if (s.Preset == presetPaper || s.Adjoint == "auto") && s.Tolerance == 0 {
		s.Cycles = cmp.Or(s.Cycles, paperCycles)
	}
	if earlier := d.Illuminations[0].SourceFrom; earlier != nil {
		s.inherit(earlier.Summary, d.size())
	}
	s.Grid = cmp.Or(s.Grid, defaultNodes(d.voxels(), d.size()))
	s.Boundary, s.Adjoint = cmp.Or(s.Boundary, "dirichlet"), cmp.Or(s.Adjoint, "hand")
	if s.Samples == 0 && s.Infer == InferSource && s.Preset == "" && !legacy {
		switch s.Method {
		case vi.MGVI:
			if s.Samples = affordableSamples(s.Grid); s.Samples < manySamples {
				s.FinalSamples = cmp.Or(s.FinalSamples, enoughSamples)
			}
		case vi.GeoVI: // bending a sample costs several times as much
			s.FinalSamples = cmp.Or(s.FinalSamples, 32)
		}
	}
	s.Samples, s.Iterations = cmp.Or(s.Samples, fewSamples), cmp.Or(s.Iterations, defaultIterations)
	if s.Cycles == 0 {
		s.Tolerance = cmp.Or(s.Tolerance, defaultTolerance)
	}
	return s, s.checkMemory(len(d.Illuminations))
}

// affordableSamples is how many samples move the mean by default. Fewer make
// the scalars depend more on the seed, but each adds to every step's cost.
func affordableSamples(nodes [3]int) int {
	samples := manySamples
	for limit := coarseNodes; samples > fewSamples && (Grid{Nodes: nodes}).count() > limit; limit *= 2 {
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

func (s Settings) parameters() []string {
	if s.Infer == InferAbsorption {
		return AbsorptionParameters()
	}
	return SourceParameters()
}

// Check finds the mistakes that need no data to see. [Reconstruct] calls it.
func (s Settings) Check() error {
	switch {
	case s.Infer != "" && s.Infer != InferSource && s.Infer != InferAbsorption:
		return fmt.Errorf("cannot infer %q; choose source or absorption", s.Infer)
	case s.Preset != "" && s.Preset != presetPaper:
		return fmt.Errorf("unknown preset %q; the only one is paper", s.Preset)
	case s.Grid != [3]int{} && slices.Min(s.Grid[:]) < 3:
		return fmt.Errorf("the grid is %v; give at least 3 nodes on each axis", s.Grid)
	case !finite(s.Margin):
		return fmt.Errorf("the margin is %g; give a length", s.Margin)
	case s.RefractiveIndex != 0 && !positive(s.RefractiveIndex):
		return fmt.Errorf("the refractive index is %g; it must be positive", s.RefractiveIndex)
	case s.RefractiveIndex != 0 && s.Boundary != "robin":
		return errors.New("a refractive index has an effect only on the robin boundary; choose robin, or leave it out")
	case s.Cycles < 0 || s.Iterations < 0:
		return errors.New("the numbers of cycles and iterations must be positive")
	case !(s.Tolerance >= 0 && s.Tolerance < 1):
		return fmt.Errorf("the solver's tolerance is %g; give one between 0 and 1", s.Tolerance)
	case s.Cycles > 0 && s.Tolerance > 0:
		return errors.New("a solve ends after its cycles or at a tolerance; give only one")
	case s.EnergyTolerance != 0 && !positive(s.EnergyTolerance):
		return fmt.Errorf("the energy tolerance is %g; it must be positive", s.EnergyTolerance)
	}
	for _, count := range []int{s.Samples, s.FinalSamples} {
		if count < 0 || count%2 != 0 {
			return fmt.Errorf("cannot draw %d samples: they come in pairs, so choose an even number from 2 up", count)
		}
	}
	return s.Priors.check(s.parameters())
}

// checkMemory refuses a job that cannot fit. The counts of grid-sized arrays
// are measured, and include the garbage collector's slack.
func (s Settings) checkMemory(illuminations int) error {
	shared, perLinearization, perSample := 100.0, 16.0, 6.0
	if s.Infer == InferAbsorption {
		perLinearization = 20 + 40*float64(illuminations)
	}
	samples, reported := float64(s.Samples), float64(s.FinalSamples)
	if s.Method == vi.MAP {
		samples, reported = 1, 0
	}
	arrays := shared + perLinearization*min(samples, fewSamples) + perSample*min(samples, fewSamples) + 2*max(samples, reported)
	nodes := float64(s.Grid[0]) * float64(s.Grid[1]) * float64(s.Grid[2])
	return memory.Check(8*arrays*nodes, fmt.Sprintf("a reconstruction on %d×%d×%d nodes with %.0f samples", s.Grid[0], s.Grid[1], s.Grid[2], max(samples, reported)))
}
