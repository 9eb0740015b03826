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
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/rundir"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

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
	path := filepath.Join(dir, rundir.Summary)
	text, err := os.ReadFile(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && rundir.Exists(dir, rundir.Checkpoint):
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
	path := filepath.Join(r.Dir, rundir.Samples)
	archive, err := volume.ReadArchive(path)
	if err != nil {
		return nil, err
	}
	samples := make([]*tensor.Tensor, max(len(archive.Arrays), 1))
	for i := range samples {
		if samples[i] = archive.Arrays[rundir.SampleName(i)]; samples[i] == nil {
			return nil, fmt.Errorf("%s is damaged: it lacks %s", path, rundir.SampleName(i))
		}
		if err := r.checkShape(path, samples[i]); err != nil {
			return nil, err
		}
	}
	return samples, nil
}

// Response returns the response, with the run's grid and solver settings, of
// another medium in the same box. See [Grid.Medium] for the arguments.
func (r *Run) Response(mua, mus, g *tensor.Tensor) (*Response, error) {
	medium, err := scene.NewMedium(grid.Grid(r.Grid()), mua, mus, g)
	if err != nil {
		return nil, err
	}
	boundary, options, err := r.Summary.Settings.solver()
	if err != nil {
		return nil, err
	}
	medium.Flat = scene.FlatAxes(r.Summary.Voxels)
	return newResponse(medium, boundary, options)
}
