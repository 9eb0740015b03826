package vi

import (
	"fmt"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// Posterior is the outcome of a run: samples of the standardised parameters.
type Posterior struct {
	// Mean is the point about which the samples lie; for [MAP], the mode.
	// It must not be changed.
	Mean    tensor.Set
	History []Iteration
	// Status says why the iterations ended, and Converged whether it is [Converged].
	Status    Status
	Converged bool

	parameters layout
	state
	// moving are the last iteration's residuals, if final ones have replaced
	// them. A resumed run goes on from these.
	moving residuals
}

func newPosterior(parameters layout, s state, history []Iteration, status Status) *Posterior {
	return &Posterior{
		Mean: parameters.view(s.mean), History: history, Status: status, Converged: status == Converged,
		parameters: parameters, state: s,
	}
}

func (p *Posterior) setStatus(s Status) { p.Status, p.Converged = s, s == Converged }

// Len returns the number of samples. The mode counts as one.
func (p *Posterior) Len() int { return max(1, p.residuals.count(), p.chains.count()) }

// Sample returns a copy of sample i. Samples 2n and 2n+1 are an antithetic pair,
// but the draws of Markov chains come in order, one chain after another.
func (p *Posterior) Sample(i int) tensor.Set {
	if i < 0 || i >= p.Len() {
		panic(fmt.Errorf("vi: there is no sample %d among %d", i, p.Len()))
	}
	return p.parameters.view(p.vector(i))
}

// vector returns a copy of sample i.
func (p *Posterior) vector(i int) []float64 { return p.store(p.parameters.zeros(), i) }

// store copies sample i to x, and returns x.
func (p *Posterior) store(x []float64, i int) []float64 {
	if p.chains.count() > 0 {
		copy(x, p.chains.draw(i))
		return x
	}
	return p.residuals.displace(x, p.mean, i)
}

// drewFinal reports whether the samples are those of [Options.FinalSamples].
func (p *Posterior) drewFinal() bool { return p.History[len(p.History)-1].Final }

// iterated returns the posterior as the last iteration left it.
func (p *Posterior) iterated() *Posterior {
	if !p.drewFinal() {
		return p
	}
	return newPosterior(p.parameters, state{mean: p.mean, residuals: p.moving}, p.History[:len(p.History)-1], p.Status)
}

// Moments returns the posterior mean and standard deviation of a quantity.
func (p *Posterior) Moments(q Quantity) (mean, std *tensor.Tensor, err error) {
	means, stds, err := p.MomentsOf(named(q))
	return means[quantityName], stds[quantityName], err
}

// MomentsOf is [Posterior.Moments] for several quantities that share work.
// It holds one sample's values at a time.
func (p *Posterior) MomentsOf(quantities func(ad.Vars) ad.Vars) (mean, std tensor.Set, err error) {
	return p.MomentsVisiting(quantities, func(_, _ tensor.Set) error { return nil })
}

// MomentsVisiting is [Posterior.MomentsOf] that also hands each sample and its
// values to visit, in order. Both are overwritten afterwards. An error of visit ends it.
func (p *Posterior) MomentsVisiting(quantities func(ad.Vars) ad.Vars, visit func(sample, values tensor.Set) error) (mean, std tensor.Set, err error) {
	evaluate := p.evaluator(quantities)
	for i := range p.Len() {
		sample, values, err := evaluate(i)
		if err != nil {
			return nil, nil, err
		}
		if i == 0 {
			mean, std = values.ZerosLike(), values.ZerosLike()
		}
		for name, t := range values {
			if mean[name] == nil || len(values) != len(mean) || mean[name].Size() != t.Size() {
				return nil, nil, fmt.Errorf("sample %d: the quantities' names or shapes differ from those at sample 0", i)
			}
			centre, squares := mean[name].Data(), std[name].Data()
			par.For(t.Size(), 1<<14, func(lo, hi int) {
				for j, value := range t.Data()[lo:hi] {
					accumulate(&centre[lo+j], &squares[lo+j], value, i)
				}
			})
		}
		if err := visit(sample, values); err != nil {
			return nil, nil, err
		}
	}
	for _, t := range std {
		for j, squares := range t.Data() {
			t.Data()[j] = p.deviation(squares)
		}
	}
	return mean, std, nil
}

// accumulate adds sample i to the mean and the sum of squares about it.
func accumulate(mean, squares *float64, value float64, i int) {
	offset := value - *mean
	*mean += offset / float64(i+1)
	*squares += offset * (value - *mean)
}

// deviation takes the sum of the samples' squares about their mean.
func (p *Posterior) deviation(squares float64) float64 {
	if p.chains.count() > 1 {
		return math.Sqrt(squares / float64(p.Len()-1))
	}
	return math.Sqrt(squares / float64(p.Len())) // antithetic pairs fix the mean, so it costs no degree of freedom
}

// Quantiles returns a quantity's posterior quantile at each level from 0 to 1.
// It interpolates between the samples as NumPy's method "weibull" does, which
// keeps the intervals of few samples from being too narrow.
func (p *Posterior) Quantiles(q Quantity, levels ...float64) ([]*tensor.Tensor, error) {
	if i := slices.IndexFunc(levels, func(l float64) bool { return !(l >= 0 && l <= 1) }); i >= 0 {
		return nil, fmt.Errorf("the level of a quantile must lie between 0 and 1, got %g", levels[i])
	}
	samples, evaluate := make([]*tensor.Tensor, p.Len()), p.evaluator(named(q))
	for i := range samples {
		_, values, err := evaluate(i)
		if err != nil {
			return nil, err
		}
		if samples[i] = values[quantityName].Clone(); samples[i].Size() != samples[0].Size() {
			return nil, fmt.Errorf("sample %d: the quantity's shape differs from that at sample 0", i)
		}
	}
	quantiles := make([]*tensor.Tensor, len(levels))
	for k := range quantiles {
		quantiles[k] = tensor.Zeros(samples[0].Shape()...)
	}
	par.For(samples[0].Size(), 1024, func(lo, hi int) {
		sorted := make([]float64, len(samples))
		for j := lo; j < hi; j++ {
			for i, sample := range samples {
				sorted[i] = sample.Data()[j]
			}
			slices.Sort(sorted)
			for k, level := range levels {
				quantiles[k].Data()[j] = quantile(sorted, level)
			}
		}
	})
	return quantiles, nil
}

func quantile(sorted []float64, level float64) float64 {
	last := len(sorted) - 1
	whole, fraction := math.Modf(min(max(level*float64(len(sorted)+1)-1, 0), float64(last)))
	below, above := sorted[int(whole)], sorted[min(int(whole)+1, last)]
	return below + fraction*(above-below)
}

const quantityName = "quantity"

func named(q Quantity) func(ad.Vars) ad.Vars {
	return func(x ad.Vars) ad.Vars { return ad.Vars{quantityName: q(x)} }
}

// evaluator returns a sample and its quantities as a function of its number.
// Each call overwrites what the last one returned.
func (p *Posterior) evaluator(quantities func(ad.Vars) ad.Vars) func(i int) (sample, values tensor.Set, err error) {
	x := p.parameters.zeros()
	sample, values := p.parameters.view(x), tensor.Set{}
	// A function that cannot be recorded may branch on values. If it is at fault, Eval says so.
	tape, _ := ad.Record(quantities, p.Mean)
	if tape != nil {
		values = tape.NewOutputs()
	}
	return func(i int) (_, _ tensor.Set, err error) {
		if p.store(x, i); tape == nil {
			values, err = ad.Eval(quantities, sample)
		} else {
			err = tape.Eval(values, sample)
		}
		if err != nil {
			return nil, nil, fmt.Errorf("sample %d: %w", i, err)
		}
		for _, name := range values.Names() {
			if v := values[name].Data(); !finite(krylov.Dot(v, v)) && !allFinite(v) {
				return nil, nil, fmt.Errorf("sample %d: %s is not finite", i, name)
			}
		}
		return sample, values, nil
	}
}
