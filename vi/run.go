package vi

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// Run approximates or samples the posterior of a model's parameters.
//
// The result depends on the seed, but not on the number of threads or ranks.
// If an iteration fails or ctx is cancelled, Run returns the error together
// with the posterior of the last whole iteration, or nil if there is none.
func Run(ctx context.Context, prior *Prior, model Model, options Options) (*Posterior, error) {
	r, err := newRun(ctx, prior, model, options)
	if err = options.Cluster.agree(err); err != nil {
		return nil, err
	}
	posterior, err := r.restore()
	for err == nil && !r.finished(posterior) {
		var next *Posterior
		if next, err = r.iterate(posterior); err != nil {
			if errors.Is(err, krylov.ErrBreakdown) {
				err = fmt.Errorf("%w: the model's slopes are NaN or beyond float64 here, so narrow the priors or start nearer to the data", err)
			}
			return posterior, fmt.Errorf("%s: %w", iterationName(r.meter.progress.Iteration, r.meter.progress.Final), err)
		}
		posterior = next
		err = r.Cluster.onRoot(func() error { return r.publish(posterior) })
	}
	if errors.Is(err, ErrStop) {
		if err = nil; posterior.Status == Unfinished {
			posterior.setStatus(Stopped)
			err = r.Cluster.onRoot(func() error { return r.save(posterior) })
		}
	}
	return posterior, err
}

// run is one call of Run.
type run struct {
	Options
	*target
	method   method
	identity identity
}

func newRun(ctx context.Context, prior *Prior, model Model, options Options) (r *run, err error) {
	if err := prior.check(); err != nil {
		return nil, err
	}
	parameters := slices.Clone(prior.parameters)
	if err := options.check(parameters); err != nil {
		return nil, err
	}
	r = &run{Options: options}
	r.method = methodList[r.Method].new(&r.Options)
	p := problem{ctx, model, parameters, parameters.zeros(), r.Cluster, &meter{options: &r.Options}}
	for name, t := range r.Start {
		copy(parameters.view(p.start)[name].Data(), t.Data())
	}
	p.meter.set(cost{})
	if r.target, err = newTarget(p, methodList[r.Method].coordinates); err != nil {
		return nil, err
	}
	r.setDefaults(min(r.dataCount(), parameters.size()))
	r.method.plan(r.target)
	if err := memory.Check(8*float64(r.method.storedVectors())*float64(parameters.size()), fmt.Sprintf("storing %d samples", max(r.Samples, r.FinalSamples))); err != nil {
		return nil, err
	}
	setup := r.meter.read() // iteration 0 records its work
	if r.Checkpoint.Path != "" || r.Cluster.Size() > 1 {
		r.identity = r.identify(prior)
	}
	if r.Cluster.Rank() > 0 {
		setup.work = 0
	} else if r.Checkpoint.Path != "" { // otherwise a lone process would not have probed
		setup = r.meter.read()
	}
	r.meter.set(cost{work: setup.work})
	return r, ctx.Err()
}

func (r *run) finished(p *Posterior) bool {
	return p != nil && p.Status != Unfinished && (r.FinalSamples == 0 || p.drewFinal())
}

// iterate has the method take one step from last, which is nil at the start.
// A step after the iterations have ended is the final draw.
func (r *run) iterate(last *Posterior) (p *Posterior, err error) {
	take, history := r.method.init, []Iteration(nil)
	r.meter.progress = Progress{Iterations: r.Iterations}
	if last != nil {
		take = func(t *target) (state, Iteration, error) { return r.method.step(t, last) }
		history = slices.Clip(last.History)
		r.meter.progress.Iteration, r.meter.progress.Final = len(history), last.Status != Unfinished
		r.meter.set(cost{})
		r.reset(last)
	}
	next, it, err := take(r.target)
	if err != nil {
		return nil, err
	}
	it.Index, it.Final = len(history), r.meter.progress.Final
	err = r.meter.record(&it)
	history = append(history, it)
	p = newPosterior(r.parameters, next, history, Unfinished)
	if p.setStatus(r.method.statusOf(p)); it.Final {
		p.moving = last.residuals
	}
	return p, err
}

// publish saves an iteration and tells the caller of it.
func (r *run) publish(p *Posterior) error {
	if err := r.save(p); err != nil {
		return err
	}
	if it := p.History[len(p.History)-1]; r.Log != nil {
		fmt.Fprintln(r.Log, r.method.describe(p))
		if warning := it.warning(); warning != "" {
			fmt.Fprintln(r.Log, warning)
		}
	}
	if r.Callback != nil {
		return r.Callback(p)
	}
	return nil
}
