package vi

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// The format is described in docs/inference.md.
const (
	checkpointVersion = 1
	stateMember       = "state.json"
	meanPrefix        = "mean/"
)

func residualPrefix(sample int) string { return fmt.Sprintf("residual/%d/", sample) }

// state is all of a checkpoint but its arrays.
type state struct {
	FormatVersion int `json:"format_version"`
	identity
	Samples      int         `json:"samples"`
	EarlySamples []int       `json:"early_samples"`
	Iterations   int         `json:"iterations"`
	Tolerance    float64     `json:"tolerance"`
	CGLimit      int         `json:"cg_limit"`
	Converged    bool        `json:"converged"`
	Parameters   []string    `json:"parameters"`
	History      []Iteration `json:"history"`
}

func (r *run) save(p *Posterior) error {
	if r.Checkpoint.Path == "" {
		return nil
	}
	text, err := json.MarshalIndent(state{
		FormatVersion: checkpointVersion, identity: r.identity,
		Samples: r.Samples, EarlySamples: append([]int{}, r.EarlySamples...),
		Iterations: r.Iterations, Tolerance: r.Tolerance, CGLimit: r.CGLimit,
		Converged: p.Converged, Parameters: p.parameters.names(), History: p.History,
	}, "", " ")
	if err != nil {
		return err
	}
	arrays := tensor.Set{}
	for prefix, vector := range p.vectors {
		for name, t := range p.parameters.view(vector) {
			arrays[prefix+name] = t
		}
	}
	archive := volume.Archive{Arrays: arrays, Files: map[string][]byte{stateMember: text}}
	if err := volume.WriteArchive(r.Checkpoint.Path, archive); err != nil {
		return fmt.Errorf("iteration %d is not saved: %w; mend that, then resume", len(p.History)-1, err)
	}
	return nil
}

// vectors yields the mean and the residuals, with their prefixes in the file.
func (p *Posterior) vectors(yield func(prefix string, vector []float64) bool) {
	more := yield(meanPrefix, p.mean)
	for i := 0; more && i < len(p.residuals); i++ {
		more = yield(residualPrefix(i), p.residuals[i])
	}
}

// Load reads the posterior from a checkpoint.
func Load(path string) (*Posterior, error) {
	p, _, err := readCheckpoint(path)
	return p, err
}

func readCheckpoint(path string) (*Posterior, state, error) {
	archive, err := volume.ReadArchive(path)
	if err != nil {
		return nil, state{}, fmt.Errorf("cannot read the checkpoint: %w", err)
	}
	// The version comes first, because a newer one may mean anything by the rest.
	var s state
	err = json.Unmarshal(archive.Files[stateMember], &struct {
		Version *int `json:"format_version"`
	}{&s.FormatVersion})
	switch {
	case err != nil || s.FormatVersion < 1:
		return nil, s, fmt.Errorf("%s is not a checkpoint: it has no valid %s", path, stateMember)
	case s.FormatVersion > checkpointVersion:
		return nil, s, fmt.Errorf("%s has checkpoint format %d, but this program reads up to %d: use a newer Tapegrid",
			path, s.FormatVersion, checkpointVersion)
	}
	var p *Posterior
	if err = json.Unmarshal(archive.Files[stateMember], &s); err == nil {
		p, err = s.posterior(archive.Arrays)
	}
	if err != nil {
		return nil, s, fmt.Errorf("the checkpoint %s is damaged (%w): remove it and start again", path, err)
	}
	return p, s, nil
}

func (s state) posterior(arrays tensor.Set) (*Posterior, error) {
	if len(s.History) == 0 || len(s.Parameters) == 0 {
		return nil, errors.New("it lists no iteration, or no parameter")
	}
	for i, it := range s.History {
		if it.Index != i {
			return nil, errors.New("its iterations are out of order")
		}
	}
	samples := s.History[len(s.History)-1].Samples
	if samples < 0 || samples%2 != 0 || samples > len(arrays) || (samples+1)*len(s.Parameters) != len(arrays) {
		return nil, fmt.Errorf("%d arrays cannot be %d samples of %s", len(arrays), samples, strings.Join(s.Parameters, ", "))
	}
	var parameters layout
	for _, name := range s.Parameters {
		mean := arrays[meanPrefix+name]
		if _, twice := parameters.find(name); mean == nil || twice {
			return nil, fmt.Errorf("%s is missing, or listed twice", meanPrefix+name)
		}
		parameters = parameters.with(name, mean.Shape())
	}
	vectors := make([][]float64, 1+samples)
	for i := range vectors {
		prefix := meanPrefix
		if i > 0 {
			prefix = residualPrefix(i - 1)
		}
		for _, b := range parameters {
			t := arrays[prefix+b.name]
			if t == nil || !slices.Equal(t.Shape(), b.shape) || !allFinite(t.Data()) {
				return nil, fmt.Errorf("%s is missing, has another shape or is not finite", prefix+b.name)
			}
			vectors[i] = append(vectors[i], t.Data()...)
		}
	}
	return newPosterior(parameters, vectors[0], vectors[1:], s.History, s.Converged), nil
}
