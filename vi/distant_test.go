package vi

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func spreadOver(a ad.Value, data *tensor.Tensor) ad.Value { return ops.BroadcastTo(a, data.Shape()...) }

func TestStudentTFindsDistantDataAndIgnoresTheOutlier(t *testing.T) {
	var prior Prior
	a := prior.Normal("a", 0, 100)
	data := tensor.Vector(99.6, 100.3, 100.1, 99.9, 100.4, 99.7, 100, 135)
	eachMethod(t, "outlier", &prior, func(x ad.Vars) Likelihood {
		return StudentT(spreadOver(a(x), data), data, tensor.Scalar(0.3), 4)
	}, func(t *testing.T, p *Posterior) {
		if wantMoments(t, p, a, 100.002, 0.132, 0.1); len(p.Warnings()) > 0 {
			t.Error(p.Warnings())
		}
	})
}

// The prior holds a local mode at 1.4, whose energy is higher by 15.
func TestHeavyTailsDoNotExplainAllDataAway(t *testing.T) {
	var prior Prior
	a := prior.Normal("a", 0, 1)
	eachMethod(t, "false mode", &prior, func(x ad.Vars) Likelihood {
		return StudentT(a(x), tensor.Scalar(5), tensor.Scalar(0.01), 4)
	}, func(t *testing.T, p *Posterior) { wantMoments(t, p, a, 5, 0.01*math.Sqrt(7.0/5), 0.2) })
}

func TestAnImprobableOutcomeKeepsItsPull(t *testing.T) {
	var prior Prior
	slope := prior.Normal("slope", 0, 5)
	xs, outcomes := tensor.Full(1, 401), tensor.Zeros(401)
	xs.Data()[400] = 30
	for i := range 360 {
		outcomes.Data()[i] = 1
	}
	logit := func(x ad.Vars) ad.Value { return ops.Mul(slope(x), ad.Const(xs)) }
	eachMethod(t, "logit", &prior, func(x ad.Vars) Likelihood { return BernoulliLogit(logit(x), outcomes) }, func(t *testing.T, p *Posterior) {
		if wantMoments(t, p, slope, 1.555, 0.132, 0.15); len(p.Warnings()) > 0 {
			t.Error(p.Warnings())
		}
	})
	eachMethod(t, "probability", &prior, func(x ad.Vars) Likelihood { return Bernoulli(ops.Sigmoid(logit(x)), outcomes) }, func(t *testing.T, p *Posterior) {
		if !warnsOf(p, WarnRounding, "vi.BernoulliLogit") {
			t.Error(valueOf(slope, p.Mean), p.Warnings())
		}
	})
}

func TestARateThatRoundsToZeroIsReported(t *testing.T) {
	var prior Prior
	a := prior.Normal("a", -900, 1)
	eachMethod(t, "rate", &prior, func(x ad.Vars) Likelihood { return Poisson(ops.Exp(a(x)), tensor.Scalar(2)) }, func(t *testing.T, p *Posterior) {
		if !warns(p, "vi.PoissonLog") {
			t.Error(p.Warnings())
		}
	})
}

func TestNoEnergyIsCapped(t *testing.T) {
	var prior Prior
	a := prior.Normal("a", 0, 1)
	one, zero := tensor.Scalar(1), tensor.Scalar(0)
	for name, c := range map[string]struct {
		likelihood func(a ad.Value) Likelihood
		at         float64 // the energy is |a| there, with a constant
	}{
		"logit, 1":    {func(a ad.Value) Likelihood { return BernoulliLogit(a, one) }, -1e4},
		"logit, 0":    {func(a ad.Value) Likelihood { return BernoulliLogit(a, zero) }, 500},
		"log-rate":    {func(a ad.Value) Likelihood { return PoissonLog(a, one) }, -1e4},
		"probability": {func(a ad.Value) Likelihood { return Bernoulli(ops.Sigmoid(a), one) }, -200},
		"rate":        {func(a ad.Value) Likelihood { return Poisson(ops.Exp(a), one) }, -200},
	} {
		at := func(x float64) (energy, slope float64) {
			got := localAt(&prior, func(x ad.Vars) Likelihood { return c.likelihood(a(x)) }, []float64{x}, []float64{1}, plain)
			return got.Energy - x*x/2, got.Gradient[0] - x
		}
		near, _ := at(c.at)
		far, slope := at(2 * c.at)
		wantClose(t, name, []float64{(far - near) / c.at, slope}, []float64{math.Copysign(1, c.at), math.Copysign(1, c.at)}, 1e-9)
	}
}

// Checkpoints identify a model by these energies, constants and floors included.
func TestProbeEnergiesAreThoseOfFormat1(t *testing.T) {
	var prior Prior
	a := prior.Normal("a", 0, 1)
	r := must(newRun(t.Context(), &prior, func(x ad.Vars) Likelihood {
		fixed := func(v float64) ad.Value { return ops.Shift(ops.Scale(a(x), 0), v) }
		return Sum(Poisson(fixed(3), tensor.Scalar(7)), Bernoulli(fixed(1e-20), tensor.Scalar(1)), Bernoulli(fixed(0.25), tensor.Scalar(0)))
	}, Options{}))
	wantClose(t, "energy", []float64{r.identify(&prior).ProbeEnergy}, []float64{3 - 7*math.Log(3) - math.Log(1e-20+1e-15) - math.Log(0.75)}, 1e-12)
}

func TestEveryLikelihoodFindsItsPosteriorFromAfar(t *testing.T) {
	const n = 200
	random := rand.New(rand.NewPCG(3, 3))
	draw := func(next func() float64) *tensor.Tensor {
		return tensor.FromFunc(func([]int) float64 { return next() }, n)
	}
	readings, counts := draw(random.NormFloat64), draw(distuv.Poisson{Lambda: 20, Src: random}.Rand)
	outcomes, one := draw(distuv.Bernoulli{P: 0.3, Src: random}.Rand), tensor.Scalar(1)
	normal := func(a, d float64) float64 { return -(a - d) * (a - d) / 2 }
	logRate := func(a, d float64) float64 { return d*a - math.Exp(a) }
	logit := func(a, d float64) float64 { return d*a - math.Log1p(math.Exp(a)) }
	for name, c := range map[string]struct {
		likelihood func(a, sigma ad.Value) Likelihood
		data       *tensor.Tensor
		logProb    func(a, datum float64) float64
		centre     float64
		starts     []float64
	}{
		"Gaussian":      {func(a, _ ad.Value) Likelihood { return Gaussian(a, readings, one) }, readings, normal, 0, []float64{-900, 1e6}},
		"unknown noise": {func(a, s ad.Value) Likelihood { return GaussianUnknownNoise(a, s, readings) }, readings, normal, 0, []float64{-200, 900, 1e6}},
		"Student-t": {func(a, _ ad.Value) Likelihood { return StudentT(a, readings, one, 30) }, readings,
			func(a, d float64) float64 { return distuv.StudentsT{Mu: a, Sigma: 1, Nu: 30}.LogProb(d) }, 0, []float64{-200, 900, 1e6}},
		"rate": {func(a, _ ad.Value) Likelihood { return Poisson(a, counts) }, counts,
			func(a, d float64) float64 { return logRate(math.Log(a), d) }, 20, []float64{1e-4, 3000, 1e6}},
		"exponential rate": {func(a, _ ad.Value) Likelihood { return Poisson(ops.Exp(a), counts) }, counts, logRate, 3, []float64{-300, -20, 12, 200}},
		"log-rate":         {func(a, _ ad.Value) Likelihood { return PoissonLog(a, counts) }, counts, logRate, 3, []float64{-2000, -20, 12, 300}},
		"probability":      {func(a, _ ad.Value) Likelihood { return Bernoulli(ops.Sigmoid(a), outcomes) }, outcomes, logit, -1, []float64{-300, -30, 30}},
		"logit":            {func(a, _ ad.Value) Likelihood { return BernoulliLogit(a, outcomes) }, outcomes, logit, -1, []float64{-2000, -30, 30, 500}},
	} {
		var grid, weights []float64 // the prior is flat over this range
		for a := c.centre - 2; a < c.centre+2; a += 0.01 {
			sum := 0.0
			for _, d := range c.data.Data() {
				sum += c.logProb(a, d) - c.logProb(c.centre, d)
			}
			grid, weights = append(grid, a), append(weights, math.Exp(sum))
		}
		mean, std := stat.PopMeanStdDev(grid, weights)
		for _, start := range c.starts {
			var prior Prior
			a, sigma := prior.Normal("a", start, max(math.Abs(start), 30)), prior.LogNormal("sigma", 1, 1)
			eachMethod(t, fmt.Sprint(name, " from ", start), &prior, func(x ad.Vars) Likelihood {
				return c.likelihood(spreadOver(a(x), c.data), sigma(x))
			}, func(t *testing.T, p *Posterior) {
				if wantMoments(t, p, a, mean, std, 0.2); len(p.Warnings()) > 0 {
					t.Error(p.Warnings())
				}
			})
		}
	}
}

func TestAFieldFindsDistantData(t *testing.T) {
	skipStatistics(t)
	const n, sigma = 256, 0.01
	random := rand.New(rand.NewPCG(4, 4))
	for _, name := range []string{"Student-t", "unknown noise", "rate", "log-rate", "logit"} {
		var prior Prior
		unit := prior.Matern("field", Matern{Shape: []int{n}, Spacing: []float64{1.0 / n}, Cutoff: Fixed(1), Slope: Fixed(8)})
		offset, noise := prior.Normal("offset", 0, 5), prior.LogNormal("noise", sigma, sigma)
		field := func(x ad.Vars) ad.Value { return ops.Add(offset(x), ops.Scale(unit(x), 2)) }
		at := must(prior.Sample(2))
		at["offset"] = tensor.Scalar(map[bool]float64{true: 0, false: 1.5}[name == "logit"])
		truth := valueOf(field, at)
		data := tensor.FromFunc(func(i []int) float64 {
			switch value := truth.At(i...); name {
			case "rate", "log-rate":
				return distuv.Poisson{Lambda: math.Exp(value), Src: random}.Rand()
			case "logit":
				return distuv.Bernoulli{P: 1 / (1 + math.Exp(-value)), Src: random}.Rand()
			default:
				return value + sigma*random.NormFloat64()
			}
		}, n)
		model := map[string]Model{
			"Student-t":     func(x ad.Vars) Likelihood { return StudentT(field(x), data, tensor.Scalar(sigma), 4) },
			"unknown noise": func(x ad.Vars) Likelihood { return GaussianUnknownNoise(field(x), noise(x), data) },
			"rate":          func(x ad.Vars) Likelihood { return Poisson(ops.Exp(field(x)), data) },
			"log-rate":      func(x ad.Vars) Likelihood { return PoissonLog(field(x), data) },
			"logit":         func(x ad.Vars) Likelihood { return BernoulliLogit(field(x), data) },
		}[name]
		var std *tensor.Tensor
		for _, method := range methods {
			p := must(Run(t.Context(), &prior, model, Options{Method: method, FinalSamples: 40}))
			mean, spread, err := p.Moments(field)
			if method != MAP {
				std = spread
			}
			square, width := 0.0, stat.Mean(std.Data(), nil)
			for i, value := range truth.Data() {
				square += math.Pow((mean.At(i)-value)/std.At(i), 2) / n
			}
			if err != nil || !(square < 2.5) || square < 0.2 || (len(p.Warnings()) > 0) != (name == "unknown noise" && method == MAP) {
				t.Errorf("%s, %v: off by %.3g deviations of %.3g (rms); %v, %q", name, method, math.Sqrt(square), width, err, p.Warnings())
			}
		}
	}
}

// No scalar can take these data on, and a larger noise would explain them.
func TestAnUnknownNoiseDoesNotSwallowTheSignal(t *testing.T) {
	const n, sigma = 40, 0.01
	random := rand.New(rand.NewPCG(5, 5))
	for _, m := range []int{n, 3 * n} {
		var prior Prior
		b, noise := prior.Normal("b", 0, 5, n), prior.LogNormal("noise", 2*sigma, 5*sigma)
		matrix := ad.Const(normals(random, m, n))
		prediction := func(x ad.Vars) ad.Value { return ops.MatMul(matrix, b(x)) }
		data := valueOf(prediction, must(prior.Sample(1)))
		floats.AddScaled(data.Data(), sigma, normals(random, m).Data())
		p := must(Run(t.Context(), &prior, func(x ad.Vars) Likelihood { return GaussianUnknownNoise(prediction(x), noise(x), data) }, Options{}))
		// With as many parameters as data, the data say nothing of the noise.
		if got := valueOf(noise, p.Mean).Item(); got < sigma/2 || got > 2*sigma || warnsOf(p, WarnNoise, "noise may be far off") != (m == n) {
			t.Errorf("%d data: the noise is %g; %q", m, got, p.Warnings())
		}
	}
}
