package vi

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func TestCorrelatedFieldHasTheVarianceOfItsSpectrum(t *testing.T) {
	for _, shape := range [][]int{{2}, {3}, {9}, {4, 5}, {3, 1, 4}} {
		var p Prior
		q, spectrum := p.CorrelatedField("f", CorrelatedField{Shape: shape, Spacing: []float64{0.5}, OffsetStd: Fixed(2), Fluctuations: Fixed(3)})
		x := must(p.Sample(1))
		nodes := len(x["f"].Data())
		row := must(ad.Jacobian(q, x, ad.Reverse))[ad.Out]["f"].Data()[nodes : 2*nodes]
		variance, modes := 0.0, 1
		for i, power := range valueOf(spectrum.Power, x).Data() {
			variance += power * float64(spectrum.Modes[i]) / (float64(nodes) * math.Pow(0.5, float64(len(shape))))
			modes += spectrum.Modes[i]
		}
		wantClose(t, "variances and modes", []float64{floats.Dot(row, row), variance, float64(modes)}, []float64{4 + 9, 9, float64(nodes)}, 1e-13)
		if err := ad.Check(q, x, ad.CheckOptions{Order: 2}); err != nil {
			t.Error(shape, err)
		}
	}
}

// On 0 < t < T, an integrated Wiener process less its chord has the variance
// t²(T − t)²/3T, and a Brownian bridge t(T − t)/T.
func TestLogSpectrumIsALinePlusATiedProcess(t *testing.T) {
	const slope, flexibility, asperity = 2.5, 1.5, 0.3
	var p Prior
	_, spectrum := p.CorrelatedField("f", CorrelatedField{Shape: []int{20}, Spacing: []float64{0.1}, Padding: []int{4},
		Slope: Fixed(slope), Flexibility: Fixed(flexibility), Asperity: Fixed(asperity)})
	relative := func(x ad.Vars) ad.Value {
		logPower := ops.Log(spectrum.Power(x))
		return ops.Sub(logPower, ops.Slice(logPower, 0, 0, 1, 1))
	}
	x := must(p.Sample(0)).ZerosLike()
	var k, line, variance, wantVariance []float64
	for row := range slices.Chunk(must(ad.Jacobian(relative, x, ad.Forward))[ad.Out]["f_spectrum"].Data(), 11*2) {
		cycles := float64(len(k) + 1)
		at, end := math.Log(cycles), math.Log(12)
		bridge := at * (end - at) / end
		k, line = append(k, cycles/2.4), append(line, -slope*at)
		variance = append(variance, floats.Dot(row, row))
		wantVariance = append(wantVariance, flexibility*flexibility*bridge*(bridge*end/3+asperity))
	}
	wantClose(t, "wavenumbers", spectrum.Wavenumbers, k, 1e-14)
	wantClose(t, "mean", valueOf(relative, x).Data(), line, 1e-13)
	wantClose(t, "variance", variance, wantVariance, 1e-13)
}

// correlatedRequest is a grid for testdata/nifty_correlated.py, which has our defaults.
type correlatedRequest struct {
	Shape, Padded     []int
	Spacing, Data     []float64
	X                 map[string][]float64
	Sigma             float64
	Pairs, Iterations int
}

func (r correlatedRequest) declare(p *Prior) (Quantity, Spectrum) {
	field := CorrelatedField{Shape: r.Shape, Spacing: r.Spacing, Offset: 0.7, OffsetStd: p.LogNormal("zeromode", 0.4, 0.1)}
	for axis, n := range r.Shape {
		field.Padding = append(field.Padding, r.Padded[axis]-n)
	}
	return p.CorrelatedField("f", field)
}

func askCorrelated(t *testing.T, answers any, requests ...correlatedRequest) {
	must(0, json.Unmarshal(python(t, must(json.Marshal(requests)), "testdata/nifty_correlated.py"), answers))
}

func TestPeerNIFTyCorrelatedField(t *testing.T) {
	requests := []correlatedRequest{
		{Shape: []int{30}, Padded: []int{37}, Spacing: []float64{0.1}},
		{Shape: []int{12, 12}, Padded: []int{12, 12}, Spacing: []float64{0.3, 0.3}},
		{Shape: []int{5, 4, 6}, Padded: []int{7, 4, 8}, Spacing: []float64{0.2, 0.35, 1}},
	}
	type answer struct {
		Field, Power, Wavenumbers []float64
		Modes                     []int
	}
	var got, want []answer
	for i, r := range requests {
		var p Prior
		q, spectrum := r.declare(&p)
		x := must(p.Sample(uint64(i)))
		requests[i].X = map[string][]float64{}
		for name, values := range x {
			requests[i].X[name] = values.Data()
		}
		got = append(got, answer{valueOf(q, x).Data(), valueOf(spectrum.Power, x).Data(), spectrum.Wavenumbers, spectrum.Modes})
	}
	askCorrelated(t, &want, requests...)
	for i, g := range got {
		wantClose(t, "field", g.Field, want[i].Field, 1e-12)
		wantClose(t, "wavenumbers", g.Wavenumbers, want[i].Wavenumbers, 1e-12)
		wantClose(t, "ratio of the spectra", floats.DivTo(g.Power, g.Power, want[i].Power), slices.Repeat([]float64{1}, len(g.Power)), 1e-12)
		if !slices.Equal(g.Modes, want[i].Modes) {
			t.Errorf("got the modes %v, want %v", g.Modes, want[i].Modes)
		}
	}
}

func TestPeerNIFTyInferredSpectrum(t *testing.T) {
	refdata.Python(t)
	r := correlatedRequest{Shape: []int{48}, Padded: []int{48}, Spacing: []float64{1}, Sigma: 0.3, Pairs: 50, Iterations: 12}
	var truth, p Prior // a spectrum with a knee, which the prior's mean does not have
	smooth := truth.Matern("f", Matern{Shape: r.Shape, Spacing: r.Spacing, Cutoff: Fixed(0.12), Slope: Fixed(6)})
	data := valueOf(smooth, must(truth.Sample(3)))
	r.Data = data.Data()
	floats.AddScaled(r.Data, r.Sigma, normals(rand.New(rand.NewPCG(3, 3)), 48).Data())
	q, spectrum := r.declare(&p)
	model := func(x ad.Vars) Likelihood { return Gaussian(q(x), data, tensor.Scalar(r.Sigma)) }
	logPower := func(x ad.Vars) ad.Value { return ops.Log(spectrum.Power(x)) }

	// The spread of our runs, each with as many samples as NIFTy's, is the sampling error.
	const runs = 5
	n := len(spectrum.Wavenumbers)
	means, stds := make([][]float64, n), make([][]float64, n)
	for seed := range uint64(runs) {
		options := Options{Method: MGVI, Samples: 2 * r.Pairs, Seed: seed, Iterations: r.Iterations, Tolerance: 1e-3}
		mean, std, err := must(Run(t.Context(), &p, model, options)).Moments(logPower)
		must(0, err)
		for k := range n {
			means[k], stds[k] = append(means[k], mean.At(k)), append(stds[k], std.At(k))
		}
	}
	// compare returns the rms distance from our runs and its sampling error, in posterior deviations.
	compare := func(ours [][]float64, other []float64) (off, sampling float64) {
		for k, value := range other {
			mean, spread := stat.MeanStdDev(ours[k], nil)
			std := stat.Mean(stds[k], nil)
			off, sampling = math.Hypot(off, (value-mean)/std), math.Hypot(sampling, spread/std)
		}
		return off / math.Sqrt(float64(n)), sampling * math.Sqrt((1+1.0/runs)/float64(n))
	}
	var want []struct{ Mean, Std []float64 }
	askCorrelated(t, &want, r)
	offMean, meanError := compare(means, want[0].Mean)
	offStd, stdError := compare(stds, want[0].Std)
	moved, _ := compare(means, valueOf(logPower, must(p.Sample(0)).ZerosLike()).Data())
	t.Logf("means differ by %.3f (sampling error %.3f), deviations by %.3f (%.3f); the data moved the mean by %.1f",
		offMean, meanError, offStd, stdError, moved)
	if !(offMean < 2.5*meanError && offStd < 2.5*stdError && moved > 10*meanError) || len(want[0].Mean) != n {
		t.Error("the spectra differ by more than 2.5 sampling errors, or the data did not inform them")
	}
}
