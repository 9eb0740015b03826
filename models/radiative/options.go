package radiative

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/tensor/volume"
	"github.com/tapegrid/tapegrid/vi"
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
	// less; under a beam it is none. A negative one means none.
	Margin float64 `json:"margin"`

	// Boundary is "dirichlet" (the default), "neumann" or "robin", which is the only one for a beam.
	Boundary string `json:"boundary"`
	// RefractiveIndex is the body's over its surroundings', for "robin". The default is 1.
	RefractiveIndex float64 `json:"refractive_index,omitempty"`
	// Adjoint is "hand" (the default) or "auto".
	Adjoint string `json:"adjoint"`
	// Cycles fixes the number of V-cycles of a solve. Without it a solve runs
	// until its relative residual is below Tolerance: 1e-4 for a source, 1e-5
	// for absorbers, and 1e-7 for NUTS.
	Cycles    int     `json:"cycles,omitempty"`
	Tolerance float64 `json:"tolerance,omitempty"`

	// These are for absorption and oxygenation.
	//
	// Photons is the number of each beam's that correct the diffusion model. The
	// default is 4 million, shared by up to four beams. A negative one means none.
	Photons int `json:"photons,omitempty"`
	// FindBody looks for the body's outline in the images. That is the default
	// for even light, unless the data set has a body or air.
	FindBody bool `json:"find_body,omitempty"`
	// UnknownUnit never takes the data as the shares of a beam that a simulation gives.
	UnknownUnit bool `json:"unknown_unit,omitempty"`
	// InferNoise infers a factor on the deviations, which are even unless they
	// are given, and InferOffset a smooth offset of the data.
	InferNoise  bool `json:"infer_noise,omitempty"`
	InferOffset bool `json:"infer_offset,omitempty"`
	// Water is the share of the body's volume that absorbs as water does, for oxygenation.
	Water float64 `json:"water,omitempty"`

	// Priors replace those that are derived from the data and the box.
	Priors Priors    `json:"priors,omitempty"`
	Method vi.Method `json:"method"`
	// Samples move the mean, and are the ones reported unless FinalSamples are
	// drawn after them. Both are even. Without Samples, a source is
	// inferred with 64; on a large grid with 8 to 32, and 40 final ones; by
	// geoVI with 8 and 32. Absorbers take 8 and 48, and the preset 8.
	// For NUTS, Samples is any number of draws, by default 2000.
	Samples      int `json:"samples"`
	FinalSamples int `json:"final_samples,omitempty"`
	// EnergyTolerance ends the iterations once one lowers the energy by less.
	// The default grows with the number of data.
	EnergyTolerance float64 `json:"energy_tolerance,omitempty"`
	// Iterations limits the iterations of the method.
	Iterations int    `json:"iterations"`
	Seed       uint64 `json:"seed"`

	// These steer NUTS alone, as in [vi.Options]. Zero leaves them to it.
	Chains           int     `json:"chains,omitempty"`
	WarmUp           int     `json:"warm_up,omitempty"`
	TargetAcceptance float64 `json:"target_acceptance,omitempty"`
	Thin             int     `json:"thin,omitempty"`
	MaxDepth         int     `json:"max_depth,omitempty"`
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

var errIndexWithoutRobin = errors.New("a refractive index has an effect only on the robin boundary; choose robin, or leave it out")

// Check finds the mistakes that need no data to see. [Reconstruct] calls it.
func (s Settings) Check() error {
	switch {
	case s.Infer.definition() == nil:
		return fmt.Errorf("cannot infer %q; choose one of %v", s.Infer, Unknowns())
	case s.Preset != "" && s.Preset != presetPaper:
		return fmt.Errorf("unknown preset %q; the only one is paper", s.Preset)
	case s.Grid != [3]int{} && slices.Min(s.Grid[:]) < 3:
		return fmt.Errorf("the grid is %v; give at least 3 nodes on each axis", s.Grid)
	case !number.Finite(s.Margin):
		return fmt.Errorf("the margin is %g; give a length", s.Margin)
	case s.RefractiveIndex != 0 && !number.Positive(s.RefractiveIndex):
		return fmt.Errorf("the refractive index is %g; it must be positive", s.RefractiveIndex)
	case s.RefractiveIndex != 0 && s.Boundary != "robin" && (s.Boundary != "" || !s.Infer.definition().knownLight()):
		return errIndexWithoutRobin
	case !s.Infer.definition().knownLight() && (s.Photons != 0 || s.FindBody || s.UnknownUnit || s.InferNoise || s.InferOffset):
		return errors.New("photons, the body's outline, the unit, the noise level and the offset belong to absorption and oxygenation; infer one of those, or leave them out")
	case !(s.Water >= 0 && s.Water <= 1) || s.Water > 0 && !s.Infer.definition().spectral:
		return fmt.Errorf("the share of water is %g; only oxygenation takes one, from 0 to 1", s.Water)
	case s.Cycles < 0 || s.Iterations < 0:
		return errors.New("the numbers of cycles and iterations must be positive")
	case !(s.Tolerance >= 0 && s.Tolerance < 1):
		return fmt.Errorf("the solver's residual tolerance is %g; give one between 0 and 1", s.Tolerance)
	case s.Cycles > 0 && s.Tolerance > 0:
		return errors.New("a solve ends after its cycles or at a tolerance; give only one")
	case s.EnergyTolerance != 0 && !number.Positive(s.EnergyTolerance):
		return fmt.Errorf("the energy tolerance is %g; it must be positive", s.EnergyTolerance)
	}
	if err := s.checkSamples(); err != nil {
		return err
	}
	return s.Priors.check(s.Infer.Parameters())
}

func (s Settings) checkSamples() error {
	steersChains := s.Chains != 0 || s.WarmUp != 0 || s.TargetAcceptance != 0 || s.Thin != 0 || s.MaxDepth != 0
	switch {
	case s.Method != vi.NUTS && steersChains:
		return errors.New("the chains, warm-up, target acceptance, thinning and depth have an effect only on the method nuts; choose it, or leave them out")
	case s.Method == vi.NUTS && s.FinalSamples != 0:
		return errors.New("the method nuts reports all its draws, so it takes no final samples; give their number as the samples")
	}
	return s.method().Check()
}

// method returns the settings that are vi's.
func (s Settings) method() vi.Options {
	return vi.Options{
		Method: s.Method, Samples: s.Samples, FinalSamples: s.FinalSamples, Iterations: s.Iterations, Seed: s.Seed, Tolerance: s.EnergyTolerance,
		Chains: s.Chains, WarmUp: s.WarmUp, TargetAcceptance: s.TargetAcceptance, Thin: s.Thin, MaxDepth: s.MaxDepth,
	}
}
