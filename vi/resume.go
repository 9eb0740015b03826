package vi

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// Checkpoint says where a run saves itself after each iteration.
type Checkpoint struct {
	// Path is an .npz file, which is replaced atomically. Empty saves nothing.
	Path string
	// Resume goes on from the file, if there is one, and gives the same bits
	// as an unbroken run. Without it, a file that exists is an error.
	//
	// The model, its data, the method, the seed and the point estimates must
	// be as before. The sample counts, limits and energy tolerance may change,
	// but for [NUTS] only the draws may, and only to more.
	Resume bool
	// Inputs and Settings are what else the model depends on. The file holds
	// the settings and a digest of each input; resuming with others is refused.
	Inputs   tensor.Set
	Settings map[string]string
	// Refitted is for a prior whose constants come from a fit that could not be
	// repeated exactly. The stored prior may then differ, if the energy at the
	// test point is within half, and the run makes at least one more iteration.
	Refitted bool
}

// ErrCheckpointExists means that a new run would have replaced an earlier one.
var ErrCheckpointExists = errors.New("a checkpoint already exists")

// identity is what must be the same for two runs to be one.
type identity struct {
	Method         Method            `json:"method"`
	Seed           uint64            `json:"seed"`
	PointEstimates []string          `json:"point_estimates"`
	Settings       map[string]string `json:"settings"`
	Digests        map[string]string `json:"digests"`
	// ProbeEnergy is the energy at a fixed point. It shows a change to the
	// model's code, or to a constant that was not named as an input.
	ProbeEnergy float64 `json:"probe_energy"`
	Numerics    int     `json:"numerics"`
}

// numericsVersion must rise when a release changes where an iterative solver stops
// within its tolerance. That moves a model's energy by far more than rounding does.
const numericsVersion = 2

func (r *run) identify(prior *Prior) identity {
	id := identity{
		Method: r.Method, Seed: r.Seed, PointEstimates: layout(r.parameters.named(r.PointEstimates)).names(),
		Settings: map[string]string{}, Digests: map[string]string{}, Numerics: numericsVersion,
	}
	for name, value := range r.Checkpoint.Settings { // as JSON will store it
		id.Settings[name] = string([]rune(value))
	}
	maps.Copy(id.Settings, r.method.settings())
	id.Digests["prior"] = fmt.Sprintf("%x", sha256.Sum256([]byte(strings.Join(prior.definitions, ""))))
	id.Digests["start"] = digest(tensor.Vector(r.start...))
	for i, t := range r.terms {
		for _, in := range t.inputs {
			id.Digests[fmt.Sprintf("%s of likelihood %d (%s)", in.name, i, t.kind)] = digest(in.values)
		}
	}
	for name, t := range r.Checkpoint.Inputs {
		if t != nil {
			id.Digests["input "+name] = digest(t)
		}
	}
	probe := r.parameters.zeros()
	fillNormal(probe, 0, "probe")
	krylov.Axpy(probe, 0.5, probe, r.start)
	if pt, err := r.at(probe); err == nil { // a model need not work everywhere
		fits := make([]float64, fitSize*len(r.terms))
		if id.ProbeEnergy, err = pt.fit(fits, r.coordinates.zeros()); err == nil {
			for i, t := range r.terms {
				id.ProbeEnergy += fits[i*fitSize+fitProbeOffset] * float64(t.data().Size())
			}
		}
		pt.release()
	}
	return id
}

func digest(t *tensor.Tensor) string {
	hash := sha256.New()
	fmt.Fprint(hash, t.Shape())
	for part := range slices.Chunk(t.Data(), 1<<12) {
		_ = binary.Write(hash, binary.LittleEndian, part) // a hash takes everything
	}
	return fmt.Sprintf("%x", hash.Sum(nil))
}

// difference says how id differs from an earlier one, or returns "".
func (id identity) difference(earlier identity) string {
	switch {
	case id.Method != earlier.Method:
		return fmt.Sprintf("the method is %v, not %v", earlier.Method, id.Method)
	case id.Seed != earlier.Seed:
		return fmt.Sprintf("the seed is %d, not %d", earlier.Seed, id.Seed)
	case !slices.Equal(id.PointEstimates, earlier.PointEstimates):
		return fmt.Sprintf("the point estimates are %q, not %q", earlier.PointEstimates, id.PointEstimates)
	}
	if names := differing(id.Settings, earlier.Settings); len(names) > 0 {
		return fmt.Sprintf("the setting %s is %q, not %q", names[0], earlier.Settings[names[0]], id.Settings[names[0]])
	}
	if names := differing(id.Digests, earlier.Digests); len(names) > 0 {
		return "these differ: " + strings.Join(names, ", ")
	}
	slack := 1e-7 // another kind of processor may round otherwise
	if id.Numerics != earlier.Numerics {
		slack = 0.02
	}
	if math.Abs(id.ProbeEnergy-earlier.ProbeEnergy) > slack*math.Abs(id.ProbeEnergy) {
		return "the model gives another energy at the same parameters"
	}
	return ""
}

func differing(a, b map[string]string) []string {
	names := slices.AppendSeq(slices.Collect(maps.Keys(a)), maps.Keys(b))
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return a[name] == b[name] })
}

// restore returns the posterior to go on from, or nil for a new run.
func (r *run) restore() (*Posterior, error) {
	if err := r.compareRanks(); err != nil {
		return nil, err
	}
	var p *Posterior
	if err := r.Cluster.onRoot(func() (err error) {
		p, err = r.open()
		return err
	}); err != nil {
		return nil, err
	}
	p, err := r.sharePosterior(p)
	if p == nil || err != nil {
		return nil, err
	}
	if r.Log != nil && r.Cluster.Rank() == 0 {
		fmt.Fprintf(r.Log, "resuming after iteration %d\n", len(p.iterated().History)-1)
	}
	if r.Checkpoint.Refitted {
		p = p.iterated()
		p.setStatus(Unfinished)
		return p, nil
	}
	// The options may have changed. If no later step will bring the file up to date, this does.
	stored, update := p.Status, r.save
	if p.drewFinal() && (r.method.statusOf(p) == Unfinished || p.Len() != r.FinalSamples) {
		p, stored, update = p.iterated(), Unfinished, r.publish
	}
	if p.setStatus(r.method.statusOf(p)); r.finished(p) && p.Status != stored {
		err = r.Cluster.onRoot(func() error { return update(p) })
	}
	return p, err
}

// open reads the checkpoint, or makes sure that one can be written.
func (r *run) open() (*Posterior, error) {
	path := r.Checkpoint.Path
	if path == "" {
		return nil, nil
	}
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, os.MkdirAll(filepath.Dir(path), 0o777)
	} else if err != nil {
		return nil, err
	}
	if !r.Checkpoint.Resume {
		return nil, fmt.Errorf("%w at %s: resume that run, or choose another place", ErrCheckpointExists, path)
	}
	p, stored, err := readCheckpoint(path)
	if err != nil {
		return nil, err
	}
	if r.Checkpoint.Refitted && stored.Digests["prior"] != r.identity.Digests["prior"] &&
		math.Abs(stored.ProbeEnergy-r.identity.ProbeEnergy) < math.Abs(stored.ProbeEnergy)/2 {
		stored.Digests["prior"], stored.ProbeEnergy = r.identity.Digests["prior"], r.identity.ProbeEnergy
	}
	if difference := r.identity.difference(stored.identity); difference != "" {
		return nil, fmt.Errorf("cannot resume: %s is from another run (%s); use that run's inputs, or choose another place", path, difference)
	}
	if p.parameters.size() != r.parameters.size() {
		return nil, fmt.Errorf("cannot resume: %s is damaged: its parameters are not the prior's", path)
	}
	if p.chains != nil && p.chains.chainCount() != r.Chains {
		return nil, fmt.Errorf("cannot resume: %s is damaged: it holds %d chains, not %d", path, p.chains.chainCount(), r.Chains)
	}
	if p.chains.count() > r.Samples {
		return nil, fmt.Errorf("cannot resume: %s holds %d draws already, so ask for at least as many", path, p.chains.count())
	}
	return p, nil
}

// compareRanks makes sure that all ranks will take the same steps. Each does
// the vector algebra for itself, so their kernels must round alike.
func (r *run) compareRanks() error {
	if r.Cluster.Size() == 1 {
		return nil
	}
	noise := make([]float64, 4099)
	fillNormal(noise, 0, "rounding")
	krylov.Axpy(noise[1:], math.Pi, noise[1:], slices.Clone(noise[:len(noise)-1]))
	mine, _ := json.Marshal([]any{r.identity, r.Samples, r.EarlySamples, r.FinalSamples, r.Iterations, r.Tolerance, r.CGLimit, krylov.Dot(noise, noise)})
	first, err := r.Cluster.shareBytes(mine, 0)
	if err == nil && !slices.Equal(mine, first) {
		err = errors.New("the ranks disagree: give all the same data, options, program and kind of processor")
	}
	return r.Cluster.agree(err)
}

// sharePosterior hands rank 0's posterior, which may be nil, to the others.
func (r *run) sharePosterior(p *Posterior) (*Posterior, error) {
	var outline header
	var text []byte
	var vectors map[string][]float64
	if p != nil { // it was read from JSON, so this cannot fail
		vectors = maps.Collect(p.vectors)
		text, _ = json.Marshal(header{History: p.History, Status: p.Status, Mirrored: p.residuals.mirrored, Chains: p.chains.header()})
	}
	text, err := r.Cluster.shareBytes(text, 0)
	if err != nil || len(text) == 0 {
		return nil, err
	}
	if err := json.Unmarshal(text, &outline); err != nil {
		return nil, err
	}
	shared, err := outline.assemble(r.parameters, func(prefix string) ([]float64, error) {
		vector := vectors[prefix]
		if vector == nil {
			vector = r.parameters.zeros()
		}
		return vector, share(r.Cluster, vector, 0)
	})
	if err == nil && outline.Chains != nil {
		if p != nil {
			shared.chains = p.chains
		}
		shared.chains, err = shareChains(r.Cluster, shared.chains, *outline.Chains, r.parameters.size())
	}
	return shared, err
}
