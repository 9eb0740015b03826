package vi

import (
	"flag"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

func skipStatistics(t *testing.T) {
	if testing.Short() {
		t.Skip("needs many samples")
	}
}

// The datum a·exp(b) = −0.3 ± 0.1 bends the posterior along an exponential.
func TestGeoVIFollowsACurvedPosterior(t *testing.T) {
	skipStatistics(t)
	var p Prior
	a, b := p.Normal("a", 0, 1), p.Normal("b", 0, 1)
	model := func(x ad.Vars) Likelihood {
		return Gaussian(ops.Mul(a(x), ops.Exp(b(x))), tensor.Scalar(-0.3), tensor.Scalar(0.1))
	}
	var as, bs, weights []float64
	for a := -5.0; a <= 2; a += 0.005 {
		for b := -5.0; b <= 4; b += 0.05 {
			misfit := (a*math.Exp(b) + 0.3) / 0.1
			as, bs, weights = append(as, a), append(bs, b), append(weights, math.Exp(-(a*a+b*b+misfit*misfit)/2))
		}
	}
	meanA, stdA := stat.PopMeanStdDev(as, weights)
	meanB, stdB := stat.PopMeanStdDev(bs, weights)

	off := map[Method]float64{}
	for _, method := range []Method{MGVI, GeoVI} {
		posterior := must(Run(t.Context(), &p, model, Options{Method: method, Samples: 600}))
		mean, std, err := posterior.MomentsOf(func(x ad.Vars) ad.Vars { return x })
		if err != nil {
			t.Fatal(err)
		}
		got := []float64{mean["a"].Item() / stdA, std["a"].Item() / stdA, mean["b"].Item() / stdB, std["b"].Item() / stdB}
		want := []float64{meanA / stdA, 1, meanB / stdB, 1}
		off[method] = floats.Distance(got, want, 2)
		t.Logf("%v: moments %.3f, want %.3f, in posterior deviations: off by %.3f; %q", method, got, want, off[method], posterior.Warnings())
	}
	if off[GeoVI] > off[MGVI]/2 {
		t.Errorf("geoVI is off by %g, MGVI by %g", off[GeoVI], off[MGVI])
	}
}

var coverageProblems = flag.Int("problems", 120, "the number of problems in TestIntervalsCoverTheTruth")

// If the truth comes from the prior, the right posterior's intervals cover it
// at their nominal rates. One quantity of each problem keeps the trials independent.
func TestIntervalsCoverTheTruth(t *testing.T) {
	skipStatistics(t)
	const nodes = 8
	problems := float64(*coverageProblems)
	for _, method := range []Method{MGVI, GeoVI} {
		random := rand.New(rand.NewPCG(4, 4))
		covered := map[float64]float64{0.68: 0, 0.95: 0}
		for seed := range uint64(problems) {
			f := newFieldProblem(nodes)
			truth := valueOf(f.signal, must(f.prior.Sample(seed))).Data()
			floats.AddScaledTo(f.data.Data(), truth, f.sigma.Item(), normals(random, nodes).Data())
			posterior := must(f.run(Options{Method: method, EarlySamples: []int{8, 8}, Samples: 80, Iterations: 3, Tolerance: 0.01, Seed: seed}))
			for rate := range covered {
				ends, node := must(posterior.Quantiles(f.signal, 0.5-rate/2, 0.5+rate/2)), int(seed%nodes)
				if ends[0].At(node) < truth[node] && truth[node] < ends[1].At(node) {
					covered[rate]++
				}
			}
		}
		for rate, count := range covered {
			t.Logf("%v: the %g interval covers %g of %g", method, rate, count, problems)
			if math.Abs(count-rate*problems) > 2.5*math.Sqrt(problems*rate*(1-rate)) {
				t.Errorf("%v: that is outside the binomial error", method)
			}
		}
	}
}

// A field with a value for each datum could fit the noise too.
func TestInferredNoiseDoesNotCollapse(t *testing.T) {
	skipStatistics(t)
	const nodes, truth = 256, 0.1
	f := newFieldProblem(nodes)
	floats.AddScaledTo(f.data.Data(), valueOf(f.signal, must(f.prior.Sample(1))).Data(), truth, normals(rand.New(rand.NewPCG(5, 5)), nodes).Data())
	sigma := f.prior.LogNormal("sigma", 1, 2)
	for _, method := range []Method{MGVI, GeoVI} {
		posterior := must(Run(t.Context(), &f.prior, func(x ad.Vars) Likelihood {
			return GaussianUnknownNoise(f.signal(x), sigma(x), f.data)
		}, Options{Method: method, Samples: 16}))
		mean, std, err := posterior.Moments(sigma)
		if err != nil {
			t.Fatal(err)
		}
		if want := truth / math.Sqrt(2*nodes); math.Abs(mean.Item()-truth) > 4*want || std.Item() < want/2 || std.Item() > 2*want {
			t.Errorf("%v: sigma is %g ± %g, want %g ± %g", method, mean.Item(), std.Item(), truth, want)
		}
	}
}
