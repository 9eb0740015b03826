package study

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/tapegrid/tapegrid/internal/atomicfile"
	"github.com/tapegrid/tapegrid/internal/filename"
	"github.com/tapegrid/tapegrid/models/radiative"
	"github.com/tapegrid/tapegrid/models/radiative/internal/report"
	"github.com/tapegrid/tapegrid/models/radiative/phantom"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

const (
	validationVersion = 1
	validationName    = "validation.json"
	validationDir     = "validation"

	defaultPhantoms = 32
	mostPhantoms    = 1 << 16
)

// ValidateOptions control [Validate].
type ValidateOptions struct {
	// Beam is the light that the run's data were taken with; see [RecordedBeam].
	Beam     transport.Beam
	Phantoms int    // 0 means 32
	Photons  int    // for each phantom; 0 means a million
	Shape    [3]int // voxels of each phantom; zero means those of the run's data
	Seed     uint64

	// Files are stored in the directory of the validation, by name.
	Files map[string][]byte
	// Progress, if set, counts the photons of all phantoms together.
	Progress func(done, total int)
}

// Validation is the outcome of [Validate], as kept in validation.json.
type Validation struct {
	FormatVersion int            `json:"format_version"`
	Beam          transport.Beam `json:"beam"`
	Shape         [3]int         `json:"shape"`
	Photons       int            `json:"photons"`
	Samples       int            `json:"samples"`

	// Median holds each measure's median over the phantoms.
	Median Score  `json:"median"`
	Cases  []Case `json:"cases"`
}

// Case is the score on one phantom.
type Case struct {
	Index int    `json:"index"` // from 1
	Seed  uint64 `json:"seed"`  // of the phantom and of its photons
	Score
}

// ByRMSE returns the cases from best to worst.
func (v *Validation) ByRMSE() []Case {
	return slices.SortedStableFunc(slices.Values(v.Cases), func(a, b Case) int { return cmp.Compare(a.RMSE, b.RMSE) })
}

// Validate predicts, from each posterior sample of the source in the run
// directory dir, the energy that random-field phantoms absorb, and compares it
// with photon transport. It writes validation.json and the directory
// validation into dir, and adds a section to the run's report. Simulations that
// an earlier call made with the same settings are used again.
func Validate(ctx context.Context, dir string, o ValidateOptions) (*Validation, error) {
	v, err := newValidator(dir, o)
	if err != nil {
		return nil, err
	}
	result := &Validation{
		FormatVersion: validationVersion, Beam: v.Beam, Shape: v.Shape, Photons: v.Photons, Samples: len(v.sources),
	}
	for index := 1; index <= v.Phantoms; index++ {
		score, _, err := v.compare(ctx, index)
		if err != nil {
			return nil, fmt.Errorf("phantom %d: %w", index, err)
		}
		result.Cases = append(result.Cases, Case{index, v.seedOf(index), score})
	}
	result.Median = medianScore(result.Cases)
	if err := v.save(ctx, result); err != nil {
		return nil, err
	}
	return result, nil
}

type validator struct {
	ValidateOptions
	dir     string
	run     *radiative.Run
	sources []*tensor.Tensor
	mask    *tensor.Tensor
	air     []int // the phantoms' voxels that the run has in air
}

func newValidator(dir string, o ValidateOptions) (v *validator, err error) {
	v = &validator{ValidateOptions: o, dir: dir}
	if v.run, err = radiative.Open(dir); err != nil {
		return nil, err
	}
	if v.sources, err = v.run.SourceSamples(); err != nil {
		return nil, err
	}
	if v.mask, err = v.run.Field("mask"); err != nil {
		return nil, err
	}
	v.Phantoms, v.Photons = cmp.Or(v.Phantoms, defaultPhantoms), cmp.Or(v.Photons, defaultPhotons)
	v.Shape = cmp.Or(v.Shape, v.run.Summary.Voxels)
	switch size := v.run.Summary.Size; {
	case v.Phantoms < 0 || v.Phantoms >= mostPhantoms:
		return nil, fmt.Errorf("the number of phantoms is %d; it must lie between 1 and %d", v.Phantoms, mostPhantoms-1)
	case slices.Min(v.Shape[:]) < 2:
		return nil, fmt.Errorf("the phantoms' shape is %v; give at least 2 voxels along each axis", v.Shape)
	case size[2] < 1 || slices.Max(size[:]) > 100:
		return nil, fmt.Errorf("the run's volume measures %.3g cm, but the phantoms need one at least 1 cm deep and at most 100 cm long", size)
	}
	if err := cmp.Or(v.Beam.Check(), transport.CheckShape(v.Shape)); err != nil {
		return nil, err
	}
	v.air, err = airVoxels(v.run, v.Shape)
	return v, err
}

// seedOf keeps clear of the small seeds that people give their own data sets.
func (v *validator) seedOf(index int) uint64 { return (v.Seed+1)*mostPhantoms + uint64(index) }

func (v *validator) path(name string) string { return filepath.Join(v.dir, validationDir, name) }

// compare scores one phantom, and returns its fields for the report.
func (v *validator) compare(ctx context.Context, index int) (Score, report.Comparison, error) {
	failed := func(err error) (Score, report.Comparison, error) { return Score{}, report.Comparison{}, err }
	medium := phantom.RandomField(v.Shape, v.run.Summary.Size, v.seedOf(index))
	for _, voxel := range v.air {
		medium.Mua.Data()[voxel], medium.Mus.Data()[voxel] = 0, 0
	}
	reference, err := v.reference(ctx, index, medium)
	if err != nil {
		return failed(err)
	}
	scorer, err := newScorer(reference, v.mask)
	if err != nil {
		return failed(err)
	}
	response, err := v.run.Response(medium.Mua, medium.Mus, medium.G)
	if err != nil {
		return failed(err)
	}
	for _, source := range v.sources {
		predicted, err := response.Absorbed(ctx, source)
		if err == nil {
			err = scorer.add(predicted)
		}
		if err != nil {
			return failed(err)
		}
	}
	score, mean := scorer.finish()
	return score, report.Comparison{
		Index: index, Reference: reference, Predicted: mean,
		Residual: rangeResidual(mean, reference, v.mask), Absorption: v.run.Grid().Resample(medium.Mua),
	}, nil
}

// save writes the best, median and worst cases, the report and, last, the scores.
func (v *validator) save(ctx context.Context, result *Validation) error {
	v.Progress = nil // the cases compared again are already counted
	page := report.Validation{Size: v.run.Summary.Size, Mask: v.mask}
	sorted := result.ByRMSE()
	for _, c := range sorted {
		page.Cases = append(page.Cases, report.Case{Index: c.Index, RMSE: c.RMSE, RMSEStd: c.RMSEStd, RelativeL2: c.RelativeL2})
	}
	for _, shown := range []struct {
		name string
		rank int
		slot *report.Comparison
	}{{"best", 0, &page.Best}, {"median", (len(sorted) - 1) / 2, &page.Median}, {"worst", len(sorted) - 1, &page.Worst}} {
		_, c, err := v.compare(ctx, sorted[shown.rank].Index)
		if err != nil {
			return err
		}
		*shown.slot = c
		fields := tensor.Set{"reference": c.Reference, "predicted": c.Predicted, "residual": c.Residual, "mua": c.Absorption}
		if err := volume.WriteArchive(v.path(shown.name+".npz"), volume.Archive{Arrays: fields}); err != nil {
			return err
		}
	}
	if err := writeFiles(v.path(""), v.Files); err != nil {
		return err
	}
	if err := report.AddValidation(v.dir, page); err != nil {
		return err
	}
	return atomicfile.WriteJSON(filepath.Join(v.dir, validationName), result)
}

// ErrNoBeam says that a run's data did not come with a record of their beam.
var ErrNoBeam = errors.New("the beam of the run's data is not recorded")

// RecordedBeam returns the beam of the data set that a run was made from. The
// error is [ErrNoBeam] if [Simulate] did not make those data, or they are gone.
func RecordedBeam(run *radiative.Run) (transport.Beam, error) {
	data := filename.Decode(run.Summary.Inputs["data"])
	if data == "" {
		return transport.Beam{}, ErrNoBeam
	}
	dir := filepath.Dir(data)
	record, err := OpenDataset(dir)
	if errors.Is(err, os.ErrNotExist) {
		return transport.Beam{}, fmt.Errorf("%w: there is no %s", ErrNoBeam, filepath.Join(dir, datasetName))
	}
	if err != nil {
		return transport.Beam{}, err
	}
	for axis, size := range run.Summary.Size {
		if ratio := float64(record.Shape[axis]) * record.Spacing[axis] / size; ratio < 0.99 || ratio > 1.01 {
			return transport.Beam{}, fmt.Errorf("%w: the data set in %s has another size than the run", ErrNoBeam, dir)
		}
	}
	return record.Beam, nil
}
