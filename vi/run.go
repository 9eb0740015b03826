package vi

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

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
	for err == nil && !r.finished(posterior) {
		step := r.iterate
		if posterior != nil && posterior.Status != Unfinished {
			step = r.drawFinal
		}
		r.reset(posterior)
		var next *Posterior
		if next, err = step(posterior); err != nil {
			if errors.Is(err, krylov.ErrBreakdown) {
				err = fmt.Errorf("%w: the model's slopes are NaN or beyond float64 here, so narrow the priors or start nearer to the data", err)
			}
			return posterior, fmt.Errorf("%s: %w", iterationName(r.progress.Iteration, r.progress.Final), err)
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

// run is one call of Run. All that an iteration takes from the last one is in
// the Posterior, which is why a resumed run gives the same bits.
type run struct {
	Options
	*problem
	start     []float64
	held      blocks // the point estimates
	identity  identity
	progress  Progress
	solves    []Solve
	setupWork int // before iteration 0, which records it

	reporting sync.Mutex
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
	if r.Work == nil {
		r.Work = func() int { return 0 }
	}
	before := r.Work()
	coordinates := plain
	if r.Method == GeoVI {
		coordinates = global
	}
	if r.problem, err = newProblem(ctx, model, parameters, r.start, coordinates); err != nil {
		return nil, err
	}
	r.setDefaults(min(r.dataCount(), parameters.size()))
	if err := memory.Check(8*float64(r.storedVectors())*float64(parameters.size()), "storing the samples"); err != nil {
		return nil, err
	}
	r.meter.work = r.Work
	if r.Checkpoint.Path != "" {
		r.identity = r.identify(prior)
	}
	r.setupWork = r.Work() - before
	if r.Checkpoint.Path == "" && r.Cluster.Size() > 1 { // uncounted, since one process would not do it
		r.identity = r.identify(prior)
	}
	r.replayed = r.report
	return r, ctx.Err()
}

// reset forgets all that is not in the last posterior.
func (r *run) reset(last *Posterior) {
	r.meter.set(cost{})
	if last == nil && r.Cluster.Rank() == 0 {
		r.meter.set(cost{Work: r.setupWork})
	}
	r.solves, r.exact, r.stiffness = nil, false, stiffness{}
	if last != nil && len(last.History) > 1 { // the way to the mode may be stiff though its end is not
		r.stiffness.rank = last.History[len(last.History)-1].StiffRank
	}
}

func (r *run) finished(p *Posterior) bool {
	return p != nil && p.Status != Unfinished && (r.FinalSamples == 0 || p.drewFinal())
}

// iterate draws samples about the mean, and moves the mean to the minimum of
// the energy averaged over them. The first iteration only finds a start.
func (r *run) iterate(last *Posterior) (*Posterior, error) {
	if last == nil {
		r.progress = Progress{Iterations: r.Iterations}
		d, err := r.fitMode()
		if err != nil {
			return nil, err
		}
		return r.conclude(nil, d, residuals{})
	}
	r.progress = Progress{Iteration: len(last.History), Iterations: r.Iterations}
	solver := newton{steps: modeSteps, cgLimit: r.CGLimit, tolerance: innerShare * r.Tolerance}
	var drawn residuals
	if count := r.samplesAt(len(last.History)); count > 0 {
		var err error
		if drawn, solver.approximation, err = r.draw(last, count); err != nil {
			return nil, err
		}
		solver.steps, solver.cgSteps, solver.tolerance = meanSteps, meanCG, r.Tolerance/2
	}
	d, err := r.minimize("moving the mean", solver, newObjective(r.problem, r.Cluster, drawn, nil), last.mean)
	if err != nil {
		return nil, err
	}
	return r.conclude(last.History, d, drawn)
}

// drawFinal draws the samples that are reported, and leaves the mean alone.
func (r *run) drawFinal(last *Posterior) (*Posterior, error) {
	r.progress = Progress{Iteration: len(last.History), Iterations: r.Iterations, Final: true}
	for spare := true; spare; { // the linearisations that moved the mean
		_, spare = r.spare.Take()
	}
	drawn, _, err := r.draw(last, r.FinalSamples)
	if err != nil {
		return nil, err
	}
	r.enter("checking samples")
	s, err := newObjective(r.problem, r.Cluster, drawn, nil).evaluate(last.mean, false)
	if err != nil {
		return nil, err
	}
	p, err := r.conclude(last.History, descent{score: s, mean: last.mean}, drawn)
	if err != nil {
		return nil, err
	}
	p.moving = last.residuals
	return p, nil
}

func (r *run) minimize(stage string, solver newton, o *objective, mean []float64) (descent, error) {
	r.enter(stage)
	d, err := solver.minimize(o, mean)
	r.solves = append(r.solves, d.solves...)
	return d, err
}

// draw returns count residuals, and a preconditioner for moving the mean.
func (r *run) draw(last *Posterior, count int) (residuals, preconditioner, error) {
	r.enter("drawing samples")
	before := r.meter.read()
	first := r.parameters.zeros()
	var firstSolve krylov.Result
	centre, err := r.at(last.mean)
	defer centre.release()
	s := &sampler{
		centre: centre, mean: last.mean, held: r.held, seed: r.Seed,
		stop: krylov.Stop{Limit: r.CGLimit, Absolute: innerShare * r.Tolerance},
	}
	if known := last.residuals.count(); known < count {
		s.teacher = known / 2
	}
	teacher := fmt.Sprint(purposePair, " ", s.teacher)
	if err == nil {
		if firstSolve, err = s.first(first, last.residuals); err != nil {
			err = fmt.Errorf("%s: %w", teacher, err)
		}
	}
	if r.Cluster.Rank() > 0 { // every rank did the same; count it once
		r.meter.set(before)
	}
	if err = r.Cluster.agree(err); err != nil {
		return residuals{}, nil, err
	}
	r.solves = append(r.solves, Solve{teacher, firstSolve.Steps, firstSolve.Converged})
	pairs, err := r.solveEach(purposePair, slices.Delete(upTo(count/2), s.teacher, s.teacher+1), func(pair int, out []float64) (krylov.Result, error) {
		return s.linear(out, pair, last.residuals)
	})
	if err != nil {
		return residuals{}, nil, err
	}
	if (Iteration{Solves: r.solves}).failed(purposePair) && r.stiffen(nil, r.CGLimit) {
		r.solves = nil
		return r.draw(last, count)
	}
	linear := residuals{vectors: slices.Insert(pairs, s.teacher, first), mirrored: true}
	drawn := linear
	if r.Method == GeoVI {
		r.enter("bending samples")
		drawn.mirrored = false
		drawn.vectors, err = r.solveEach("sample", upTo(count), func(sample int, out []float64) (krylov.Result, error) {
			sign, vector := linear.at(sample)
			krylov.Scale(out, sign, vector)
			return s.curve(out, sample)
		})
	}
	if len(r.held) > 0 { // the sampler's knows nothing of the point estimates
		return drawn, nil, err
	}
	return drawn, s.approximation, err
}

func upTo(n int) []int {
	numbers := make([]int, n)
	for i := range numbers {
		numbers[i] = i
	}
	return numbers
}

// solveEach shares out the independent solves with these numbers, and
// returns all their solutions.
func (r *run) solveEach(purpose string, numbers []int, solve func(i int, out []float64) (krylov.Result, error)) ([][]float64, error) {
	size := r.parameters.size()
	var solutions [][]float64
	err := (&spreader{cluster: r.Cluster, lanes: r.lanes()}).spread(len(numbers), size+2, func(i int, out []float64) error {
		result, err := solve(numbers[i], out[:size])
		if err != nil {
			return fmt.Errorf("%s %d: %w", purpose, numbers[i], err)
		}
		out[size], out[size+1] = float64(result.Steps), 0
		if result.Converged {
			out[size+1] = 1
		}
		return nil
	}, func(i int, out []float64) {
		solutions = append(solutions, slices.Clone(out[:size]))
		r.solves = append(r.solves, Solve{fmt.Sprint(purpose, " ", numbers[i]), int(out[size]), out[size+1] == 1})
	})
	return solutions, err
}

// conclude records an iteration.
func (r *run) conclude(history []Iteration, d descent, residuals residuals) (*Posterior, error) {
	doubts, err := r.doubts(d, residuals.count())
	if err != nil {
		return nil, err
	}
	it := Iteration{
		Index: len(history), Samples: residuals.count(), Energy: d.energy, Decrease: d.decrease, Final: r.progress.Final,
		Promised: d.promised, StiffRank: r.stiffness.rank, Doubts: doubts,
		ParameterChi2: map[string]float64{}, Solves: r.solves,
	}
	for i, t := range r.terms {
		it.DataChi2 = append(it.DataChi2, d.fit(i)[fitChi2])
		it.Chi2 += it.DataChi2[i] * float64(t.inputs[0].values.Size()) / float64(r.dataCount())
	}
	count := max(1, residuals.count())
	x := r.parameterScratch.borrow()
	defer r.parameterScratch.Give(x)
	for i := range count {
		residuals.displace(x, d.mean, i)
		for _, b := range r.parameters {
			it.ParameterChi2[b.name] += b.meanSquare(x) / float64(count)
		}
	}
	err = (&spreader{cluster: r.Cluster, lanes: 1}).spread(r.Cluster.Size(), 3, func(_ int, out []float64) error {
		c := r.meter.read()
		out[0], out[1], out[2] = float64(c.Replays), float64(c.Evaluations), float64(c.Work)
		return nil
	}, func(_ int, out []float64) {
		it.Replays, it.Evaluations, it.Work = it.Replays+int(out[0]), it.Evaluations+int(out[1]), it.Work+int(out[2])
	})
	it.Products = it.Replays / 2
	history = append(slices.Clip(history), it)
	return newPosterior(r.parameters, d.mean, residuals, history, r.status(history)), err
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
		r.reporting.Lock()
		defer r.reporting.Unlock()
		r.progress.Products = int(r.meter.replays.Load() / 2)
		r.Progress(r.progress)
	}
}
