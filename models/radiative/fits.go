package radiative

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

const (
	fitsName    = "first_fits.json"
	fitsVersion = 1
	// defaultsVersion counts the rules by which a run chooses its air, margin,
	// priors and sample counts. A run keeps the rules that it began with.
	defaultsVersion = 2
)

// firstFits is what a run found before its inference. A resumed run takes it
// from its directory, since other code or another processor would find it a
// little different.
type firstFits struct {
	FormatVersion   int       `json:"format_version"`
	DefaultsVersion int       `json:"defaults_version"`
	Priors          Priors    `json:"priors,omitempty"`
	SourceGains     []float64 `json:"source_gains,omitempty"`
	Solves          int       `json:"solves"`
}

func (f firstFits) legacy() bool { return f.DefaultsVersion == 1 }

// readFirstFits returns those of the run to resume, or empty ones.
func readFirstFits(dir string, resume bool) (firstFits, error) {
	fits := firstFits{FormatVersion: fitsVersion, DefaultsVersion: defaultsVersion}
	if dir == "" || !resume || !exists(dir, checkpointName) {
		return fits, nil
	}
	path := filepath.Join(dir, fitsName)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) { // the first release stored none
		fits.DefaultsVersion = 1
		if run, err := Open(dir); err == nil && run.Summary.Settings.Infer == InferSource {
			fits.Priors = Priors{}
			for name, p := range run.Summary.Parameters {
				fits.Priors[name] = LogNormal{p.PriorMean, p.PriorStd}
			}
		}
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
