package vi

import (
	"encoding/json"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// The format is described in docs/inference.md.
const (
	checkpointVersion = 2
	stateMember       = "state.json"
	meanPrefix        = "mean/"
	residualFolder    = "residual"
	movingFolder      = "moving"
)

func samplePrefix(folder string, sample int) string { return fmt.Sprintf("%s/%d/", folder, sample) }

// header is all of a checkpoint but its arrays.
type header struct {
	FormatVersion int `json:"format_version"`
	identity
	Samples      int         `json:"samples"`
	EarlySamples []int       `json:"early_samples"`
	FinalSamples int         `json:"final_samples"`
	Iterations   int         `json:"iterations"`
	Tolerance    float64     `json:"tolerance"`
	CGLimit      int         `json:"cg_limit"`
	Converged    bool        `json:"converged"`
	Status       Status      `json:"status"`
	Mirrored     bool        `json:"mirrored"`
	Parameters   []string    `json:"parameters"`
	History      []Iteration `json:"history"`
	Chains       *chainState `json:"chains,omitempty"`
}

func (c *chains) header() *chainState {
	if c == nil {
		return nil
	}
	return &c.chainState
}

func (r *run) save(p *Posterior) error {
	if r.Checkpoint.Path == "" {
		return nil
	}
	text, err := json.MarshalIndent(header{
		FormatVersion: checkpointVersion, identity: r.identity,
		Samples: r.Samples, EarlySamples: append([]int{}, r.EarlySamples...), FinalSamples: r.FinalSamples,
		Iterations: r.Iterations, Tolerance: r.Tolerance, CGLimit: r.CGLimit,
		Converged: p.Converged, Status: p.Status, Mirrored: p.residuals.mirrored, Parameters: p.parameters.names(), History: p.History, Chains: p.chains.header(),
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
	if p.chains != nil {
		p.chains.store(arrays)
	}
	archive := volume.Archive{Arrays: arrays, Files: map[string][]byte{stateMember: text}}
	if err := volume.WriteArchive(r.Checkpoint.Path, archive); err != nil {
		return fmt.Errorf("%s is not saved: %w; mend that, then resume", iterationName(len(p.History)-1, p.drewFinal()), err)
	}
	return nil
}

// vectors yields the mean and the residuals, with their prefixes in the file.
func (p *Posterior) vectors(yield func(prefix string, vector []float64) bool) {
	more := yield(meanPrefix, p.mean)
	each := func(folder string, rs residuals) {
		for i, vector := range rs.vectors {
			more = more && yield(samplePrefix(folder, i*rs.stride()), vector)
		}
	}
	each(residualFolder, p.residuals)
	each(movingFolder, p.moving)
}

// Load reads the posterior from a checkpoint.
func Load(path string) (*Posterior, error) {
	p, _, err := readCheckpoint(path)
	return p, err
}

func readCheckpoint(path string) (*Posterior, header, error) {
	archive, err := volume.ReadArchive(path)
	if err != nil {
		return nil, header{}, fmt.Errorf("cannot read the checkpoint: %w", err)
	}
	// The version comes first, because a newer one may mean anything by the rest.
	var s header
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

func (s header) posterior(arrays tensor.Set) (*Posterior, error) {
	if len(s.History) == 0 || len(s.Parameters) == 0 {
		return nil, errors.New("it lists no iteration, or no parameter")
	}
	for i, it := range s.History {
		if it.Index != i || it.Final && (i < len(s.History)-1 || i < 2) || it.Samples < 0 || it.Samples%2 != 0 && s.Chains == nil {
			return nil, errors.New("its iterations are out of order, or have impossible numbers of samples")
		}
	}
	var parameters layout
	for _, name := range s.Parameters {
		mean := arrays[meanPrefix+name]
		if _, twice := parameters.find(name); mean == nil || twice {
			return nil, fmt.Errorf("%s is missing, or listed twice", meanPrefix+name)
		}
		parameters = parameters.with(name, mean.Shape())
	}
	p, err := s.assemble(parameters, func(prefix string) ([]float64, error) { return takeVector(arrays, parameters, prefix) })
	if err != nil {
		return nil, err
	}
	if (s.Chains != nil) != (s.Method == NUTS) {
		return nil, errors.New("its samples are not those of its method")
	}
	if s.Chains != nil {
		if p.chains, err = takeChains(arrays, *s.Chains, parameters.size(), s.History[len(s.History)-1].Samples); err != nil {
			return nil, err
		}
	}
	if len(arrays) > 0 {
		return nil, fmt.Errorf("%s belongs to no sample", arrays.Names()[0])
	}
	if s.FormatVersion == 1 { // it has no status, and took creeping for convergence
		o := Options{Samples: s.Samples, EarlySamples: s.EarlySamples, Iterations: s.Iterations, Tolerance: s.Tolerance}
		p.setStatus(o.status(s.History))
	}
	if s.FormatVersion == 1 && s.Method == MGVI && p.residuals.count() > 0 { // it holds both halves of each pair
		pairs := residuals{mirrored: true}
		for pair := range slices.Chunk(p.residuals.vectors, 2) {
			pairs.vectors = append(pairs.vectors, pair[0])
		}
		p.residuals = pairs
	}
	return p, nil
}

// takeVector moves the arrays with a prefix into one vector.
func takeVector(arrays tensor.Set, parameters layout, prefix string) ([]float64, error) {
	vector := parameters.zeros()
	for _, b := range parameters {
		t := arrays[prefix+b.name]
		if t == nil || !slices.Equal(t.Shape(), b.shape) || !allFinite(t.Data()) {
			return nil, fmt.Errorf("%s is missing, has another shape or is not finite", prefix+b.name)
		}
		copy(vector[b.lo:b.hi], t.Data())
		delete(arrays, prefix+b.name)
	}
	if len(vector) >= 1<<17 {
		runtime.GC() // the next vector takes this memory, or all samples would be held twice
	}
	return vector, nil
}

// assemble returns the posterior that a header describes, but for its chains.
// It gets each vector by its prefix.
func (s header) assemble(parameters layout, get func(prefix string) ([]float64, error)) (*Posterior, error) {
	mean, err := get(meanPrefix)
	if err != nil {
		return nil, err
	}
	p := newPosterior(parameters, state{mean: mean}, s.History, s.Status)
	if s.Chains != nil {
		return p, nil
	}
	fill := func(folder string, it Iteration) (rs residuals) {
		rs.mirrored = s.Mirrored
		for i := 0; i < it.Samples && err == nil; i += rs.stride() {
			rs.vectors = append(rs.vectors, nil)
			rs.vectors[len(rs.vectors)-1], err = get(samplePrefix(folder, i))
		}
		return rs
	}
	if p.residuals = fill(residualFolder, s.History[len(s.History)-1]); p.drewFinal() {
		p.moving = fill(movingFolder, s.History[len(s.History)-2])
	}
	return p, err
}
