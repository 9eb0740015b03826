// Package rundir keeps a run's directory whole through failures and resumes.
package rundir

import (
	"bytes"
	"cmp"
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/internal/atomicfile"
	"github.com/tapegrid/tapegrid/models/radiative/internal/results"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// The names of files in a run's directory.
const (
	// Summary is written last, so a run that has it is finished.
	Summary        = "summary.json"
	Checkpoint     = "checkpoint.npz"
	Regions        = "regions.csv"
	voxelFolder    = "voxels"
	Samples        = "source_samples.npz"
	Draws          = "draws.json"
	niftiExtension = ".nii.gz"
)

// Directory is a run's directory while the run works.
type Directory struct {
	path  string
	files map[string][]byte
	// Finished means that it holds the results of its last checkpoint.
	Finished bool
	// made lists what to remove if the run fails before its first checkpoint.
	made []string
}

// Check says whether a run may write to dir.
func Check(dir string, resume bool) error {
	if info, err := os.Stat(dir); err == nil && !info.IsDir() {
		return fmt.Errorf("%s is a file; choose a directory for the results", dir)
	}
	switch started := Exists(dir, Checkpoint); {
	case started && resume:
		return nil
	case Exists(dir, Summary):
		return fmt.Errorf("%s holds a finished run, which is never overwritten; choose another directory, or remove that one", dir)
	case started:
		return fmt.Errorf("%s holds an unfinished run; go on with --resume, or choose another directory", dir)
	}
	for _, name := range []string{"data", "sigma", "mask", "diffusion", "absorption", "source", "source_mean", "mua_mean", "so2_mean", "body", "segments"} {
		for _, file := range []string{name + ".npy", name + niftiExtension} {
			if Exists(dir, file) {
				return fmt.Errorf("the results would replace %s; choose another directory", filepath.Join(dir, file))
			}
		}
	}
	return nil
}

// Exists reports whether the joined path names anything.
func Exists(elements ...string) bool {
	_, err := os.Lstat(filepath.Join(elements...))
	return err == nil
}

// Claim makes the directory ready, and so finds out early if it cannot be written.
func Claim(path string, resume bool, files map[string][]byte) (*Directory, error) {
	if err := Check(path, resume); err != nil {
		return nil, err
	}
	d := &Directory{path: path, files: map[string][]byte{}, Finished: Exists(path, Summary)}
	maps.Copy(d.files, files)
	if Exists(path, Checkpoint) { // untouched until the checkpoint proves to be this run's
		return d, nil
	}
	for name := range files {
		if !Exists(path, name) {
			d.made = append(d.made, filepath.Join(path, name))
		}
	}
	for dir := filepath.Clean(path); !Exists(dir) && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		d.made = append(d.made, dir)
	}
	err := os.MkdirAll(path, 0o777)
	if err == nil {
		err = d.writeFiles()
	}
	if err != nil {
		d.Abandon()
		return nil, fmt.Errorf("cannot write the results to %s: %w", path, err)
	}
	return d, nil
}

func (d *Directory) writeFiles() error {
	for name, content := range d.files {
		if err := atomicfile.WriteBytes(filepath.Join(d.path, name), content); err != nil {
			return err
		}
	}
	clear(d.files)
	return nil
}

// Keep stores the first fits: at once for a new run, and for a resumed one
// with its next checkpoint.
func (d *Directory) Keep(fits FirstFits) error {
	text, err := json.MarshalIndent(fits, "", "  ")
	if err != nil {
		return err
	}
	if d.files[fitsName] = append(text, '\n'); Exists(d.path, Checkpoint) {
		return nil
	}
	d.made = slices.Insert(d.made, 0, filepath.Join(d.path, fitsName), filepath.Join(d.path, arraysName))
	if fits.Arrays != nil {
		if err := volume.WriteArchive(filepath.Join(d.path, arraysName), volume.Archive{Arrays: fits.Arrays}); err != nil {
			return err
		}
	}
	return d.writeFiles()
}

// Advance follows each new checkpoint, which outdates any earlier results.
func (d *Directory) Advance() error {
	if err := os.Remove(filepath.Join(d.path, Summary)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	d.Finished = false
	return d.writeFiles()
}

// Abandon leaves no trace of a run that has nothing to resume from.
func (d *Directory) Abandon() {
	if Exists(d.path, Checkpoint) {
		return
	}
	for _, path := range d.made {
		_ = os.Remove(path) // the run's own error matters more
	}
}

// SampleName is that of a member of Samples.
func SampleName(i int) string { return fmt.Sprint("sample_", i) }

// Save writes the fields and the samples, each file atomically. With an
// overlay, each field also goes into a NIfTI file that lies on that volume.
func (d *Directory) Save(ctx context.Context, r results.Results, overlay *volume.Volume) error {
	var onNodes, onVoxels func(*tensor.Tensor) *volume.Volume
	if overlay != nil {
		onNodes, onVoxels = overlay.OnNodes, overlay.OnVoxels
	}
	if err := saveFields(ctx, d.path, r.Fields, onNodes); err != nil {
		return err
	}
	if segments := r.Voxels["segments"]; segments != nil {
		if overlay != nil && !slices.Equal(segments.Shape(), overlay.Data.Shape()) { // averaged voxels
			onVoxels = nil
		}
		if err := saveFields(ctx, filepath.Join(d.path, voxelFolder), r.Voxels, onVoxels); err != nil {
			return err
		}
	}
	if r.Regions != nil {
		var table bytes.Buffer
		if err := cmp.Or(csv.NewWriter(&table).WriteAll(r.Regions), atomicfile.WriteBytes(filepath.Join(d.path, Regions), table.Bytes())); err != nil {
			return err
		}
	}
	if len(r.Samples) == 0 {
		return nil
	}
	samples := tensor.Set{}
	for i, sample := range r.Samples {
		samples[SampleName(i)] = sample
	}
	return volume.WriteArchive(filepath.Join(d.path, Samples), volume.Archive{Arrays: samples})
}

func saveFields(ctx context.Context, dir string, fields tensor.Set, overlaid func(*tensor.Tensor) *volume.Volume) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	for _, name := range fields.Names() {
		path, plain := filepath.Join(dir, name), &volume.Volume{Data: fields[name]}
		if strings.HasPrefix(name, "mask") || strings.HasSuffix(name, "_known") || name == "body" {
			plain.DType = "bool"
		}
		err := cmp.Or(volume.Write(path+".npy", plain), ctx.Err())
		if err == nil && overlaid != nil {
			err = volume.Write(path+niftiExtension, overlaid(plain.Data))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Finish writes the summary.
func (d *Directory) Finish(summary []byte) error {
	return atomicfile.WriteBytes(filepath.Join(d.path, Summary), append(summary, '\n'))
}
