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
	form
	variants map[variant]form // replace the form for some purposes
	kind     string
	inputs   []input // the data come first
	// predictor, if there is one, is given to fit in place of u. It carries no
	// derivative, and serves a term whose t loses its digits in the tails.
	predictor   ad.Value
	sigma       *tensor.Tensor // the noise, if it is known
	whenRounded string         // the warning for a rounded datumFit
	constant    func() float64 // what the energy lacks of −log p(data); nil for nothing
	lacksChi2   bool
	// total, unless nil, is the sum of the data's energies in ops, which a sampler runs faster.
	total func() ad.Value
}

func (t term) data() *tensor.Tensor { return t.inputs[0].values }

// form is a choice of coordinates, with the energy as a function of them.
type form struct {
	// coordinates are t and perhaps u, each with a value for each datum. If
	// there is no fit, they are those of [Density.form].
	coordinates []ad.Value
	fit         func(datum, t, u float64) datumFit
	reweighted  bool // fit sets wt and wu
	infersNoise bool
}

// weighted is the form with the one coordinate t, whose fit sets wt.
func weighted(t ad.Value, fit func(datum, t, u float64) datumFit) form {
	return form{coordinates: []ad.Value{t}, fit: fit, reweighted: true}
}

type variant int

const (
	plain variant = iota
	// global has coordinates that hold far from the mean too, for geoVI.
	global
	// leastSquares pulls on a distant prediction as hard as a Gaussian does.
	leastSquares
)

// datumFit is one datum's energy, with its derivatives in the coordinates t and u.
type datumFit struct {
	energy, dt, du float64
	// wt and wu are the curvatures for a Newton step, chosen so that it reaches
	// the datum from afar. The metric's 1 is right only on average over the noise.
	wt, wu float64
	// robustChi2 is chi2 with light tails, so that one outlier raises no alarm.
	chi2, robustChi2 float64
	// rounded means that the prediction has lost the digits that the energy needs.
	rounded bool
	// probeOffset restores the constant and the floor under probabilities that the
	// energy had in checkpoint format 1, whose probe energy must still match.
	probeOffset float64
}

// leastWeight keeps a curvature from vanishing.
const leastWeight = 1e-200

func gaussianFit(_, t, _ float64) datumFit {
	return datumFit{energy: t * t / 2, dt: t, chi2: t * t, robustChi2: t * t}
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
		return term{form: form{coordinates: []ad.Value{whitenByConstant(prediction, data, sigma)}, fit: gaussianFit}, sigma: sigma, constant: scaledConstant(logSqrt2Pi, data, sigma)}
	})
}

// GaussianUnknownNoise is [Gaussian] with a deviation that is inferred too.
// sigma must broadcast to the data's shape.
func GaussianUnknownNoise(prediction, sigma ad.Value, data *tensor.Tensor) Likelihood {
	return build("GaussianUnknownNoise", prediction, []input{measured(data)}, func() term {
		whitened, logSigma := whiten(prediction, data, ad.StopGradient(sigma)), ops.BroadcastTo(ops.Log(sigma), data.Shape()...)
		local := form{reweighted: true, infersNoise: true, coordinates: []ad.Value{whitened, ops.Scale(logSigma, math.Sqrt2)}, fit: func(_, t, u float64) datumFit {
			v := gaussianFit(0, t, 0)
			v.energy, v.du, v.wt, v.wu = v.energy+u/math.Sqrt2, (1-t*t)/math.Sqrt2, 1, 1
			if t*t > 2 { // one step takes sigma to the residual
				v.wu = (t*t - 1) / math.Log(t*t)
			}
			return v
		}}
		flat := flatOnAverage(whiten(prediction, data, sigma), logSigma)
		return term{
			form: local, constant: scaledConstant(logSqrt2Pi, data, tensor.Scalar(1)),
			variants: map[variant]form{global: flat, leastSquares: {coordinates: []ad.Value{whitened}, fit: gaussianFit}},
		}
	})
}

// flatOnAverage is geoVI's form for a normal noise that is inferred. No coordinates
// flatten its metric everywhere, but these do on average over the noise.
func flatOnAverage(whitened, logSigma ad.Value) form {
	return form{reweighted: true, infersNoise: true, coordinates: []ad.Value{whitened, logSigma}, fit: func(_, t, u float64) datumFit {
		v := gaussianFit(0, t, 0)
		v.energy, v.du, v.wt, v.wu = v.energy+u, 1, 1, 1
		return v
	}}
}

// StudentT is the likelihood of data with outliers: (data − prediction)/sigma
// follows Student's t with dof degrees of freedom.
func StudentT(prediction ad.Value, data, sigma *tensor.Tensor, dof float64) Likelihood {
	inputs := []input{measured(data), noise(sigma), {"degrees of freedom", tensor.Scalar(dof), "positive", positive}}
	return build("StudentT", prediction, inputs, func() term {
		fisher := (dof + 1) / (dof + 3)
		t := ops.Scale(whitenByConstant(prediction, data, sigma), math.Sqrt(fisher))
		fit := func(_, t, _ float64) datumFit {
			width := fisher * dof
			weight := (dof + 1) / (width + t*t)
			return datumFit{energy: (dof + 1) / 2 * math.Log1p(t*t/width), dt: weight * t, wt: weight, chi2: t * t, robustChi2: weight * t * t}
		}
		return term{
			form: weighted(t, fit), sigma: sigma, constant: scaledConstant(studentConstant(dof), data, sigma),
			variants: map[variant]form{leastSquares: {coordinates: []ad.Value{t}, fit: gaussianFit}},
		}
	})
}

// logSqrt2Pi is −log of the standard normal density at 0.
const logSqrt2Pi = 0.918938533204672741780329736406

// studentConstant is the same for Student's t.
func studentConstant(dof float64) float64 {
	if dof > 1e4 { // the log-gammas would cancel
		return logSqrt2Pi + 0.25/dof
	}
	lower, _ := math.Lgamma(dof / 2)
	upper, _ := math.Lgamma((dof + 1) / 2)
	return math.Log(dof*math.Pi)/2 + lower - upper
}

// scaledConstant is the constant of data that are sigma times a noise with its own.
func scaledConstant(own float64, data, sigma *tensor.Tensor) func() float64 {
	return func() (sum float64) {
		for _, value := range sigma.Data() {
			sum += math.Log(value)
		}
		return float64(data.Size()) * (own + sum/float64(sigma.Size()))
	}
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
