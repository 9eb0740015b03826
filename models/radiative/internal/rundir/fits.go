package rundir

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/tapegrid/tapegrid/models/radiative/internal/priors"
)

const (
	fitsName    = "first_fits.json"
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
	SourceGains     []float64  `json:"source_gains,omitempty"`
	Solves          int        `json:"solves"`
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
