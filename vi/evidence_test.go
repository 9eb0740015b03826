package vi

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/distuv"
)

func boundOf(t testing.TB, prior *Prior, model Model, o Options) Evidence {
	return must(EvidenceBound(t.Context(), prior, model, must(Run(t.Context(), prior, model, o)), o))
}

func TestEvidenceOfALinearModelIsExact(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	for _, c := range []struct {
		data, parameters int
		sigma            float64
	}{{1, 1, 1}, {12, 5, 0.3}, {8, 200, 0.01}, {60, 60, 2}, {6, 30, 1e-8}} {
		var p Prior
		design, data, slopes := normals(random, c.data, c.parameters), normals(random, c.data), p.Normal("slopes", 0, 1, c.parameters)
		covariance, noise := mat.NewSymDense(c.data, nil), tensor.Zeros(c.data, c.data)
		covariance.SymOuterK(1, mat.NewDense(c.data, c.parameters, design.Data()))
		for i := range c.data {
			covariance.SetSym(i, i, covariance.At(i, i)+c.sigma*c.sigma)
			noise.SetAt(c.sigma*c.sigma, i, i)
		}
		marginal, _ := distmv.NewNormal(make([]float64, c.data), covariance, nil)
		prediction := func(x ad.Vars) ad.Value { return ops.MatMul(ad.Const(design), slopes(x)) }
		for method, model := range map[Method]Model{
			MGVI:  func(x ad.Vars) Likelihood { return JointGaussian(prediction(x), ad.Const(noise), data) },
			GeoVI: func(x ad.Vars) Likelihood { return Gaussian(prediction(x), data, tensor.Scalar(c.sigma)) },
		} {
			got, want := boundOf(t, &p, model, Options{Method: method, Tolerance: 1e-9}), marginal.LogProb(data.Data())
			t.Logf("%v, %v: off by %.1e", c, method, got.LowerBound-want)
			if !(math.Abs(got.LowerBound-want) < 1e-5 && got.StandardError < 1e-5) || got.Warnings != nil {
				t.Errorf("%v, %v: got %#v, want %g", c, method, got, want)
			}
			if got := boundOf(t, &p, model, Options{Method: method}); !(math.Abs(got.LowerBound-want) < 0.02) {
				t.Errorf("%v, %v at the default tolerance: got %#v, want %g", c, method, got, want)
			}
		}
	}
}

// Here the data inform far more directions than the determinant's columns hold.
func BenchmarkEvidenceOfALargeLinearModel(b *testing.B) {
	const n = 20000
	var p Prior
	pixels, random, want := p.Normal("pixels", 0, 1, n), rand.New(rand.NewPCG(4, 4)), 0.0
	sigma, data := tensor.FromFunc(func(i []int) float64 { return 0.2 + float64(i[0])/100 }, n), normals(random, n)
	for i, s := range sigma.Data() {
		data.Data()[i] *= math.Hypot(1, s)
		want += distuv.Normal{Sigma: math.Hypot(1, s)}.LogProb(data.Data()[i])
	}
	for b.Loop() {
		got := boundOf(b, &p, func(x ad.Vars) Likelihood { return Gaussian(pixels(x), data, sigma) }, Options{Tolerance: 0.1})
		b.ReportMetric(got.LowerBound-want, "error")
		b.ReportMetric(got.StandardError, "standard-error")
	}
}

func TestEvidenceOfACurvedModelIsBounded(t *testing.T) {
	for _, sigma := range []float64{1, 0.3, 0.1} {
		var p Prior
		a, b := p.Normal("a", 0, 1), p.Normal("b", 0, 0.7)
		model := func(x ad.Vars) Likelihood {
			return Gaussian(ops.Mul(a(x), ops.Exp(b(x))), tensor.Scalar(1.5), tensor.Scalar(sigma))
		}
		var evidence float64 // a integrates out
		for b := -8.0; b < 8; b += 0.01 {
			evidence += 0.01 * distuv.UnitNormal.Prob(b) * distuv.Normal{Sigma: math.Hypot(sigma, math.Exp(0.7*b))}.Prob(1.5)
		}
		want := math.Log(evidence)
		linear, curved := boundOf(t, &p, model, Options{Samples: 200}), boundOf(t, &p, model, Options{Method: GeoVI, Samples: 200})
		t.Logf("noise %g: MGVI %v, geoVI %v, exactly %.2f", sigma, linear, curved, want)
		if linear.LowerBound > want+2*linear.StandardError || curved.LowerBound > want+2*curved.StandardError || curved.LowerBound < want-0.5 {
			t.Error("the bounds must lie under the evidence, and geoVI's near to it")
		}
	}
}

func TestEvidencePicksTheTrueModel(t *testing.T) {
	cutoffs := []float64{1, 6}
	for truth, cutoff := range cutoffs {
		var bounds []float64
		source := &specimen{random: rand.New(rand.NewPCG(5, 5))}
		signal := func(s *specimen, cutoff float64) Quantity {
			field := s.line(64, Fixed(cutoff))
			return func(x ad.Vars) ad.Value { return ops.Exp(ops.Scale(field(x), 0.5)) }
		}
		data := source.noisy(signal(source, cutoff), 0.1)
		for _, cutoff := range cutoffs {
			var s specimen
			prediction := signal(&s, cutoff)
			bounds = append(bounds, boundOf(t, &s.prior, func(x ad.Vars) Likelihood { return Gaussian(prediction(x), data, tensor.Scalar(0.1)) }, Options{Method: GeoVI}).LowerBound)
		}
		if bounds[truth] < bounds[1-truth]+5 {
			t.Errorf("data with the cutoff %g give the cutoffs %v the bounds %.1f", cutoff, cutoffs, bounds)
		}
	}
}

func TestEvidenceGivenAPointEstimate(t *testing.T) {
	var p Prior
	a, b := p.Normal("a", 0, 1), p.Normal("b", 0, 1)
	model := func(x ad.Vars) Likelihood { return Gaussian(ops.Add(a(x), b(x)), tensor.Scalar(3), tensor.Scalar(1)) }
	got := boundOf(t, &p, model, Options{PointEstimates: []string{"b"}, Tolerance: 1e-9})
	wantClose(t, "bound", []float64{got.LowerBound}, []float64{distuv.Normal{Mu: 1, Sigma: math.Sqrt2}.LogProb(3)}, 1e-6)
}

func TestEvidenceDoesNotDependOnTheRanks(t *testing.T) {
	f, o := newFieldProblem(8), Options{Method: GeoVI}
	posterior := must(f.run(o))
	want := must(EvidenceBound(t.Context(), &f.prior, f.model, posterior, o))
	onRanks(3, func(c *Cluster) (*Posterior, error) {
		got, err := EvidenceBound(t.Context(), &f.prior, f.model, posterior, Options{Cluster: c})
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("rank %d: got %#v and %v, want %#v", c.Rank(), got, err, want)
		}
		return nil, nil
	})
}

func TestEvidenceRefusesOtherPosteriors(t *testing.T) {
	f := newFieldProblem(8)
	for want, posterior := range map[string]*Posterior{
		"needs the samples": must(f.run(Options{Method: MAP})), "other shapes": must(newFieldProblem(6).run(Options{})), "run one of those": nil,
	} {
		if _, err := EvidenceBound(t.Context(), &f.prior, f.model, posterior, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// NIFTy.re gets the samples of our bound, so that no sampling error hides a difference.
func TestPeerNIFTyEvidence(t *testing.T) {
	const count = 8
	p := newPeerProblem()
	type request struct{ Mean, Drawn, Linear []float64 }
	var requests []request
	var got []float64
	for _, method := range []Method{MGVI, GeoVI} {
		o := Options{Method: method}
		r, mean := must(newRun(t.Context(), &p.prior, p.model, o)), must(p.run(o)).mean
		b := &bound{sampler: newSampler(r.target, &r.Options, state{mean: mean})}
		got = append(got, must(b.estimate(count, method == GeoVI)).LowerBound)
		var drawn []float64
		for i := range count {
			drawn = append(drawn, b.drawn.displace(r.parameters.zeros(), r.parameters.zeros(), i)...)
		}
		requests = append(requests, request{mean, drawn, slices.Concat(b.linear.vectors...)})
	}
	var answers []struct{ Bound, Control float64 }
	must(0, json.Unmarshal(python(t, must(json.Marshal(map[string]any{"task": "evidence", "runs": requests, "data": p.data.Data()})), "testdata/nifty_peer.py"), &answers))
	var want []float64
	for _, a := range answers { // NIFTy.re leaves out the noise's constant, and our term of mean 0
		want = append(want, a.Bound+a.Control-float64(p.data.Size())*math.Log(p.sigma.Item()*math.Sqrt(2*math.Pi)))
	}
	wantClose(t, "bounds", got, want, 1e-9)
}
