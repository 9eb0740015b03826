package vi

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/internal/krylov"
	"github.com/tapegrid/tapegrid/internal/memory"
)

// The effort of each kind of minimisation: Newton steps, and CG steps in each.
const (
	scalarSteps = 20
	modeSteps   = 10
	modeCG      = 30
	meanSteps   = 3
	meanCG      = 10
)

// Run approximates the posterior of a model's parameters.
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
	for err == nil && (posterior == nil || (!posterior.Converged && len(posterior.History) <= r.Iterations)) {
		var next *Posterior
		if next, err = r.iterate(posterior); err != nil {
			return posterior, fmt.Errorf("iteration %d: %w", r.progress.Iteration, err)
		}
		posterior = next
		err = r.Cluster.onRoot(func() error { return r.publish(posterior) })
	}
	if errors.Is(err, ErrStop) {
		err = nil
	}
	return posterior, err
}

// run is one call of Run. All that an iteration takes from the last one is in
// the Posterior, which is why a resumed run gives the same bits.
type run struct {
	Options
	*problem
	start    []float64
	held     blocks // the point estimates
	identity identity
	progress Progress
	solves   []Solve
}

func newRun(ctx context.Context, prior *Prior, model Model, options Options) (r *run, err error) {
	if err := prior.check(); err != nil {
		return nil, err
	}
	parameters := slices.Clone(prior.parameters)
	if err := options.check(parameters); err != nil {
		return nil, err
	}
	r = &run{Options: options, start: parameters.zeros()}
	r.held = parameters.filter(func(b block) bool { return slices.Contains(r.PointEstimates, b.name) })
	for name, t := range parameters.view(r.start) {
		if given, ok := r.Start[name]; ok {
			copy(t.Data(), given.Data())
		}
	}
	if r.problem, err = newProblem(ctx, model, parameters, r.start, r.Method == GeoVI); err != nil {
		return nil, err
	}
	r.setDefaults(min(r.dataCount(), parameters.size()))
	vectors := 3 * slices.Max(append([]int{r.Samples}, r.EarlySamples...)) // the old samples, the new, and geoVI's
	if err := memory.Check(8*float64(vectors)*float64(parameters.size()), "storing the samples"); err != nil && r.Method != MAP {
		return nil, err
	}
	if r.Checkpoint.Path != "" || r.Cluster.Size() > 1 {
		r.identity = r.identify(prior)
	}
	r.replayed = r.report
	return r, ctx.Err()
}

// iterate draws samples about the mean, and moves the mean to the minimum of
// the energy averaged over them. The first iteration only finds a start.
func (r *run) iterate(last *Posterior) (*Posterior, error) {
	r.work, r.solves = work{}, nil
	if last == nil {
		r.progress = Progress{Iterations: r.Iterations}
		d, err := r.fitMode()
		if err != nil {
			return nil, err
		}
		return r.conclude(nil, d, nil)
	}
	r.progress = Progress{Iteration: len(last.History), Iterations: r.Iterations}
	solver := newton{steps: modeSteps, cgLimit: r.CGLimit, tolerance: innerShare * r.Tolerance}
	var residuals [][]float64
	if count := r.samplesAt(len(last.History)); count > 0 {
		var err error
		if residuals, solver.approximation, err = r.draw(last, count); err != nil {
			return nil, err
		}
		solver.steps, solver.cgSteps, solver.tolerance = meanSteps, meanCG, r.Tolerance/2
	}
	d, err := r.minimize("moving the mean", solver, last.mean, residuals, nil)
	if err != nil {
		return nil, err
	}
	return r.conclude(last.History, d, residuals)
}

// fitMode goes towards the mode, where a step costs one sample's products.
// The scalars go first, so that the fields do not take on their work.
func (r *run) fitMode() (descent, error) {
	const roughness = 1e-5 // of the energy of a datum; later iterations do the rest
	tolerance := max(innerShare*r.Tolerance, roughness*float64(r.dataCount()))
	solver := newton{steps: scalarSteps, cgSteps: modeCG, cgLimit: r.CGLimit, tolerance: tolerance}
	mean, decrease := r.start, 0.0
	first := scalars(r.parameters, nil)
	fields := r.parameters.filter(func(b block) bool { return !first.has(b) })
	if len(first) > 0 && len(fields) > 0 {
		d, err := r.minimize("fitting the scalars", solver, mean, nil, fields)
		if err != nil {
			return d, err
		}
		mean, decrease, solver.steps = d.mean, d.decrease, modeSteps
	}
	if len(fields) > 0 && len(r.coordinates) > len(r.terms) {
		// At the mode a field may fit every datum, with an inferred noise of 0.
		solver.steps = 1
	}
	d, err := r.minimize("fitting the mode", solver, mean, nil, nil)
	d.decrease += decrease
	return d, err
}

func (r *run) minimize(stage string, solver newton, mean []float64, residuals [][]float64, held blocks) (descent, error) {
	r.enter(stage)
	d, err := solver.minimize(newObjective(r.problem, r.Cluster, residuals, held), mean)
	r.solves = append(r.solves, d.solves...)
	return d, err
}

// draw returns count residuals, and a preconditioner for moving the mean.
func (r *run) draw(last *Posterior, count int) ([][]float64, *krylov.LowRank, error) {
	r.enter("drawing samples")
	first := r.parameters.zeros()
	var firstSolve krylov.Result
	s, err := newSampler(r.problem, last.mean, r.held, &r.Options)
	if err == nil {
		defer s.centre.release()
		if firstSolve, err = s.linear(first, 0, last.residuals); err != nil {
			err = fmt.Errorf("pair 0: %w", err)
		}
	}
	if r.Cluster.Rank() > 0 {
		r.work = work{} // every rank did the same; count it once
	}
	if err = r.Cluster.agree(err); err != nil {
		return nil, nil, err
	}
	pairs, err := r.solveEach("pair", count/2, func(pair int, out []float64) (krylov.Result, error) {
		if pair == 0 {
			copy(out, first)
			return firstSolve, nil
		}
		return s.linear(out, pair, last.residuals)
	})
	if err != nil {
		return nil, nil, err
	}
	var residuals [][]float64
	for _, residual := range pairs {
		mirrored := make([]float64, len(residual))
		krylov.Scale(mirrored, -1, residual)
		residuals = append(residuals, residual, mirrored)
	}
	if r.Method == GeoVI {
		r.enter("bending samples")
		linear := residuals
		residuals, err = r.solveEach("sample", count, func(sample int, out []float64) (krylov.Result, error) {
			copy(out, linear[sample])
			return s.curve(out, sample)
		})
	}
	if len(r.held) > 0 { // the sampler's knows nothing of the point estimates
		return residuals, nil, err
	}
	return residuals, s.approximation, err
}

// solveEach shares n independent solves out, and returns all their solutions.
func (r *run) solveEach(purpose string, n int, solve func(i int, out []float64) (krylov.Result, error)) ([][]float64, error) {
	size := r.parameters.size()
	var solutions [][]float64
	err := r.Cluster.spread(n, r.Cluster.scratch(size+2), func(i int, out []float64) error {
		result, err := solve(i, out[:size])
		if err != nil {
			return fmt.Errorf("%s %d: %w", purpose, i, err)
		}
		out[size], out[size+1] = float64(result.Steps), 0
		if result.Converged {
			out[size+1] = 1
		}
		return nil
	}, func(i int, out []float64) {
		solutions = append(solutions, slices.Clone(out[:size]))
		r.solves = append(r.solves, Solve{fmt.Sprint(purpose, " ", i), int(out[size]), out[size+1] == 1})
	})
	return solutions, err
}

// conclude records an iteration.
func (r *run) conclude(history []Iteration, d descent, residuals [][]float64) (*Posterior, error) {
	it := Iteration{
		Index: len(history), Samples: len(residuals), Energy: d.energy, Decrease: d.decrease,
		DataChi2: slices.Clone(d.chi2), ParameterChi2: map[string]float64{}, Solves: r.solves,
	}
	for i, t := range r.terms {
		it.Chi2 += d.chi2[i] * float64(t.inputs[0].values.Size()) / float64(r.dataCount())
	}
	count := max(1, len(residuals))
	for i := range count {
		for name, t := range r.parameters.view(displaced(d.mean, residuals, i)) {
			it.ParameterChi2[name] += krylov.Dot(t.Data(), t.Data()) / float64(count*t.Size())
		}
	}
	var total work
	err := r.Cluster.spread(r.Cluster.Size(), r.Cluster.scratch(2), func(_ int, out []float64) error {
		out[0], out[1] = float64(r.work.replays), float64(r.work.evaluations)
		return nil
	}, func(_ int, out []float64) {
		total.replays, total.evaluations = total.replays+int(out[0]), total.evaluations+int(out[1])
	})
	it.Evaluations, it.Replays, it.Products = total.evaluations, total.replays, total.replays/2
	history = append(slices.Clip(history), it)
	return newPosterior(r.parameters, d.mean, residuals, history, r.settled(history)), err
}

// settled is the stopping rule.
func (o *Options) settled(history []Iteration) bool {
	it := history[len(history)-1]
	if it.Index <= len(o.EarlySamples) || it.Samples != o.samplesAt(it.Index) {
		return false
	}
	// With few samples the mean creeps on, and only wins back what redrawing them cost.
	before := history[len(history)-2]
	creeping := before.Samples == it.Samples && math.Abs(it.Energy-before.Energy) < o.Tolerance && it.Decrease < 4*o.Tolerance
	return it.Decrease < o.Tolerance || creeping
}

// publish saves an iteration and tells the caller of it.
func (r *run) publish(p *Posterior) error {
	if err := r.save(p); err != nil {
		return err
	}
	if it := p.History[len(p.History)-1]; r.Log != nil {
		fmt.Fprintln(r.Log, it)
		if warning := it.warning(); warning != "" {
			fmt.Fprintln(r.Log, warning)
		}
	}
	if r.Callback != nil {
		return r.Callback(p)
	}
	return nil
}

func (r *run) enter(stage string) {
	r.progress.Stage = stage
	r.report()
}

func (r *run) report() {
	if r.Progress != nil && r.Cluster.Rank() == 0 {
		r.progress.Products = r.work.replays / 2
		r.Progress(r.progress)
	}
}
