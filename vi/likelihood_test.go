package vi

import (
	"context"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// family is a likelihood of one datum with two parameters, and gonum's density.
type family struct {
	likelihood func(a, b ad.Value, datum *tensor.Tensor) Likelihood
	logProb    func(a, b, datum float64) float64
	datum      float64
	// The outcomes from first to last, by step, hold all the probability.
	first, last, step float64
}

var families = map[string]family{
	"Gaussian": {
		func(a, _ ad.Value, d *tensor.Tensor) Likelihood { return Gaussian(a, d, tensor.Vector(0.7)) },
		func(a, _, d float64) float64 { return distuv.Normal{Mu: a, Sigma: 0.7}.LogProb(d) }, 1.3, -8, 8, 0.1,
	},
	"GaussianUnknownNoise": {
		GaussianUnknownNoise,
		func(a, b, d float64) float64 { return distuv.Normal{Mu: a, Sigma: b}.LogProb(d) }, 1.3, -8, 8, 0.1,
	},
	"JointGaussian": {
		func(a, b ad.Value, d *tensor.Tensor) Likelihood {
			return JointGaussian(a, ops.Reshape(ops.Square(b), 1, 1), d)
		},
		func(a, b, d float64) float64 { return distuv.Normal{Mu: a, Sigma: b}.LogProb(d) }, 1.3, -8, 8, 0.1,
	},
	"Custom gamma": {
		func(a, _ ad.Value, d *tensor.Tensor) Likelihood { return gammaNoise(a, d, 4) },
		func(a, _, d float64) float64 { return distuv.Gamma{Alpha: 4, Beta: 4 / a}.LogProb(d) }, 1.3, 0.002, 8, 0.002,
	},
	"StudentT": {
		func(a, _ ad.Value, d *tensor.Tensor) Likelihood { return StudentT(a, d, tensor.Scalar(0.7), 5) },
		func(a, _, d float64) float64 { return distuv.StudentsT{Mu: a, Sigma: 0.7, Nu: 5}.LogProb(d) }, 4, -40, 40, 0.1,
	},
	"Poisson": {
		func(a, _ ad.Value, d *tensor.Tensor) Likelihood { return Poisson(a, d) },
		func(a, _, d float64) float64 { return distuv.Poisson{Lambda: a}.LogProb(d) }, 3, 0, 20, 1,
	},
	"PoissonLog": {
		func(a, _ ad.Value, d *tensor.Tensor) Likelihood { return PoissonLog(a, d) },
		func(a, _, d float64) float64 { return distuv.Poisson{Lambda: math.Exp(a)}.LogProb(d) }, 3, 0, 30, 1,
	},
	"BernoulliLogit": {
		func(a, _ ad.Value, d *tensor.Tensor) Likelihood { return BernoulliLogit(a, d) },
		func(a, _, d float64) float64 { return distuv.Bernoulli{P: 1 / (1 + math.Exp(-a))}.LogProb(d) }, 0, 0, 1, 1,
	},
	"Bernoulli 0": {
		func(a, _ ad.Value, d *tensor.Tensor) Likelihood { return Bernoulli(a, d) },
		func(a, _, d float64) float64 { return distuv.Bernoulli{P: a}.LogProb(d) }, 0, 0, 1, 1,
	},
	"Bernoulli 1": {
		func(a, _ ad.Value, d *tensor.Tensor) Likelihood { return Bernoulli(a, d) },
		func(a, _, d float64) float64 { return distuv.Bernoulli{P: a}.LogProb(d) }, 1, 0, 1, 1,
	},
}

func TestLikelihoodsMatchTheirDensities(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	central := &fd.Settings{Formula: fd.Central}
	for name, f := range families {
		var p Prior
		a, b := p.Normal("a", 0, 1), p.Normal("b", 0, 1)
		model := func(x ad.Vars) Likelihood { return f.likelihood(a(x), b(x), tensor.Scalar(f.datum)) }
		energy := func(x []float64) float64 { return floats.Dot(x, x)/2 - f.logProb(x[0], x[1], f.datum) }
		inside := func() []float64 { return []float64{0.1 + 0.8*random.Float64(), 0.3 + 0.6*random.Float64()} }
		x, v := inside(), inside()

		// The Fisher metric is the covariance of the score.
		metric := append([]float64{}, v...)
		for d := f.first; d <= f.last; d += f.step {
			score := fd.Gradient(nil, func(x []float64) float64 { return f.logProb(x[0], x[1], d) }, x, central)
			floats.AddScaled(metric, f.step*math.Exp(f.logProb(x[0], x[1], d))*floats.Dot(score, v), score)
		}
		for _, variant := range []variant{plain, global} {
			got := localAt(&p, model, x, v, variant)
			if term := must(newTarget(problemOf(&p, model, x), variant)).terms[0]; term.constant != nil {
				got.Energy += term.constant()
			}
			wantClose(t, name+" energy", []float64{got.Energy}, []float64{energy(x)}, 1e-11)
			wantClose(t, name+" gradient", got.Gradient, fd.Gradient(nil, energy, x, central), 1e-7)
		}
		wantClose(t, name+" metric", localAt(&p, model, x, v, plain).Metric, metric, 1e-6)
	}
}

func TestSumOfGaussiansHasTheJointMode(t *testing.T) {
	var p Prior
	a := p.Normal("a", 0, 1)
	posterior := must(Run(t.Context(), &p, func(x ad.Vars) Likelihood {
		return Sum(Gaussian(a(x), tensor.Scalar(3), tensor.Scalar(1)),
			Gaussian(ops.BroadcastTo(a(x), 2), tensor.Vector(1, 2), tensor.Scalar(0.5)))
	}, Options{Method: MAP}))
	const mode = (3 + 4*1 + 4*2) / (1.0 + 1 + 4 + 4)
	last := posterior.History[len(posterior.History)-1]
	wantClose(t, "mode", posterior.Mean["a"].Data(), []float64{mode}, 1e-12)
	wantClose(t, "χ²", append(last.DataChi2, last.Chi2, last.ParameterChi2["a"]), []float64{2.25, 1, 4.25 / 3, 2.25}, 1e-12)
}

func TestCertainOutcomesKeepFiniteSlopes(t *testing.T) {
	var p Prior
	a := p.Normal("a", 0, 1)
	got := localAt(&p, func(x ad.Vars) Likelihood {
		return Sum(Bernoulli(ops.Sigmoid(ops.Mul(a(x), ad.Const(tensor.Vector(900, -900)))), tensor.Vector(1, 0)),
			Poisson(ops.Scale(a(x), 0), tensor.Scalar(0)))
	}, []float64{1}, []float64{1}, plain)
	wantClose(t, "the prior alone", []float64{got.Energy, got.Gradient[0], got.Metric[0]}, []float64{0.5, 1, 1}, 1e-9)
}

func TestBadLikelihoodsAreNamed(t *testing.T) {
	var p Prior
	a := p.Uniform("a", 0, 1, 2)
	two, one := tensor.Vector(1, 0), tensor.Scalar(1)
	for want, model := range map[string]Model{
		"that of the data is [2 1]":  func(x ad.Vars) Likelihood { return Gaussian(a(x), two.Reshape(2, 1), one) },
		"that of the sigma is [3]":   func(x ad.Vars) Likelihood { return Gaussian(a(x), two, tensor.Full(1, 3)) },
		"likelihood_test.go":         func(x ad.Vars) Likelihood { return Gaussian(a(x), two, nil) },
		"positive, but value 1 is 0": func(x ad.Vars) Likelihood { return Gaussian(a(x), two, two) },
		"finite, but value 0 is NaN": func(x ad.Vars) Likelihood { return Gaussian(a(x), tensor.Vector(math.NaN(), 0), one) },
		"whole numbers":              func(x ad.Vars) Likelihood { return Poisson(a(x), tensor.Vector(1, 0.5)) },
		"0 or 1":                     func(x ad.Vars) Likelihood { return Bernoulli(a(x), tensor.Vector(1, 2)) },
		"degrees of freedom":         func(x ad.Vars) Likelihood { return StudentT(a(x), two, one, 0) },
		"must have the shape [2 2]":  func(x ad.Vars) Likelihood { return JointGaussian(a(x), a(x), two) },
		"not positive definite":      func(x ad.Vars) Likelihood { return JointGaussian(a(x), ad.Const(tensor.Full(-1, 2, 2)), two) },
		"got no energy":              func(x ad.Vars) Likelihood { return Custom(Density{Data: two}) },
		"got no transformation":      func(x ad.Vars) Likelihood { return Custom(Density{Data: two, Energy: a(x)}) },
		"empty":                      func(ad.Vars) Likelihood { return Sum() },
		"energy is NaN":              func(x ad.Vars) Likelihood { return Poisson(ops.Scale(a(x), -1), two) },
	} {
		if _, err := Run(context.Background(), &p, model, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
