package radiative

import (
	"cmp"
	"fmt"

	"github.com/tapegrid/tapegrid/models/radiative/internal/absorbers"
	"github.com/tapegrid/tapegrid/models/radiative/internal/model"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/models/radiative/internal/results"
	"github.com/tapegrid/tapegrid/tensor/volume"
	"github.com/tapegrid/tapegrid/vi"
)

const formatVersion = 1

// Summary is the content of a run's summary.json. Lengths are in cm.
type Summary struct {
	FormatVersion int `json:"format_version"`
	// Chi2 is the reduced χ² of the posterior mean response on the fitted nodes.
	Chi2 float64 `json:"chi2"`
	// NoiseChi2 is what a perfect model would reach: 1, or less for a given
	// sigma, because resampling averages the noise of neighbouring voxels.
	NoiseChi2 float64 `json:"noise_chi2"`
	// ScatterChi2 is, for absorption and oxygenation, the χ² about the regions
	// and the smooth field. Chi2 is less, as single voxels follow part of the noise.
	ScatterChi2 float64 `json:"scatter_chi2,omitempty"`
	// RelativeError is the relative L2 distance of that response from the
	// noise-free data. It is known only if the run added the noise.
	RelativeError float64 `json:"relative_error,omitempty"`
	// Solves counts the forward and adjoint solves, over all ranks, as an
	// unbroken run of one process makes them.
	Solves    int  `json:"solves"`
	Converged bool `json:"converged"`
	// Status says why the iterations ended. A run of the first release has none.
	Status vi.Status `json:"status,omitempty"`
	// Chains counts those of NUTS, and Divergences their trajectories that diverged.
	Chains      int `json:"chains,omitempty"`
	Divergences int `json:"divergences,omitempty"`
	// SourceGains are the factors on the power of known sources, one for each
	// illumination: the means of the parameters "power", "power2" and so on.
	SourceGains []float64 `json:"source_gains,omitempty"`

	// Grid counts the nodes, which lie Spacing apart in a box of the given
	// Size. Voxels is the shape of the data.
	Grid    [3]int      `json:"grid"`
	Spacing [3]float64  `json:"spacing"`
	Size    [3]float64  `json:"size"`
	Unit    volume.Unit `json:"unit"`
	Voxels  [3]int      `json:"voxels"`

	Settings   Settings             `json:"settings"`
	Inputs     map[string]string    `json:"inputs,omitempty"`
	Parameters map[string]Parameter `json:"parameters"`
	// Centroid holds "x" and "y" of the whole source, profile and field.
	Centroid map[string]Estimate `json:"centroid,omitempty"`
	// Wavelengths are those of the illuminations, in nm.
	Wavelengths []float64 `json:"wavelengths,omitempty"`
	// Assumptions says in words what absorption and oxygenation rest on.
	Assumptions []string `json:"assumptions,omitempty"`
	// Sensitivity is found unless the data's unit or their source is known.
	Sensitivity []Sensitivity  `json:"scattering_sensitivity,omitempty"`
	Warnings    []string       `json:"warnings"`
	History     []vi.Iteration `json:"history"`
}

// Sensitivity says where the median of a map, over the voxels at which it is
// known, would lie with Factor times the scattering.
type Sensitivity struct {
	Quantity string  `json:"quantity"`
	Factor   float64 `json:"factor"`
	Median   float64 `json:"median"`
	Shifted  float64 `json:"shifted"`
}

func (s Sensitivity) String() string {
	return fmt.Sprintf("With %g times the scattering, the median of %s would be %.3g, not %.3g.", s.Factor, s.Quantity, s.Shifted, s.Median)
}

// ParameterNames lists the keys of Parameters in the model's order.
func (s Summary) ParameterNames() (names []string) {
	for _, name := range s.Settings.Infer.Parameters() {
		for i := 0; s.Parameters[model.Numbered(name, i)] != (Parameter{}); i++ {
			names = append(names, model.Numbered(name, i))
		}
	}
	return names
}

// Estimate is a posterior mean and deviation.
type Estimate struct {
	Mean float64 `json:"mean"`
	Std  float64 `json:"std"`
}

// Parameter holds the posterior and the prior of a scalar.
type Parameter struct {
	Mean      float64 `json:"mean"`
	Std       float64 `json:"std"`
	PriorMean float64 `json:"prior_mean"`
	PriorStd  float64 `json:"prior_std"`
	Unit      string  `json:"unit,omitempty"`
	// The rest judge the draws of NUTS, as in [vi.SummaryRow]. They are 0 for the
	// other methods, for a fixed scalar, and where the draws are too few to tell.
	MeanError float64 `json:"mean_error,omitempty"`
	BulkSize  float64 `json:"bulk_size,omitempty"`
	TailSize  float64 `json:"tail_size,omitempty"`
	RHat      float64 `json:"r_hat,omitempty"`
}

// summarize takes the solves outside the inference.
func summarize(o Options, in modelInput, m model.Model, posterior *vi.Posterior, r results.Results, solves int) Summary {
	g := in.nodes()
	s := Summary{
		FormatVersion: formatVersion, Chi2: r.Chi2, NoiseChi2: r.NoiseChi2, RelativeError: r.RelativeError, Solves: solves,
		Converged: posterior.Converged, Status: posterior.Status, History: posterior.History, Warnings: append([]string{}, r.Warnings...),
		Grid: g.Nodes, Spacing: g.Spacing(), Size: g.Size, Unit: volume.Centimetre, Voxels: in.data.voxels(),
		Settings: o.Settings, Inputs: o.Inputs, Parameters: map[string]Parameter{},
		ScatterChi2: r.ScatterChi2, Assumptions: r.Assumptions,
	}
	for _, it := range s.History { // the first release's checkpoints have no count
		s.Solves += cmp.Or(it.Work, len(in.data.Illuminations)*(it.Replays+it.Evaluations))
	}
	for i, light := range in.data.Illuminations {
		if power := model.Numbered(absorbers.Power, i); r.Mean[power] != nil {
			s.SourceGains = append(s.SourceGains, number.Round(r.Mean[power].Item(), 4))
		}
		if light.Wavelength != 0 {
			s.Wavelengths = append(s.Wavelengths, light.Wavelength)
		}
	}
	s.SourceGains = append(s.SourceGains, r.SourceGains...)
	for _, shift := range r.Sensitivity {
		s.Sensitivity = append(s.Sensitivity, Sensitivity(shift))
	}
	estimate := func(name string) Estimate { return Estimate{r.Mean[name].Item(), r.Std[name].Item()} }
	if r.Mean["x"] != nil {
		s.Centroid = map[string]Estimate{"x": estimate("x"), "y": estimate("y")}
	}
	for name, prior := range m.Priors {
		s.Parameters[name] = Parameter{Mean: estimate(name).Mean, Std: estimate(name).Std, PriorMean: prior.Mean, PriorStd: prior.Std, Unit: parameterUnits[name]}
	}
	s.Chains, s.Divergences = r.Chains.Chains, r.Chains.Divergences
	for _, row := range r.Chains.Rows {
		if p := s.Parameters[row.Name]; row.Std > 0 && number.Finite(row.MeanError+row.BulkSize+row.TailSize) {
			if p.MeanError, p.BulkSize, p.TailSize = row.MeanError, row.BulkSize, row.TailSize; number.Finite(row.RHat) {
				p.RHat = row.RHat
			}
			s.Parameters[row.Name] = p
		}
	}
	return s
}
