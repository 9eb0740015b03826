package vi

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/stat"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// A sampler is exact only if the gradient and the energy are those of the density.
func TestTargetHasTheGradientOfItsEnergy(t *testing.T) {
	f, random := newFieldProblem(4), rand.New(rand.NewPCG(3, 3))
	counts, outcomes := tensor.Vector(0, 3, 1, 7), tensor.Vector(0, 1, 1, 0)
	model := func(x ad.Vars) Likelihood {
		s := f.signal(x)
		return Sum(f.model(x), GaussianUnknownNoise(s, ops.Sqrt(s), f.data), StudentT(s, f.data, f.sigma, 3),
			Poisson(s, counts), PoissonLog(s, counts), Bernoulli(ops.Sigmoid(s), outcomes), BernoulliLogit(s, outcomes))
	}
	target := must(NewTarget(&f.prior, model))
	for range 3 {
		x, v, got := normals(random, target.Size()).Data(), normals(random, target.Size()).Data(), make([]float64, target.Size())
		energy := must(target.Gradient(got, x))
		wantClose(t, "gradient", got, fd.Gradient(nil, func(x []float64) float64 { return must(target.Energy(x)) }, x, &fd.Settings{Formula: fd.Central}), 1e-7)
		want := localAt(&f.prior, model, x, v, plain)
		wantClose(t, "energy", []float64{energy}, []float64{want.Energy}, 1e-14)
		must(0, target.MetricProduct(v, x, v))
		wantClose(t, "metric", v, want.Metric, 1e-14)
		wantClose(t, "round trip", must(target.Flatten(must(target.Unflatten(x)))), x, 0)
	}
	if _, err := target.Energy([]float64{1}); err == nil {
		t.Error("a short vector was taken")
	}
}

func TestPosteriorOfOwnSamples(t *testing.T) {
	var prior Prior
	a, random := prior.Normal("a", 0, 1), rand.New(rand.NewPCG(4, 4))
	target := must(NewTarget(&prior, func(x ad.Vars) Likelihood { return Gaussian(a(x), tensor.Scalar(0), tensor.Scalar(1)) }))
	values := normals(random, 2000).Data()
	draws := slices.Collect(slices.Chunk(values, 1))
	p := must(target.Posterior(draws[:1000], draws[1000:]))
	mean, std, _ := p.Moments(a)
	wantMean, wantStd := stat.MeanStdDev(values, nil)
	wantClose(t, "moments", []float64{mean.Item(), std.Item(), p.Mean["a"].Item(), p.Sample(1001)["a"].Item()}, []float64{wantMean, wantStd, wantMean, values[1001]}, 1e-12)
	if !p.Converged {
		t.Errorf("independent draws gave %q", p.Warnings())
	}
	slices.Sort(values)
	if p := must(target.Posterior(draws[:1000], draws[1000:])); p.Status != Unmixed || !warnsOf(p, WarnChains, "R-hat") {
		t.Errorf("sorted draws are %v: %q", p.Status, p.Warnings())
	}
	for _, bad := range [][][][]float64{nil, {{}}, {draws[:2], draws[:3]}, {{{1, 2}}}} {
		if _, err := target.Posterior(bad...); err == nil {
			t.Errorf("%v was taken", bad)
		}
	}
}

// BenchmarkSmallGradient shows what a gradient costs beside the model's arithmetic.
func BenchmarkSmallGradient(b *testing.B) {
	var prior Prior
	a := prior.Normal("a", 0, 1, 8)
	target := must(NewTarget(&prior, func(x ad.Vars) Likelihood { return Gaussian(a(x), tensor.Zeros(8), tensor.Scalar(1)) }))
	x, gradient := make([]float64, 8), make([]float64, 8)
	b.ReportAllocs()
	for b.Loop() {
		x[0]++
		must(target.Gradient(gradient, x))
	}
}
