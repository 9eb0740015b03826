package vi

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"gonum.org/v1/gonum/stat/distuv"
)

// specimen is a model whose data were simulated from a draw of its prior.
type specimen struct {
	name   string
	prior  Prior
	model  Model
	judged Quantity // whose means are compared
	random *rand.Rand
}

// species builds a specimen with a level of noise, for each of its levels.
type species struct {
	name   string
	levels []float64
	build  func(s *specimen, noise float64)
}

func (k species) at(noise float64) *specimen {
	s := &specimen{name: fmt.Sprint(k.name, " ", noise), random: rand.New(rand.NewPCG(math.Float64bits(noise), uint64(len(k.name))))}
	if k.build(s, noise); s.judged == nil {
		s.judged = func(x ad.Vars) ad.Value {
			var parts []ad.Value
			for _, b := range s.prior.parameters {
				parts = append(parts, ops.Reshape(x[b.name], b.size()))
			}
			return ops.Concatenate(0, parts...)
		}
	}
	return s
}

// simulate returns data that draw makes from each value of the true signal.
func (s *specimen) simulate(signal Quantity, draw func(value float64) float64) *tensor.Tensor {
	data := valueOf(signal, must(s.prior.Sample(s.random.Uint64())))
	for i, value := range data.Data() {
		data.Data()[i] = draw(value)
	}
	return data
}

func (s *specimen) noisy(signal Quantity, sigma float64) *tensor.Tensor {
	return s.simulate(signal, func(v float64) float64 { return v + sigma*s.random.NormFloat64() })
}

func (s *specimen) observe(sigma float64, signal Quantity) {
	data := s.noisy(signal, sigma)
	s.model = func(x ad.Vars) Likelihood { return Gaussian(signal(x), data, tensor.Scalar(sigma)) }
}

func (s *specimen) classify(logit Quantity) {
	outcomes := s.simulate(logit, func(v float64) float64 { return distuv.Bernoulli{P: 1 / (1 + math.Exp(-v)), Src: s.random}.Rand() })
	s.model = func(x ad.Vars) Likelihood { return BernoulliLogit(logit(x), outcomes) }
}

// line declares the judged quantity: a field on the unit interval.
func (s *specimen) line(nodes int, cutoff Quantity) Quantity {
	s.judged = s.prior.Matern("field", Matern{Shape: []int{nodes}, Spacing: []float64{1 / float64(nodes)}, Cutoff: cutoff, Slope: Fixed(4)})
	return s.judged
}

func (s *specimen) regression(data, slopes int) Quantity {
	design, slope := ad.Const(normals(s.random, data, slopes)), s.prior.Normal("slope", 0, 1, slopes)
	return func(x ad.Vars) ad.Value { return ops.MatMul(design, slope(x)) }
}

func ramp(n int, end float64) ad.Value {
	return ad.Const(tensor.FromFunc(func(i []int) float64 { return end * float64(i[0]+1) / float64(n) }, n))
}

func every(step int, v ad.Value) ad.Value { return ops.Slice(v, 0, step-1, v.Shape()[0], step) }

// aquifer is the model of docs/examples/groundwater.
func aquifer(nodes int) func(*specimen, float64) {
	return func(s *specimen, noise float64) {
		shape, spacing := []int{nodes, nodes}, []float64{1 / float64(nodes-1)}
		s.judged = s.prior.Matern("log D", Matern{Shape: shape, Spacing: spacing, Padding: []int{nodes - 2}, Cutoff: Fixed(1), Slope: Fixed(6)})
		wells := ad.Const(tensor.FromFunc(func([]int) float64 { return 0.05 + 0.9*s.random.Float64() }, 30, 2))
		flow := multigrid.Problem{
			Spacing: spacing, Boundary: multigrid.Neumann(),
			Faces: map[multigrid.Face]multigrid.Boundary{{Axis: 0}: multigrid.Dirichlet()},
			Flux:  map[multigrid.Face]*tensor.Tensor{{Axis: 0, High: true}: tensor.Scalar(1)},
		}
		s.observe(noise, func(x ad.Vars) ad.Value {
			pump := multigrid.PointSources(ad.Scalar(-0.5), ad.Const(tensor.Full(0.5, 1, 2)), shape, flow)
			return multigrid.Sensors(multigrid.Solve(pump, multigrid.Fields{Diffusion: ops.Exp(s.judged(x))}, flow, multigrid.Options{Tolerance: 1e-8}), wells, flow)
		})
	}
}

var (
	groundwater = species{"groundwater model", []float64{0.01}, aquifer(17)}
	rod         = species{"rod", []float64{0.3, 0.1, 0.03, 0.01}, func(s *specimen, noise float64) {
		logD := s.line(32, Fixed(2))
		s.observe(noise, func(x ad.Vars) ad.Value { return every(4, ops.Scale(ops.CumSum(ops.Exp(ops.Neg(logD(x))), 0), 1.0/32)) })
	}}
	product = species{"product", []float64{1, 0.3, 0.1, 0.03}, func(s *specimen, noise float64) {
		a, b := s.prior.Normal("a", 0, 1), s.prior.Normal("b", 0, 0.7)
		s.observe(noise, func(x ad.Vars) ad.Value { return ops.Mul(a(x), ops.Exp(b(x))) })
	}}
	spectrum = species{"inferred spectrum", []float64{0.5, 0.1, 0.02}, func(s *specimen, noise float64) {
		strength, field := s.prior.LogNormal("strength", 1, 0.5), s.line(32, s.prior.LogNormal("cutoff", 2, 1))
		s.judged = func(x ad.Vars) ad.Value { return ops.Mul(strength(x), field(x)) }
		s.observe(noise, func(x ad.Vars) ad.Value { return every(2, s.judged(x)) })
	}}
	decay = species{"decay", []float64{0.3, 0.1, 0.01}, func(s *specimen, noise float64) {
		height, rate := s.prior.LogNormal("height", 1, 0.5), s.prior.LogNormal("rate", 1, 0.7)
		s.observe(noise, func(x ad.Vars) ad.Value { return ops.Mul(height(x), ops.Exp(ops.Mul(rate(x), ramp(10, -3)))) })
	}}
)

// tuningSpecies are the models on which the check's constants were chosen.
var tuningSpecies = []species{
	rod, decay,
	{"log-normal field", []float64{1, 0.3, 0.05}, func(s *specimen, noise float64) {
		field := s.line(64, Fixed(3))
		s.observe(noise, func(x ad.Vars) ad.Value { return ops.Exp(field(x)) })
	}},
	{"separate pixels", []float64{1, 0.3, 0.1}, func(s *specimen, noise float64) {
		pixels := s.prior.LogNormal("pixels", 1, 0.6, 300)
		s.observe(noise, pixels)
	}},
	product,
	{"counts", []float64{2, 0.5, 0.1}, func(s *specimen, noise float64) {
		field := s.line(32, Fixed(3))
		logRate := func(x ad.Vars) ad.Value { return ops.Shift(field(x), -2*math.Log(noise)) }
		counts := s.simulate(logRate, func(v float64) float64 { return distuv.Poisson{Lambda: math.Exp(v), Src: s.random}.Rand() })
		s.model = func(x ad.Vars) Likelihood { return PoissonLog(logRate(x), counts) }
	}},
	{"logistic regression", []float64{1, 0.3}, func(s *specimen, noise float64) {
		score := s.regression(40, 5)
		s.classify(func(x ad.Vars) ad.Value { return ops.Scale(score(x), 1/noise) })
	}},
	{"groups", []float64{2, 0.7, 0.2}, func(s *specimen, noise float64) {
		level, spread, effects := s.prior.Normal("level", 0, 1), s.prior.LogNormal("spread", 1, 0.8), s.prior.Normal("effects", 0, 1, 8)
		s.observe(noise, func(x ad.Vars) ad.Value { return ops.Add(level(x), ops.Mul(spread(x), effects(x))) })
	}},
	{"scaled field", []float64{0.3, 0.05}, func(s *specimen, noise float64) {
		strength, field := s.prior.LogNormal("strength", 1, 0.3), s.line(128, Fixed(8))
		s.judged = func(x ad.Vars) ad.Value { return ops.Mul(strength(x), field(x)) }
		s.observe(noise, s.judged)
	}},
	{"unknown noise", []float64{1, 0.1}, func(s *specimen, noise float64) {
		signal := s.regression(15, 3)
		data, sigma := s.noisy(signal, noise), s.prior.LogNormal("sigma", 0.5, 0.5)
		s.model = func(x ad.Vars) Likelihood { return GaussianUnknownNoise(signal(x), sigma(x), data) }
	}},
	{"blurred steps", []float64{0.3, 0.05, 0.01}, func(s *specimen, noise float64) {
		field := s.line(32, Fixed(2))
		s.observe(noise, func(x ad.Vars) ad.Value { return ops.Mean(ops.Reshape(ops.Sigmoid(ops.Scale(field(x), 2)), 8, 4), 1) })
	}},
}

// heldOutSpecies are those on which it is judged.
var heldOutSpecies = []species{
	{"enzyme", []float64{0.2, 0.05, 0.01}, func(s *specimen, noise float64) {
		top, half := s.prior.LogNormal("top", 1, 0.5), s.prior.LogNormal("half", 1, 1)
		s.observe(noise, func(x ad.Vars) ad.Value { return ops.Div(ops.Mul(top(x), ramp(8, 2)), ops.Add(half(x), ramp(8, 2))) })
	}},
	{"wave", []float64{0.5, 0.1}, func(s *specimen, noise float64) {
		height, speed, phase := s.prior.LogNormal("height", 1, 0.3), s.prior.Normal("speed", 6, 0.5), s.prior.Normal("phase", 0, 0.5)
		s.observe(noise, func(x ad.Vars) ad.Value {
			return ops.Mul(height(x), ops.Sin(ops.Add(phase(x), ops.Mul(speed(x), ramp(20, 1)))))
		})
	}},
	{"outliers", []float64{1, 0.1}, func(s *specimen, noise float64) {
		signal := s.regression(20, 4)
		data := s.simulate(signal, func(v float64) float64 { return distuv.StudentsT{Mu: v, Sigma: noise, Nu: 3, Src: s.random}.Rand() })
		s.model = func(x ad.Vars) Likelihood { return StudentT(signal(x), data, tensor.Scalar(noise), 3) }
	}},
	{"process", []float64{1}, func(s *specimen, _ float64) {
		g := newProcess(12)
		s.prior, s.model = g.prior, g.model
	}},
	{"absorption", []float64{0.3, 0.05, 0.01}, func(s *specimen, noise float64) {
		field := s.line(32, Fixed(2))
		s.observe(noise, func(x ad.Vars) ad.Value {
			absorption := ops.Exp(ops.Scale(field(x), 0.7))
			return ops.Mul(absorption, ops.Exp(ops.Scale(ops.CumSum(absorption, 0), -3.0/32)))
		})
	}},
	spectrum,
	{"unknown gain", []float64{0.3, 0.03}, func(s *specimen, noise float64) {
		gain, signal := s.prior.LogNormal("gain", 1, 0.3), s.regression(20, 6)
		s.observe(noise, func(x ad.Vars) ad.Value { return ops.Mul(gain(x), signal(x)) })
	}},
	{"ranging", []float64{0.5, 0.05, 0.01}, func(s *specimen, noise float64) {
		place, beacon := s.prior.Normal("place", 0, 1, 3), ad.Const(tensor.New([]float64{4, 0, 0, 0, 4, 0}, 2, 3))
		s.observe(noise, func(x ad.Vars) ad.Value { return ops.Sqrt(ops.Sum(ops.Square(ops.Sub(place(x), beacon)), 1)) })
	}},
	{"gamma noise", []float64{0.7, 0.2}, func(s *specimen, noise float64) {
		field, k := s.line(32, Fixed(3)), 1/(noise*noise)
		mean := func(x ad.Vars) ad.Value { return ops.Exp(field(x)) }
		data := s.simulate(mean, func(v float64) float64 { return distuv.Gamma{Alpha: k, Beta: k / v, Src: s.random}.Rand() })
		s.model = func(x ad.Vars) Likelihood { return gammaNoise(mean(x), data, k) }
	}},
	{"classified field", []float64{1, 0.3}, func(s *specimen, noise float64) {
		field := s.line(64, Fixed(2))
		s.classify(func(x ad.Vars) ad.Value { return ops.Scale(field(x), 1/noise) })
	}},
	{"tomography", []float64{0.2, 0.03, 0.005}, func(s *specimen, noise float64) {
		s.judged = s.prior.Matern("field", Matern{Shape: []int{8, 8}, Spacing: []float64{0.125}, Cutoff: Fixed(1.5), Slope: Fixed(5)})
		s.observe(noise, func(x ad.Vars) ad.Value {
			slowness := ops.Exp(ops.Scale(s.judged(x), 0.5))
			return ops.Concatenate(0, ops.Mean(slowness, 0), ops.Mean(slowness, 1))
		})
	}},
}
