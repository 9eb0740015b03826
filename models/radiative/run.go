package radiative

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/tapegrid/tapegrid/internal/filename"
	"github.com/tapegrid/tapegrid/tensor"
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
	// RelativeError is the relative L2 distance of that response from the
	// noise-free data. It is known only if the run added the noise.
	RelativeError float64 `json:"relative_error,omitempty"`
	// Solves counts the forward and adjoint solves, over all ranks, as an
	// unbroken run of one process makes them.
	Solves    int  `json:"solves"`
	Converged bool `json:"converged"`
	// Status says why the iterations ended. A run of the first release has none.
	Status vi.Status `json:"status,omitempty"`
	// SourceGains are the corrections to the power of known sources that the
	// background called for, one for each illumination.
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
	Warnings []string            `json:"warnings"`
	History  []vi.Iteration      `json:"history"`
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
}

// Run is a finished reconstruction.
type Run struct {
	// Dir is empty for a run that is only held in memory.
	Dir     string
	Summary Summary

	fields  tensor.Set
	samples []*tensor.Tensor
}

// Open reads the summary of the run in dir.
func Open(dir string) (*Run, error) {
	path := filepath.Join(dir, summaryName)
	text, err := os.ReadFile(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && exists(dir, checkpointName):
		return nil, fmt.Errorf("the run in %s is not finished; go on with: tapegrid reconstruct --resume --out %s", dir, filename.Quote(dir))
	case err != nil:
		return nil, fmt.Errorf("%s is not a run; give the directory that a reconstruction wrote: %w", dir, err)
	}
	run := &Run{Dir: dir}
	s := &run.Summary
	err = json.Unmarshal(text, s)
	switch {
	case s.FormatVersion > formatVersion:
		return nil, fmt.Errorf("%s has format version %d, but this tapegrid reads up to %d; install a newer one", path, s.FormatVersion, formatVersion)
	case err != nil:
		return nil, fmt.Errorf("%s is damaged: %w", path, err)
	case s.FormatVersion < 1 || slices.Min(s.Grid[:]) < 3 || slices.Min(s.Voxels[:]) < 1 || slices.Min(s.Size[:]) <= 0:
		return nil, fmt.Errorf("%s is not the summary of a reconstruction: it lacks the format version or the grid", path)
	}
	return run, nil
}

// Grid returns the grid that the run's fields lie on.
func (r *Run) Grid() Grid { return Grid{r.Summary.Grid, r.Summary.Size} }

// Field returns a result by the name of its file, such as "source_mean".
func (r *Run) Field(name string) (*tensor.Tensor, error) {
	if r.Dir == "" {
		if r.fields[name] == nil {
			return nil, fmt.Errorf("the run has no field %q; it has %v", name, r.fields.Names())
		}
		return r.fields[name].Clone(), nil
	}
	path := filepath.Join(r.Dir, name+".npy")
	v, err := volume.Read(path)
	if err != nil {
		return nil, err
	}
	return v.Data, r.checkShape(path, v.Data)
}

func (r *Run) checkShape(path string, field *tensor.Tensor) error {
	if !slices.Equal(field.Shape(), r.Summary.Grid[:]) {
		return fmt.Errorf("%s has shape %v, not the run's %v; it was changed after the run", path, field.Shape(), r.Summary.Grid)
	}
	return nil
}

func (r *Run) checkHasSource() error {
	if r.Summary.Settings.Infer != InferSource {
		return fmt.Errorf("the run %s inferred %s, not a source; give one that inferred the source", r.Dir, r.Summary.Settings.Infer)
	}
	return nil
}

// SourceSamples returns the posterior samples of the source.
func (r *Run) SourceSamples() ([]*tensor.Tensor, error) {
	if err := r.checkHasSource(); err != nil || r.Dir == "" {
		return r.samples, err
	}
	path := filepath.Join(r.Dir, samplesName)
	archive, err := volume.ReadArchive(path)
	if err != nil {
		return nil, err
	}
	samples := make([]*tensor.Tensor, max(len(archive.Arrays), 1))
	for i := range samples {
		if samples[i] = archive.Arrays[sampleName(i)]; samples[i] == nil {
			return nil, fmt.Errorf("%s is damaged: it lacks %s", path, sampleName(i))
		}
		if err := r.checkShape(path, samples[i]); err != nil {
			return nil, err
		}
	}
	return samples, nil
}

func sampleName(i int) string { return fmt.Sprint("sample_", i) }

// Response returns the response, with the run's grid and solver settings, of
// another medium in the same box. See [Grid.Medium] for the arguments.
func (r *Run) Response(mua, mus, g *tensor.Tensor) (*Response, error) {
	medium, err := r.Grid().Medium(mua, mus, g)
	if err != nil {
		return nil, err
	}
	boundary, options, err := r.Summary.Settings.solver()
	if err != nil {
		return nil, err
	}
	return newResponse(medium, boundary, flatAxes(r.Summary.Voxels), options)
}
