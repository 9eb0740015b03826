package radiative

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/tapegrid/tapegrid/internal/atomicfile"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

const (
	// summaryName is written last, so a run that has it is finished.
	summaryName    = "summary.json"
	checkpointName = "checkpoint.npz"
	samplesName    = "source_samples.npz"
)

// directory is a run's directory while the run works.
type directory struct {
	path     string
	files    map[string][]byte
	finished bool
	// made lists what to remove if the run fails before its first checkpoint.
	made []string
}

// CheckDirectory says whether a run may write to dir, as [Reconstruct] does.
// Call it before preparing inputs that take long.
func CheckDirectory(dir string, resume bool) error {
	if info, err := os.Stat(dir); err == nil && !info.IsDir() {
		return fmt.Errorf("%s is a file; choose a directory for the results", dir)
	}
	switch started := exists(dir, checkpointName); {
	case started && resume:
		return nil
	case exists(dir, summaryName):
		return fmt.Errorf("%s holds a finished run, which is never overwritten; choose another directory, or remove that one", dir)
	case started:
		return fmt.Errorf("%s holds an unfinished run; go on with --resume, or choose another directory", dir)
	}
	for _, name := range []string{"data", "sigma", "mask", "diffusion", "absorption", "source", "source_mean", "mua_mean"} {
		for _, file := range []string{name + ".npy", name + niftiExtension} {
			if exists(dir, file) {
				return fmt.Errorf("the results would replace %s; choose another directory", filepath.Join(dir, file))
			}
		}
	}
	return nil
}

func exists(elements ...string) bool {
	_, err := os.Lstat(filepath.Join(elements...))
	return err == nil
}

// claim makes the directory ready, and so finds out early if it cannot be written.
func claim(path string, resume bool, files map[string][]byte) (*directory, error) {
	if err := CheckDirectory(path, resume); err != nil {
		return nil, err
	}
	d := &directory{path: path, files: map[string][]byte{}, finished: exists(path, summaryName)}
	maps.Copy(d.files, files)
	if exists(path, checkpointName) { // untouched until the checkpoint proves to be this run's
		return d, nil
	}
	for name := range files {
		if !exists(path, name) {
			d.made = append(d.made, filepath.Join(path, name))
		}
	}
	for dir := filepath.Clean(path); !exists(dir) && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		d.made = append(d.made, dir)
	}
	err := os.MkdirAll(path, 0o777)
	if err == nil {
		err = d.writeFiles()
	}
	if err != nil {
		d.abandon()
		return nil, fmt.Errorf("cannot write the results to %s: %w", path, err)
	}
	return d, nil
}

func (d *directory) writeFiles() error {
	for name, content := range d.files {
		if err := atomicfile.WriteBytes(filepath.Join(d.path, name), content); err != nil {
			return err
		}
	}
	clear(d.files)
	return nil
}

// keep stores the first fits: at once for a new run, and for a resumed one
// with its next checkpoint.
func (d *directory) keep(fits firstFits) error {
	text, err := json.MarshalIndent(fits, "", "  ")
	if err != nil {
		return err
	}
	if d.files[fitsName] = append(text, '\n'); exists(d.path, checkpointName) {
		return nil
	}
	d.made = slices.Insert(d.made, 0, filepath.Join(d.path, fitsName))
	return d.writeFiles()
}

// advance follows each new checkpoint, which outdates any earlier results.
func (d *directory) advance() error {
	if err := os.Remove(filepath.Join(d.path, summaryName)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	d.finished = false
	return d.writeFiles()
}

// abandon leaves no trace of a run that has nothing to resume from.
func (d *directory) abandon() {
	if exists(d.path, checkpointName) {
		return
	}
	for _, path := range d.made {
		_ = os.Remove(path) // the run's own error matters more
	}
}

// checkpoint names all that the result depends on and vi cannot see for itself.
func (j *job) checkpoint(m *model) vi.Checkpoint {
	inputs := tensor.Set{"mua": j.medium.Absorption, "scattering": j.medium.Scattering, "anisotropy": j.secondMoment}
	for name, field := range m.known {
		inputs[name] = field
	}
	return vi.Checkpoint{
		Path: filepath.Join(j.Dir, checkpointName), Resume: j.Resume, Refitted: j.refitted, Inputs: inputs,
		Settings: map[string]string{
			"infer": string(j.Infer), "preset": j.Preset, "grid": fmt.Sprint(j.Grid), "size": fmt.Sprint(j.medium.Grid.Size),
			"margin": fmt.Sprint(j.Margin), "add-noise": fmt.Sprint(j.AddNoise),
			"boundary": j.Boundary, "refractive-index": fmt.Sprint(j.RefractiveIndex),
			"adjoint": j.Adjoint, "cycles": fmt.Sprint(j.Cycles), "tol": fmt.Sprint(j.Tolerance),
		},
	}
}
