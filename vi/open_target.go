package vi

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// Target is the posterior of a prior and a model, for a method of one's own.
//
// Its vectors hold the standardised parameters end to end, in the order of their
// declaration. Several goroutines may use it, if the model branches on no values.
type Target struct {
	target *target
	spare  par.Stock[*density]
}

// NewTarget records the model and checks its data.
func NewTarget(prior *Prior, model Model) (*Target, error) {
	if err := prior.check(); err != nil {
		return nil, err
	}
	parameters := slices.Clone(prior.parameters)
	t, err := newTarget(problem{
		ctx: context.Background(), model: model, parameters: parameters, start: parameters.zeros(), meter: &meter{options: &Options{}},
	}, plain)
	if err != nil {
		return nil, err
	}
	return &Target{target: t}, nil
}

// Size returns the length of a vector.
func (t *Target) Size() int { return t.target.parameters.size() }

// Flatten returns the vector of named parameters, such as [Posterior.Mean].
func (t *Target) Flatten(parameters tensor.Set) ([]float64, error) {
	return t.target.parameters.flatten(parameters)
}

// Unflatten returns a copy of x as named parameters.
func (t *Target) Unflatten(x []float64) (tensor.Set, error) {
	if err := t.checkLengths(x); err != nil {
		return nil, err
	}
	return t.target.parameters.view(slices.Clone(x)), nil
}

// Energy returns −log p(data | x) + x·x/2, which is the negative log posterior
// up to a constant. If the model fails at x or gives NaN, that is the error.
func (t *Target) Energy(x []float64) (energy float64, err error) {
	err = t.withDensity(func(d *density) error {
		energy, err = d.evaluate(nil, x)
		return err
	}, x)
	return energy, err
}

// Gradient returns the energy, and stores its gradient in dst.
func (t *Target) Gradient(dst, x []float64) (energy float64, err error) {
	err = t.withDensity(func(d *density) error {
		energy, err = d.evaluate(dst, x)
		return err
	}, dst, x)
	return energy, err
}

// MetricProduct stores M·v in dst, where M = 1 + JᵀJ is the metric at x. Calls
// in a row at the same x run the model only once.
func (t *Target) MetricProduct(dst, x, v []float64) error {
	return t.withDensity(func(d *density) error {
		if err := d.moveTo(x); err != nil {
			return err
		}
		unweighted := &point{target: t.target, linear: d.point.linear}
		if err := unweighted.fisher(unweighted, nil)(d.gradient, v); err != nil {
			return err
		}
		if krylov.Axpy(dst, 1, v, d.gradient); !allFinite(dst) {
			return errors.New("the product with the metric is NaN or infinite")
		}
		return nil
	}, dst, x, v)
}

func (t *Target) withDensity(use func(*density) error, vectors ...[]float64) error {
	if err := t.checkLengths(vectors...); err != nil {
		return err
	}
	d, ok := t.spare.Take()
	if !ok {
		d = newDensity(t.target)
	}
	defer t.spare.Give(d)
	return use(d)
}

func (t *Target) checkLengths(vectors ...[]float64) error {
	for _, v := range vectors {
		if len(v) != t.Size() {
			return fmt.Errorf("a vector has %d values, but the parameters have %d", len(v), t.Size())
		}
	}
	return nil
}

// Posterior makes a posterior of one's own samples. Each argument lists the
// draws of one Markov chain, without its warm-up, and all have the same length;
// independent samples are one chain. They are copied, and checked like those of [NUTS].
func (t *Target) Posterior(draws ...[][]float64) (*Posterior, error) {
	if len(draws) == 0 || len(draws[0]) == 0 {
		return nil, errors.New("a posterior needs at least one sample")
	}
	for i, chain := range draws {
		if len(chain) != len(draws[0]) {
			return nil, fmt.Errorf("chain %d has %d draws, but chain 0 has %d: cut them to one length", i, len(chain), len(draws[0]))
		}
		if err := t.checkLengths(chain...); err != nil {
			return nil, fmt.Errorf("chain %d: %w", i, err)
		}
		if j := slices.IndexFunc(chain, func(x []float64) bool { return !allFinite(x) }); j >= 0 {
			return nil, fmt.Errorf("draw %d of chain %d is NaN or infinite", j, i)
		}
	}
	c := &chains{size: t.Size(), draws: make([]float64, 0, len(draws)*len(draws[0])*t.Size())}
	for j := range draws[0] {
		for _, chain := range draws {
			c.draws = append(c.draws, chain[j]...)
		}
	}
	c.positions = c.draws[len(c.draws)-len(draws)*c.size:]
	s, it, err := t.target.judgeChains(c, c.count(), 0)
	if err != nil {
		return nil, err
	}
	return newPosterior(t.target.parameters, s, []Iteration{it}, c.status(c.count())), nil
}

// flatten is the inverse of view, into a new vector.
func (l layout) flatten(set tensor.Set) ([]float64, error) {
	vector := l.zeros()
	for _, b := range l {
		if t := set[b.name]; t == nil || !slices.Equal(t.Shape(), b.shape) {
			return nil, fmt.Errorf("%q is missing, or does not have the shape %v", b.name, b.shape)
		}
		copy(vector[b.lo:b.hi], set[b.name].Data())
	}
	if len(set) != len(l) {
		return nil, fmt.Errorf("got the names %q, but want %q", set.Names(), l.names())
	}
	return vector, nil
}
