package vi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// Ensemble steers [RunEnsemble].
type Ensemble struct {
	// Stages are easier forms of the model, such as ones with softer edges or more
	// noise. Each sample is fitted to them in turn, and then to the model itself.
	Stages []Model
	// Samples, Seed and Tolerance are as in [Options].
	Samples   int
	Seed      uint64
	Tolerance float64
	// Iterations limits a sample's fits to the model itself, which go on until
	// one lowers the energy by less than Tolerance. The default is 10.
	Iterations int
}

// RunEnsemble approximates a posterior by randomised maximum likelihood. Each
// sample is the mode after a draw of the prior is added to the prior's mean, and
// a draw of the noise to the data. That is exact for a linear model. Unlike those
// of MGVI, the samples fit the data however curved the model is, and they may
// lie on different peaks.
//
// The noise must be normal and known. Samples are fitted side by side, so
// several goroutines call the models at once.
func RunEnsemble(ctx context.Context, prior *Prior, model Model, e Ensemble) (*Posterior, error) {
	r, err := newRun(ctx, prior, model, Options{Samples: e.Samples, Tolerance: e.Tolerance, Iterations: e.Iterations})
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(e.Stages, func(m Model) bool { return m == nil }) {
		return nil, errors.New("one of the ensemble's stages is nil")
	}
	e.Tolerance, e.Iterations = r.Tolerance, r.Iterations
	members, errs := make([]member, r.Samples), make([]error, r.Samples)
	par.For(r.Samples, 1, func(i, _ int) {
		if members[i], errs[i] = e.fit(ctx, prior, model, i); errs[i] != nil {
			errs[i] = fmt.Errorf("sample %d: %w", i, errs[i])
		}
	})
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	d, drawn := descent{mean: r.parameters.zeros()}, residuals{}
	for _, m := range members {
		krylov.Axpy(d.mean, 1/float64(len(members)), m.sample, d.mean)
		d.decrease = max(d.decrease, m.decrease)
	}
	for _, m := range members {
		krylov.Axpy(m.sample, -1, d.mean, m.sample)
		drawn.vectors = append(drawn.vectors, m.sample)
	}
	if d.evaluation, err = newObjective(r.target, drawn, nil).evaluate(d.mean, false); err != nil {
		return nil, err
	}
	s, it, err := r.diagnose(d, drawn, "")
	if err != nil {
		return nil, err
	}
	err = r.meter.record(&it)
	for _, m := range members {
		it.Evaluations, it.Replays = it.Evaluations+m.evaluations, it.Replays+m.replays
	}
	it.Products = it.Replays / 2
	status := Converged
	if d.decrease >= e.Tolerance {
		status = IterationLimit
	}
	return newPosterior(r.parameters, s, []Iteration{it}, status), err
}

// A member is one sample of an ensemble, with its cost.
type member struct {
	sample               []float64
	decrease             float64 // of the energy, in the last fit
	evaluations, replays int
}

// fit finds sample i. Its parameters are the distances from the perturbed prior's mean.
func (e Ensemble) fit(ctx context.Context, prior *Prior, model Model, i int) (m member, err error) {
	draw := func(dst []float64, stream string) {
		fillNormal(dst, e.Seed, fmt.Sprint("ensemble ", stream, " ", i/2))
		krylov.Scale(dst, float64(1-i%2*2), dst)
	}
	m.sample = prior.parameters.zeros()
	draw(m.sample, "prior")
	fit := &Posterior{}
	for stage := range len(e.Stages) + e.Iterations {
		next := model
		if stage < len(e.Stages) {
			next = e.Stages[stage]
		}
		fit, err = Run(ctx, prior, perturbed(next, prior.parameters.view(m.sample), draw), Options{
			Method: MAP, Start: fit.Mean, Tolerance: e.Tolerance, Callback: func(*Posterior) error { return ErrStop },
		})
		if err != nil {
			return m, err
		}
		it := fit.History[0]
		m.decrease, m.evaluations, m.replays = it.Decrease, m.evaluations+it.Evaluations, m.replays+it.Replays
		if stage >= len(e.Stages) && it.Decrease < e.Tolerance {
			break
		}
	}
	krylov.Axpy(m.sample, 1, fit.mean, m.sample)
	return m, nil
}

// perturbed moves a model's parameters by centre, and its data by a draw of their noise.
func perturbed(model Model, centre tensor.Set, draw func(dst []float64, stream string)) Model {
	return func(x ad.Vars) Likelihood {
		moved := ad.Vars{}
		for name, value := range x {
			moved[name] = ops.Add(value, ad.Const(centre[name]))
		}
		terms := slices.Clone(model(moved).terms)
		for k, t := range terms {
			if t.kind != "Gaussian" && (t.kind != "JointGaussian" || t.infersNoise) {
				ad.Fail("vi.RunEnsemble", fmt.Errorf("the noise must be normal and known, but the model has a %s likelihood whose noise is not; use vi.Run", t.kind))
			}
			noise := tensor.Zeros(t.coordinates[0].Shape()...)
			draw(noise.Data(), fmt.Sprint("noise ", k))
			terms[k].coordinates = []ad.Value{ops.Add(t.coordinates[0], ad.Const(noise))}
		}
		return Likelihood{terms}
	}
}
