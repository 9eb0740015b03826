package vi

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// Quantity is any function of the standardised parameters.
type Quantity = func(x ad.Vars) ad.Value

// Fixed returns a quantity that is not inferred.
func Fixed(value float64) Quantity {
	return func(ad.Vars) ad.Value { return ad.Scalar(value) }
}

// Prior collects a model's parameters. Each is stored standardised, as
// standard normal values, and the method that declares it returns the
// quantity that has the wanted distribution. With no shape it is a scalar.
//
// The zero value is empty and ready. A bad argument is reported by
// [Prior.Err], [Prior.Sample] and [Run].
type Prior struct {
	parameters  layout
	definitions []string // for the checkpoint's digest
	err         error
}

// Normal declares a normal parameter.
func (p *Prior) Normal(name string, mean, std float64, shape ...int) Quantity {
	p.require(finite(mean) && positive(std), name, "needs a finite mean and a positive deviation, got %g and %g", mean, std)
	p.declare(name, shape, "normal", mean, std)
	return func(x ad.Vars) ad.Value { return affine(x[name], std, mean) }
}

// LogNormal declares a positive parameter whose logarithm is normal. The mean
// and deviation are those of the parameter, not of its logarithm.
func (p *Prior) LogNormal(name string, mean, std float64, shape ...int) Quantity {
	p.require(positive(mean) && positive(std), name, "needs a positive mean and deviation, got %g and %g", mean, std)
	p.declare(name, shape, "log-normal", mean, std)
	variance := math.Log1p((std / mean) * (std / mean))
	return func(x ad.Vars) ad.Value {
		return ops.Exp(affine(x[name], math.Sqrt(variance), math.Log(mean)-variance/2))
	}
}

// Uniform declares a parameter that is uniform between low and high.
func (p *Prior) Uniform(name string, low, high float64, shape ...int) Quantity {
	p.require(positive(high-low), name, "needs finite bounds with the lower one first, got %g and %g", low, high)
	p.declare(name, shape, "uniform", low, high)
	return func(x ad.Vars) ad.Value {
		// Measuring from the nearer bound keeps the value inside, and precise in both tails.
		below, mirror := lowerTail(x[name])
		inward := ops.Scale(ops.Mul(mirror, ops.NormalCDF(ops.Mul(mirror, x[name]))), high-low)
		return ops.Add(ops.Where(below, ad.Scalar(low), ad.Scalar(high)), inward)
	}
}

// lowerTail returns where x is negative, and the sign that mirrors it there.
// Unlike Abs, that has a slope at 0.
func lowerTail(x ad.Value) (below, mirror ad.Value) {
	below = ops.Less(x, ad.Scalar(0))
	return below, ops.Where(below, ad.Scalar(1), ad.Scalar(-1))
}

// Laplace declares a parameter with a density ∝ exp(−|value − centre| / scale).
func (p *Prior) Laplace(name string, centre, scale float64, shape ...int) Quantity {
	p.require(finite(centre) && positive(scale), name, "needs a finite centre and a positive scale, got %g and %g", centre, scale)
	p.declare(name, shape, "laplace", centre, scale)
	return func(x ad.Vars) ad.Value {
		_, mirror := lowerTail(x[name])
		logTail := ops.Shift(ops.LogNormalCDF(ops.Mul(mirror, x[name])), math.Ln2)
		return affine(ops.Mul(mirror, logTail), scale, centre)
	}
}

// Err returns the first mistake in a declaration.
func (p *Prior) Err() error { return p.err }

// Sample draws standardised parameters from the prior. Evaluate a quantity
// at them with [ad.Eval].
func (p *Prior) Sample(seed uint64) (tensor.Set, error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	sample := p.parameters.view(p.parameters.zeros())
	for name, t := range sample {
		fillNormal(t.Data(), seed, "prior "+name)
	}
	return sample, nil
}

func (p *Prior) check() error {
	if p == nil || (p.err == nil && len(p.parameters) == 0) {
		return errors.New("the prior has no parameters: declare them before the run, outside the model function")
	}
	return p.err
}

func (p *Prior) declare(name string, shape []int, definition ...any) {
	_, taken := p.parameters.find(name)
	p.require(!taken, name, "is declared twice")
	p.require(name != "" && !strings.ContainsAny(name, "\\\x00"), name, "needs a name, without backslashes")
	p.require(!slices.ContainsFunc(shape, func(n int) bool { return n < 1 }), name, "has the empty shape %v", shape)
	if p.err == nil {
		p.parameters = p.parameters.with(name, shape)
		p.definitions = append(p.definitions, fmt.Sprintln(name, shape, definition))
	}
}

func (p *Prior) require(ok bool, name, format string, args ...any) {
	if !ok && p.err == nil {
		p.err = fmt.Errorf("parameter %q %s", name, fmt.Sprintf(format, args...))
	}
}

// failed stands for a quantity that could not be declared.
func (p *Prior) failed(method string) Quantity {
	return func(ad.Vars) ad.Value { ad.Fail("vi."+method, p.err); return ad.Value{} }
}

func affine(x ad.Value, scale, shift float64) ad.Value {
	if scale != 1 {
		x = ops.Scale(x, scale)
	}
	if shift != 0 {
		x = ops.Shift(x, shift)
	}
	return x
}

func finite(x float64) bool   { return !math.IsNaN(x) && !math.IsInf(x, 0) }
func positive(x float64) bool { return x > 0 && finite(x) }

func allFinite(values []float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return !finite(v) })
}
