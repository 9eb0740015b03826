package vi

import (
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
)

// gammaNoise is the likelihood of data that are their mean times gamma noise of shape k.
func gammaNoise(mean ad.Value, data *tensor.Tensor, k float64) Likelihood {
	ratio := ops.Div(ad.Const(data), mean)
	logGamma, _ := math.Lgamma(k)
	energy := ops.Add(ops.Scale(ops.Sub(ratio, ops.Log(ratio)), k), ops.Log(ad.Const(data)))
	return Custom(Density{
		Data: data, Energy: ops.Shift(energy, logGamma-k*math.Log(k)),
		Transformation: []ad.Value{ops.Scale(ops.Log(mean), math.Sqrt(k))},
		Residuals:      ops.Scale(ops.Shift(ratio, -1), math.Sqrt(k)),
	})
}

func TestCustomRebuildsBuiltInLikelihoods(t *testing.T) {
	f := newFieldProblem(16)
	counts := tensor.FromFunc(func(i []int) float64 { return math.Round(20 * f.data.Data()[i[0]]) }, 16)
	builtIn := func(x ad.Vars) Likelihood { return Sum(Poisson(ops.Scale(f.signal(x), 20), counts), f.model(x)) }
	rebuilt := func(x ad.Vars) Likelihood {
		rate, whitened := ops.Scale(f.signal(x), 20), ops.Scale(ops.Sub(f.signal(x), ad.Const(f.data)), 5)
		return Sum(
			Custom(Density{Data: counts, Energy: ops.Sub(rate, ops.Mul(ad.Const(counts), ops.Log(rate))), Transformation: []ad.Value{ops.Scale(ops.Sqrt(rate), 2)}}),
			Custom(Density{Data: f.data, Energy: ops.Scale(ops.Square(whitened), 0.5), Transformation: []ad.Value{whitened}, Residuals: whitened}))
	}
	random := rand.New(rand.NewPCG(1, 1))
	x, v := normals(random, f.prior.parameters.size()).Data(), normals(random, f.prior.parameters.size()).Data()
	got, want := localAt(&f.prior, rebuilt, x, v, plain), localAt(&f.prior, builtIn, x, v, plain)
	wantClose(t, "gradient", got.Gradient, want.Gradient, 1e-12)
	wantClose(t, "metric", got.Metric, want.Metric, 1e-12)
	for method, tolerance := range map[Method]float64{MAP: 1e-3, MGVI: 0.08, GeoVI: 0.08} {
		o := Options{Method: method, Samples: 32, Tolerance: 1e-3}
		p := must(Run(t.Context(), &f.prior, rebuilt, o))
		got, _, _ := p.Moments(f.signal)
		want, _, _ := must(Run(t.Context(), &f.prior, builtIn, o)).Moments(f.signal)
		wantClose(t, method.String(), got.Data(), want.Data(), tolerance)
		if last := p.History[len(p.History)-1]; last.DataChi2[0] != 0 || last.Chi2 != last.DataChi2[1] {
			t.Errorf("%v: χ² is %g of %v, want that of the term with residuals", method, last.Chi2, last.DataChi2)
		}
	}
}

func TestNUTSTakesCustomLikelihoods(t *testing.T) {
	var p Prior
	scale := p.InverseGamma("scale", 3, 2)
	model := func(x ad.Vars) Likelihood { return gammaNoise(ops.BroadcastTo(scale(x), 2), tensor.Vector(1, 2), 4) }
	// The prior is conjugate: the posterior has the shape 3 + 2·4 and the scale 2 + 4·3.
	wantMoments(t, must(Run(t.Context(), &p, model, Options{Method: NUTS, Samples: 2000, WarmUp: 100})), scale, 1.4, 1.4/3, 0.15)
}

func TestCustomResumes(t *testing.T) {
	f := newFieldProblem(16)
	model := func(x ad.Vars) Likelihood { return Sum(gammaNoise(f.signal(x), f.data, 30), f.model(x)) }
	o := Options{Method: GeoVI, Tolerance: 1e-6, Iterations: 1, Checkpoint: Checkpoint{Path: filepath.Join(t.TempDir(), "run.npz"), Resume: true}}
	must(Run(t.Context(), &f.prior, model, o))
	other := func(x ad.Vars) Likelihood { return Sum(gammaNoise(f.signal(x), f.data, 31), f.model(x)) }
	if _, err := Run(t.Context(), &f.prior, other, o); err == nil || !strings.Contains(err.Error(), "another energy") {
		t.Errorf("resuming with another density gave %v", err)
	}
	o.Iterations = 3
	resumed := must(Run(t.Context(), &f.prior, model, o))
	o.Checkpoint = Checkpoint{}
	wantClose(t, "mean", resumed.mean, must(Run(t.Context(), &f.prior, model, o)).mean, 0)
}

// process is a Gaussian process of unknown level, strength, length and noise.
type process struct {
	prior            Prior
	mean, covariance Quantity
	data             *tensor.Tensor
}

func newProcess(n int) *process {
	g := &process{data: tensor.FromFunc(func(i []int) float64 { return 1 + math.Sin(0.7*float64(i[0])) + 0.4*math.Cos(float64(i[0]*i[0])) }, n)}
	level, strength := g.prior.Normal("level", 0, 1), g.prior.LogNormal("strength", 1, 0.5)
	length, noise := g.prior.LogNormal("length", 2, 1), g.prior.LogNormal("noise", 0.2, 0.1)
	squares := ad.Const(tensor.FromFunc(func(i []int) float64 { return -0.5 * math.Pow(float64(i[0]-i[1]), 2) }, n, n))
	g.mean = func(x ad.Vars) ad.Value { return ops.BroadcastTo(ops.Mul(level(x), strength(x)), n) }
	g.covariance = func(x ad.Vars) ad.Value {
		return ops.Add(ops.Mul(strength(x), ops.Exp(ops.Div(squares, ops.Square(length(x))))), ops.Mul(noise(x), ops.Equal(squares, ad.Scalar(0))))
	}
	return g
}

func (g *process) model(x ad.Vars) Likelihood {
	return JointGaussian(g.mean(x), g.covariance(x), g.data)
}

func TestJointGaussianMatchesItsDensity(t *testing.T) {
	const n = 7
	g := newProcess(n)
	at := func(x []float64) *distmv.Normal {
		set := g.prior.parameters.view(x)
		normal, _ := distmv.NewNormal(valueOf(g.mean, set).Data(), mat.NewSymDense(n, valueOf(g.covariance, set).Data()), nil)
		return normal
	}
	energy := func(x []float64) float64 { return floats.Dot(x, x)/2 - at(x).LogProb(g.data.Data()) }
	x, v := []float64{0.3, -0.5, 0.8, 0.1}, []float64{1, -2, 0.5, 3}
	for _, variant := range []variant{plain, global} {
		got := localAt(&g.prior, g.model, x, v, variant)
		wantClose(t, "energy", []float64{got.Energy + n*math.Log(2*math.Pi)/2}, []float64{energy(x)}, 1e-12)
		wantClose(t, "gradient", got.Gradient, fd.Gradient(nil, energy, x, &fd.Settings{Formula: fd.Central}), 1e-7)
	}
	// The Fisher metric is the curvature of the Kullback-Leibler divergence.
	var fisher mat.SymDense
	fd.Hessian(&fisher, func(y []float64) float64 { return distmv.KullbackLeibler{}.DistNormal(at(x), at(y)) }, x, &fd.Settings{Formula: fd.Central, Step: 1e-4})
	var want mat.VecDense
	want.MulVec(&fisher, mat.NewVecDense(len(v), v))
	floats.Add(want.RawVector().Data, v)
	wantClose(t, "metric", localAt(&g.prior, g.model, x, v, plain).Metric, want.RawVector().Data, 1e-5)

	fixed := ad.Const(valueOf(g.covariance, g.prior.parameters.view(x)))
	known := localAt(&g.prior, func(x ad.Vars) Likelihood { return JointGaussian(g.mean(x), fixed, g.data) }, x, v, plain)
	computed := localAt(&g.prior, func(x ad.Vars) Likelihood { return JointGaussian(g.mean(x), ops.Scale(fixed, 1), g.data) }, x, v, plain)
	wantClose(t, "known covariance", append(known.Gradient, known.Metric...), append(computed.Gradient, computed.Metric...), 1e-12)

	for _, method := range []Method{MAP, MGVI, GeoVI} {
		if p := must(Run(t.Context(), &g.prior, g.model, Options{Method: method, Samples: 16})); !p.Converged {
			t.Errorf("%v: %v", method, p.Warnings())
		}
	}
}
