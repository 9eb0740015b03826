package vi

import (
	"fmt"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// Model predicts the data from the standardised parameters x, and says how
// the data scatter about the prediction. Each call must use the same data.
type Model = func(x ad.Vars) Likelihood

// Likelihood is the distribution of the data. It is built inside a [Model],
// and [Run] reports a mistake in it as it does one in an op.
type Likelihood struct{ terms []term }

// A term maps its prediction to coordinates in which the Fisher metric is the
// identity. With their Jacobian J, the metric of the parameters is JᵀJ.
type term struct {
	kind        string
	coordinates []ad.Value // t and perhaps u, each of the data's shape
	inputs      []input    // the data come first
	judge       func(datum, t, u float64) verdict
	// global replaces a term whose coordinates hold only near one point.
	global *term
}

// verdict is one datum's energy, its slopes in t and u, and its share of χ².
type verdict struct{ energy, dt, du, chi2 float64 }

// input is a constant of a term, with the rule that its values must meet.
type input struct {
	name   string
	values *tensor.Tensor
	rule   string
	valid  func(float64) bool
}

func measured(data *tensor.Tensor) input { return input{"data", data, "finite", finite} }
func noise(sigma *tensor.Tensor) input   { return input{"sigma", sigma, "positive", positive} }

// Gaussian is the likelihood of data with independent normal noise. Its
// deviation sigma is one value, or has the data's shape.
func Gaussian(prediction ad.Value, data, sigma *tensor.Tensor) Likelihood {
	return build("Gaussian", prediction, []input{measured(data), noise(sigma)}, func() term {
		return term{
			coordinates: []ad.Value{whitenByConstant(prediction, data, sigma)},
			judge:       func(_, t, _ float64) verdict { return verdict{energy: t * t / 2, dt: t, chi2: t * t} },
		}
	})
}

// GaussianUnknownNoise is [Gaussian] with a deviation that is inferred too.
// sigma must broadcast to the data's shape.
func GaussianUnknownNoise(prediction, sigma ad.Value, data *tensor.Tensor) Likelihood {
	return build("GaussianUnknownNoise", prediction, []input{measured(data)}, func() term {
		logSigma := ops.BroadcastTo(ops.Log(sigma), data.Shape()...)
		return term{
			coordinates: []ad.Value{whiten(prediction, data, ad.StopGradient(sigma)), ops.Scale(logSigma, math.Sqrt2)},
			judge: func(_, t, u float64) verdict {
				return verdict{energy: t*t/2 + u/math.Sqrt2, dt: t, du: (1 - t*t) / math.Sqrt2, chi2: t * t}
			},
			// No coordinates flatten this metric everywhere, as geoVI wants.
			// These do on average over the noise.
			global: &term{
				coordinates: []ad.Value{whiten(prediction, data, sigma), logSigma},
				judge:       func(_, t, u float64) verdict { return verdict{energy: t*t/2 + u, dt: t, du: 1, chi2: t * t} },
			},
		}
	})
}

// StudentT is the likelihood of data with outliers: (data − prediction)/sigma
// follows Student's t with dof degrees of freedom.
func StudentT(prediction ad.Value, data, sigma *tensor.Tensor, dof float64) Likelihood {
	inputs := []input{measured(data), noise(sigma), {"degrees of freedom", tensor.Scalar(dof), "positive", positive}}
	return build("StudentT", prediction, inputs, func() term {
		fisher := (dof + 1) / (dof + 3)
		return term{
			coordinates: []ad.Value{ops.Scale(whitenByConstant(prediction, data, sigma), math.Sqrt(fisher))},
			judge: func(_, t, _ float64) verdict {
				width := fisher * dof
				return verdict{energy: (dof + 1) / 2 * math.Log1p(t*t/width), dt: (dof + 1) * t / (width + t*t), chi2: t * t}
			},
		}
	})
}

// Poisson is the likelihood of counts with the expected values rate.
func Poisson(rate ad.Value, counts *tensor.Tensor) Likelihood {
	isCount := func(n float64) bool { return n >= 0 && finite(n) && n == math.Floor(n) }
	return build("Poisson", rate, []input{{"counts", counts, "whole numbers from 0 up", isCount}}, func() term {
		const floor = 1e-200 // keeps the slope finite where the rate is 0
		return term{
			coordinates: []ad.Value{ops.Scale(ops.Sqrt(ops.Shift(rate, floor)), 2)},
			judge: func(n, t, _ float64) verdict {
				rate := t * t / 4
				return verdict{energy: rate - n*math.Log(rate), dt: 2 * (rate - n) / t, chi2: (n - rate) * (n - rate) / rate}
			},
		}
	})
}

// Bernoulli is the likelihood of outcomes that are 1 with the given
// probability, and 0 otherwise.
func Bernoulli(probability ad.Value, outcomes *tensor.Tensor) Likelihood {
	isOutcome := func(y float64) bool { return y == 0 || y == 1 }
	return build("Bernoulli", probability, []input{{"outcomes", outcomes, "0 or 1", isOutcome}}, func() term {
		const margin = 1e-15 // keeps the slope finite where the probability rounds to 0 or 1
		return term{
			coordinates: []ad.Value{ops.Scale(ops.Asin(ops.Sqrt(affine(probability, 1-2*margin, margin))), 2)},
			judge: func(y, t, _ float64) verdict {
				sin, cos := math.Sincos(t / 2) // their squares are the probabilities of 1 and 0
				if y == 0 {
					sin, cos = cos, -sin
				}
				return verdict{energy: -2 * math.Log(sin), dt: -cos / sin, chi2: cos * cos / (sin * sin)}
			},
		}
	})
}

// Sum is the likelihood of independent data sets: their energies add up.
func Sum(likelihoods ...Likelihood) Likelihood {
	var sum Likelihood
	for _, l := range likelihoods {
		sum.terms = append(sum.terms, l.terms...)
	}
	return sum
}

// build checks the shapes before any op could broadcast a mistake away.
func build(kind string, prediction ad.Value, inputs []input, define func() term) Likelihood {
	for i, in := range inputs {
		switch {
		case in.values == nil || in.values.Size() == 0:
			ad.Fail("vi."+kind, fmt.Errorf("got no %s", in.name))
		case !slices.Equal(in.values.Shape(), prediction.Shape()) && (i == 0 || in.values.Size() > 1):
			ad.Fail("vi."+kind, fmt.Errorf("the shape of the prediction is %v, but that of the %s is %v",
				prediction.Shape(), in.name, in.values.Shape()))
		}
	}
	t := define()
	t.kind, t.inputs = kind, inputs
	return Likelihood{terms: []term{t}}
}

func whiten(prediction ad.Value, data *tensor.Tensor, sigma ad.Value) ad.Value {
	return ops.Div(ops.Sub(prediction, ad.Const(data)), sigma)
}

// whitenByConstant divides once, and not in every replay.
func whitenByConstant(prediction ad.Value, data, sigma *tensor.Tensor) ad.Value {
	return ops.Mul(ops.Sub(prediction, ad.Const(data)), ops.Reciprocal(constant(sigma)))
}

// constant drops the axes of a single value, so that it broadcasts to any shape.
func constant(t *tensor.Tensor) ad.Value {
	if t.Size() == 1 {
		return ad.Scalar(t.Item())
	}
	return ad.Const(t)
}

// checkValues reads all the data, so it is called once for a run.
func checkValues(terms []term) error {
	for _, t := range terms {
		for _, in := range t.inputs {
			if i := slices.IndexFunc(in.values.Data(), func(v float64) bool { return !in.valid(v) }); i >= 0 {
				return fmt.Errorf("vi.%s: the %s must be %s, but value %d is %g", t.kind, in.name, in.rule, i, in.values.Data()[i])
			}
		}
	}
	return nil
}
