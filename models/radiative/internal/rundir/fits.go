package rundir

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/models/radiative/internal/priors"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

const (
	fitsName    = "first_fits.json"
	arraysName  = "first_fits.npz"
	fitsVersion = 1
	// defaultsVersion counts the rules by which a run chooses its air, margin,
	// priors and sample counts. A run keeps the rules that it began with.
	defaultsVersion = 2
)

// FirstFits is what a run found before its inference. A resumed run takes it
// from its directory, since other code or another processor would find it a
// little different.
type FirstFits struct {
	FormatVersion   int        `json:"format_version"`
	DefaultsVersion int        `json:"defaults_version"`
	Priors          priors.Set `json:"priors,omitempty"`
	// SourceGains are for an absorption map that was begun on the nodes.
	SourceGains []float64 `json:"source_gains,omitempty"`
	Solves      int       `json:"solves"`
	// Arrays are those of a map of absorbers, in a file of their own, and
	// Identity names the inputs that they were fitted to.
	Arrays   tensor.Set        `json:"-"`
	Identity map[string]string `json:"identity,omitempty"`
}

// CheckIdentity refuses other inputs than those of the stored arrays.
func (f FirstFits) CheckIdentity(identity map[string]string) error {
	names := slices.AppendSeq(slices.Collect(maps.Keys(identity)), maps.Keys(f.Identity))
	slices.Sort(names)
	if names = slices.DeleteFunc(slices.Compact(names), func(name string) bool { return identity[name] == f.Identity[name] }); len(names) > 0 {
		return fmt.Errorf("cannot resume: the checkpoint is from another run (these differ: %s); use that run's inputs, or choose another place", strings.Join(names, ", "))
	}
	return nil
}

// Legacy reports whether the first release began the run.
func (f FirstFits) Legacy() bool { return f.DefaultsVersion == 1 }

// ReadFirstFits returns those of the run to resume, or empty ones.
func ReadFirstFits(dir string, resume bool) (FirstFits, error) {
	fits := FirstFits{FormatVersion: fitsVersion, DefaultsVersion: defaultsVersion}
	if dir == "" || !resume || !Exists(dir, Checkpoint) {
		return fits, nil
	}
	path := filepath.Join(dir, fitsName)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) { // the first release stored none
		fits.DefaultsVersion = 1
		fits.Priors = summaryPriors(dir)
		return fits, nil
	}
	if err == nil {
		err = json.Unmarshal(text, &fits)
	}
	if err == nil && fits.Identity != nil {
		var archive volume.Archive
		path = filepath.Join(dir, arraysName)
		archive, err = volume.ReadArchive(path)
		fits.Arrays = archive.Arrays
	}
	switch {
	case fits.FormatVersion > fitsVersion || fits.DefaultsVersion > defaultsVersion:
		return fits, fmt.Errorf("%s is from a newer tapegrid; install that to resume the run", path)
	case err != nil:
		return fits, fmt.Errorf("cannot resume, because %s is damaged (%w); start again in another directory", path, err)
	}
	return fits, nil
}

// summaryPriors returns the priors of a finished run, or none.
func summaryPriors(dir string) priors.Set {
	var summary struct {
		Parameters map[string]struct {
			Mean float64 `json:"prior_mean"`
			Std  float64 `json:"prior_std"`
		}
	}
	if text, err := os.ReadFile(filepath.Join(dir, Summary)); err != nil || json.Unmarshal(text, &summary) != nil {
		return nil
	}
	set := priors.Set{}
	for name, prior := range summary.Parameters {
		set[name] = priors.LogNormal(prior)
	}
	return set
}
