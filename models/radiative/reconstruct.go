package radiative

import (
	"cmp"
	"context"
	"fmt"
	"math"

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
	if j.fits, err = readFirstFits(j.Dir, j.Resume); err != nil {
		return nil, err
	}
	if j.Settings, err = j.resolve(&j.data, j.fits.legacy()); err != nil {
		return nil, err
	}
	if j.surface, j.solve, err = j.solver(); err != nil {
		return nil, err
	}
	j.solve.Report = j.onSolve
	if err := j.resample(); err != nil {
		return nil, err
	}
	j.EnergyTolerance = cmp.Or(j.EnergyTolerance, j.settledBelow())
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
	if j.out != nil {
		if err := j.out.keep(j.fits); err != nil {
			return nil, err
		}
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
	fits         firstFits
	refitted     bool // the priors of a run that did not store them
	reportSolves int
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

func (j *job) sourceModel(ctx context.Context) (*model, error) {
	response, err := newResponse(j.medium, j.surface, flatAxes(j.data.voxels()), j.solve)
	if err != nil {
		return nil, err
	}
	priors, err := j.sourcePriors(ctx, response)
	if err != nil {
		return nil, fmt.Errorf("locating the source: %w", err)
	}
	j.fits.Priors = priors
	p := NewSourcePrior(j.medium.Grid, priors)
	return &model{
		prior: &p.Prior, priors: priors, scalars: p.scalars, name: "source",
		field:    func(theta ad.Vars) ad.Value { return j.medium.withinBody(p.Source(theta)) },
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
		Method: j.Method, Samples: j.Samples, FinalSamples: j.FinalSamples, Iterations: j.Iterations, Seed: j.Seed,
		Tolerance: j.EnergyTolerance, Cluster: j.Cluster, Log: j.Log,
	}
	if j.FinalSamples > 0 && j.Samples > fewSamples && j.Iterations > 1 {
		options.EarlySamples = []int{fewSamples} // the first move is the longest, and needs no precision
	}
	var last vi.Progress
	options.Progress = func(p vi.Progress) {
		switch {
		case p.Iteration == last.Iteration && p.Stage == last.Stage:
		case p.Final:
			j.announce("the reported samples: " + p.Stage)
		default:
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
	data := floats.Sum(j.observations[0].mask.Data())
	if j.Infer == InferAbsorption { // here every clear datum moves a parameter
		return data / 125
	}
	if j.FinalSamples > 0 { // their energy differs from the others' by about as much
		return 1.5 * sourceTolerance(data)
	}
	return sourceTolerance(data)
}

func sourceTolerance(data float64) float64 { return min(data/125, 2*math.Sqrt(data)) }

func (j *job) announce(stage string) {
	if j.Progress != nil && j.Cluster.Rank() == 0 {
		j.Progress(stage)
	}
}

// solvesOf counts an inference's solves for one illumination: each run of the
// model, JVP and VJP makes one.
func solvesOf(p *vi.Posterior) (solves int) {
	for _, it := range p.History {
		solves += it.Replays + it.Evaluations
	}
	return solves
}
