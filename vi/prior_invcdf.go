package vi

import (
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/vi/internal/invcdf"
)

// HalfNormal declares a positive parameter: the size of a normal number with
// the mean 0 and the deviation scale.
func (p *Prior) HalfNormal(name string, scale float64, shape ...int) Quantity {
	p.require(positive(scale), name, "needs a positive scale, got %g", scale)
	p.declare(name, shape, "half-normal", scale)
	return p.transformed("HalfNormal", name, func() invcdf.Transform { return invcdf.TruncatedNormal(0, scale, 0, math.Inf(1)) })
}

// TruncatedNormal declares a normal parameter that is known to lie between low
// and high. Either may be infinite. The mean and deviation are those before
// the truncation.
func (p *Prior) TruncatedNormal(name string, mean, std, low, high float64, shape ...int) Quantity {
	p.require(finite(mean) && positive(std), name, "needs a finite mean and a positive deviation, got %g and %g", mean, std)
	p.require(low < high, name, "needs bounds with the lower one first (math.Inf for none), got %g and %g", low, high)
	p.require(invcdf.Resolvable(mean, std, low, high), name,
		"has bounds, %g and %g, too narrow or too far from the mean for the deviation %g; check their units", low, high, std)
	p.declare(name, shape, "truncated normal", mean, std, low, high)
	return p.transformed("TruncatedNormal", name, func() invcdf.Transform { return invcdf.TruncatedNormal(mean, std, low, high) })
}

// Cauchy declares a parameter with a density ∝ 1/(1 + ((value − centre)/scale)²).
func (p *Prior) Cauchy(name string, centre, scale float64, shape ...int) Quantity {
	p.require(finite(centre) && positive(scale), name, "needs a finite centre and a positive scale, got %g and %g", centre, scale)
	p.declare(name, shape, "cauchy", centre, scale)
	return func(x ad.Vars) ad.Value { return affine(invcdf.Cauchy()(x[name]), scale, centre) }
}

// HalfCauchy declares a positive parameter with a density ∝ 1/(1 + (value/scale)²).
// The scale is its median.
func (p *Prior) HalfCauchy(name string, scale float64, shape ...int) Quantity {
	p.require(positive(scale), name, "needs a positive scale, got %g", scale)
	p.declare(name, shape, "half-cauchy", scale)
	return p.transformed("HalfCauchy", name, func() invcdf.Transform { return invcdf.HalfCauchy(scale) })
}

// Gamma declares a positive parameter with a density ∝ value^(alpha−1)·exp(−rate·value).
// Its mean is alpha/rate. The rate is 1/scale.
func (p *Prior) Gamma(name string, alpha, rate float64, shape ...int) Quantity {
	p.requireAlpha(name, alpha)
	p.require(positive(rate) && positive(alpha/rate), name, "needs a positive rate with a finite ratio to alpha, got %g", rate)
	p.declare(name, shape, "gamma", alpha, rate)
	return p.transformed("Gamma", name, func() invcdf.Transform { return invcdf.Gamma(alpha, rate) })
}

// InverseGamma declares a positive parameter with a density ∝ value^(−alpha−1)·exp(−scale/value).
// Its mode is scale/(alpha + 1).
func (p *Prior) InverseGamma(name string, alpha, scale float64, shape ...int) Quantity {
	p.requireAlpha(name, alpha)
	p.require(positive(scale/alpha), name, "needs a positive scale with a finite ratio to alpha, got %g", scale)
	p.declare(name, shape, "inverse gamma", alpha, scale)
	return p.transformed("InverseGamma", name, func() invcdf.Transform { return invcdf.InverseGamma(alpha, scale) })
}

// Beta declares a parameter between 0 and 1 with a density ∝ value^(alpha−1)·(1 − value)^(beta−1).
// Its mean is alpha/(alpha + beta).
func (p *Prior) Beta(name string, alpha, beta float64, shape ...int) Quantity {
	p.require(min(alpha, beta) >= invcdf.MinShape && max(alpha, beta) <= invcdf.MaxShape, name,
		"needs shape parameters from %g to %g, got %g and %g", invcdf.MinShape, invcdf.MaxShape, alpha, beta)
	p.declare(name, shape, "beta", alpha, beta)
	return p.transformed("Beta", name, func() invcdf.Transform { return invcdf.Beta(alpha, beta) })
}

func (p *Prior) requireAlpha(name string, alpha float64) {
	p.require(alpha >= invcdf.MinShape && alpha <= invcdf.MaxShape, name,
		"needs a shape parameter alpha from %g to %g, got %g", invcdf.MinShape, invcdf.MaxShape, alpha)
}

// transformed builds a transform once, and only from arguments that passed.
func (p *Prior) transformed(method, name string, build func() invcdf.Transform) Quantity {
	if p.err != nil {
		return p.failed(method)
	}
	transform := build()
	return func(x ad.Vars) ad.Value { return transform(x[name]) }
}
