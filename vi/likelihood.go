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
	// predictor, if there is one, takes the place of u in judge. It is a
	// value without a slope, for a term whose t cannot hold the tails.
	predictor ad.Value
	judge     func(datum, t, u float64) verdict

	reweighted  bool   // the verdicts have weights
	hasNoise    bool   // the data's scatter was stated, and may be overstated
	whenRounded string // what to tell the user of a rounded verdict

	// variants replace the coordinates and the judge for some purposes.
	variants map[variant]term
}

type variant int

const (
	plain variant = iota
	// global has coordinates that hold far from the mean too, for geoVI.
	global
	// leastSquares pulls on a distant prediction as hard as a Gaussian does.
	leastSquares
)

// verdict is what one datum says of its coordinates t and u.
type verdict struct {
	energy, dt, du float64
	// wt and wu are the curvatures for a Newton step. The metric's 1 is right
	// only on average over the noise. These lead to the datum from anywhere.
	wt, wu float64
	// surprise is chi2 with light tails, so that one outlier raises no alarm.
	chi2, surprise float64
	// rounded means that the prediction has lost the digits that the energy needs.
	rounded bool
	// probeOffset is added to the energy that identifies a model in a
	// checkpoint. Format 1 fixed its constant, and a floor under probabilities.
	probeOffset float64
}

// leastWeight keeps a curvature from vanishing.
const leastWeight = 1e-200

func judgeGaussian(_, t, _ float64) verdict {
	return verdict{energy: t * t / 2, dt: t, chi2: t * t, surprise: t * t}
}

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
		return term{coordinates: []ad.Value{whitenByConstant(prediction, data, sigma)}, judge: judgeGaussian, hasNoise: true}
	})
}

// GaussianUnknownNoise is [Gaussian] with a deviation that is inferred too.
// sigma must broadcast to the data's shape.
func GaussianUnknownNoise(prediction, sigma ad.Value, data *tensor.Tensor) Likelihood {
	return build("GaussianUnknownNoise", prediction, []input{measured(data)}, func() term {
		whitened, logSigma := whiten(prediction, data, ad.StopGradient(sigma)), ops.BroadcastTo(ops.Log(sigma), data.Shape()...)
		return term{
			coordinates: []ad.Value{whitened, ops.Scale(logSigma, math.Sqrt2)},
			reweighted:  true, hasNoise: true,
			judge: func(_, t, u float64) verdict {
				v := judgeGaussian(0, t, 0)
				v.energy, v.du, v.wt, v.wu = v.energy+u/math.Sqrt2, (1-t*t)/math.Sqrt2, 1, 1
				if t*t > 2 { // one step takes sigma to the residual
					v.wu = (t*t - 1) / math.Log(t*t)
				}
				return v
			},
			variants: map[variant]term{
				// No coordinates flatten this metric everywhere, as geoVI wants.
				// These do on average over the noise.
				global: {
					coordinates: []ad.Value{whiten(prediction, data, sigma), logSigma},
					judge: func(_, t, u float64) verdict {
						v := judgeGaussian(0, t, 0)
						v.energy, v.du, v.wt, v.wu = v.energy+u, 1, 1, 1
						return v
					},
					reweighted: true,
				},
				leastSquares: {coordinates: []ad.Value{whitened}, judge: judgeGaussian},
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
		coordinates := []ad.Value{ops.Scale(whitenByConstant(prediction, data, sigma), math.Sqrt(fisher))}
		return term{
			coordinates: coordinates, reweighted: true, hasNoise: true,
			judge: func(_, t, _ float64) verdict {
				width := fisher * dof
				weight := (dof + 1) / (width + t*t)
				return verdict{energy: (dof + 1) / 2 * math.Log1p(t*t/width), dt: weight * t, wt: weight, chi2: t * t, surprise: weight * t * t}
			},
			variants: map[variant]term{leastSquares: {coordinates: coordinates, judge: judgeGaussian}},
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
