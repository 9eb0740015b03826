package radiative

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// Reconstruct infers the source or the absorption map, and returns the
// finished run. On a cluster, the ranks other than 0 get nil.
//
// Bad input leaves nothing in Dir. After any later failure, or if ctx is
// cancelled, the last checkpoint stays there to resume from.
func Reconstruct(ctx context.Context, data Dataset, options Options) (*Run, error) {
	return (&job{Options: options, data: data}).run(ctx)
}

func (j *job) run(ctx context.Context) (_ *Run, err error) {
	if j.Settings, err = j.resolve(&j.data); err != nil {
		return nil, err
	}
	if j.surface, j.solve, err = j.solver(); err != nil {
		return nil, err
	}
	j.solve.Report = j.onSolve
	if err := j.resample(); err != nil {
		return nil, err
	}
	if j.Dir != "" && j.Cluster.Rank() == 0 {
		if j.out, err = claim(j.Dir, j.Resume, j.Files); err != nil {
			return nil, err
		}
		defer func() {
			if err != nil && ctx.Err() == nil {
				j.out.abandon()
			}
		}()
	}
	build := j.sourceModel
	if j.Infer == InferAbsorption {
		build = j.absorptionModel
	}
	m, err := build(ctx)
	if err != nil {
		return nil, err
	}
	posterior, err := vi.Run(ctx, m.prior, j.likelihood(m), j.inference(m))
	switch {
	case err != nil || j.Cluster.Rank() > 0:
		return nil, err
	case j.out != nil && j.out.finished: // resumed with nothing left to do
		return Open(j.Dir)
	}
	return j.conclude(ctx, m, posterior)
}

// job is one call of Reconstruct, with its settings resolved.
type job struct {
	Options
	data         Dataset
	surface      multigrid.Boundary
	solve        multigrid.Options
	onSolve      func(multigrid.Stats) // may be nil
	medium       Medium
	secondMoment *tensor.Tensor // (1−g²)μs, if absorption is inferred
	mask         *tensor.Tensor
	observations []observation
	out          *directory // nil if this process writes nothing
	setUpSolves  int
	warnings     []string
}

// model is what the two kinds of reconstruction differ in.
type model struct {
	prior   *vi.Prior
	priors  Priors
	scalars map[string]vi.Quantity
	// field is the inferred one, and name what its files begin with.
	name  string
	field vi.Quantity
	// absorbed predicts each illumination's data from the field, by one solve each.
	absorbed func(field ad.Value) []ad.Value
	// known holds the fields that the model depends on besides the medium.
	known tensor.Set
	gains []float64
}

// resample brings the medium and the data onto the nodes.
func (j *job) resample() (err error) {
	d := &j.data
	mua := d.Mua
	if j.Infer == InferAbsorption {
		mua = d.withoutAir()
	}
	s := newSampler(Grid{j.Grid, d.size()}, d.voxels(), mua, d.Mus, d.G, d.Unit)
	if j.medium, err = s.medium(); err != nil {
		return err
	}
	if j.Infer == InferAbsorption {
		j.secondMoment = j.medium.filled(s.nodes(func(i int) float64 { return s.scattering(i) * (1 + sixDigits(valueAt(d.G, i))) }))
	}
	if j.mask, err = fitMask(j.medium, j.Margin); err != nil {
		return err
	}
	for i, light := range d.Illuminations {
		var noise *rand.Rand
		if j.AddNoise {
			noise = rand.New(rand.NewPCG(j.Seed, uint64(i)))
		}
		o, err := observe(light, s, j.mask, noise)
		if err != nil {
			return err
		}
		j.observations = append(j.observations, o)
	}
	return nil
}

func (j *job) sourceModel(ctx context.Context) (*model, error) {
	response, err := NewResponse(j.medium, j.surface, j.solve)
	if err != nil {
		return nil, err
	}
	priors, err := j.sourcePriors(ctx, response)
	if err != nil {
		return nil, fmt.Errorf("locating the source: %w", err)
	}
	p := NewSourcePrior(j.medium.Grid, priors)
	return &model{
		prior: &p.Prior, priors: priors, scalars: p.scalars, name: "source", field: p.Source,
		absorbed: func(q ad.Value) []ad.Value { return []ad.Value{response.Apply(q)} },
	}, nil
}

func (j *job) likelihood(m *model) vi.Model {
	return func(theta ad.Vars) vi.Likelihood {
		var terms []vi.Likelihood
		for i, absorbed := range m.absorbed(m.field(theta)) {
			terms = append(terms, j.observations[i].likelihood(absorbed))
		}
		return vi.Sum(terms...)
	}
}

func (j *job) inference(m *model) vi.Options {
	options := vi.Options{
		Method: j.Method, Samples: j.Samples, Iterations: j.Iterations, Seed: j.Seed,
		Tolerance: j.settledBelow(), Cluster: j.Cluster, Log: j.Log,
	}
	var last vi.Progress
	options.Progress = func(p vi.Progress) {
		if p.Iteration != last.Iteration || p.Stage != last.Stage {
			j.announce(fmt.Sprintf("iteration %d of at most %d: %s", p.Iteration, p.Iterations, p.Stage))
		}
		last = p
	}
	if j.Dir != "" {
		options.Checkpoint = j.checkpoint(m)
		options.Callback = func(*vi.Posterior) error { return j.out.advance() }
	}
	return options
}

// settledBelow is the fall in energy that ends the iterations. vi's default
// is for a model that is right. This one is an approximation, and its mean
// keeps creeping at about that rate while χ² and the response stand still.
func (j *job) settledBelow() float64 {
	data := floats.Sum(j.mask.Data())
	if j.Infer == InferAbsorption { // here every clear datum moves a parameter
		return data / 125
	}
	return min(data/125, 2*math.Sqrt(data))
}

func (j *job) announce(stage string) {
	if j.Progress != nil && j.Cluster.Rank() == 0 {
		j.Progress(stage)
	}
}

// solvesOf counts the solves of an inference: each run of the model, JVP and
// VJP makes one for each illumination.
func (j *job) solvesOf(p *vi.Posterior) (solves int) {
	for _, it := range p.History {
		solves += len(j.observations) * (it.Replays + it.Evaluations)
	}
	return solves
}
