package vi

import (
	"bytes"
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"gonum.org/v1/gonum/floats"
)

// peerProblem is the model that testdata/nifty_peer.py builds in NIFTy.re.
type peerProblem struct {
	fieldProblem
	field Quantity
	x, v  []float64
}

func newPeerProblem() *peerProblem {
	p := &peerProblem{}
	strength, cutoff, slope := p.prior.LogNormal("strength", 0.4, 0.08), p.prior.LogNormal("cutoff", 1.2, 0.2), p.prior.Normal("slope", 4, 0.5)
	offset, gain := p.prior.Laplace("offset", 0, 0.1), p.prior.Uniform("gain", 0.8, 1.4)
	unit := p.prior.Matern("xi", Matern{Shape: []int{6, 5}, Spacing: []float64{0.2, 0.3}, Cutoff: cutoff, Slope: slope})
	p.field = func(x ad.Vars) ad.Value { return ops.Mul(strength(x), unit(x)) }
	p.signal = func(x ad.Vars) ad.Value {
		return ops.Add(ops.Mul(gain(x), ops.Exp(p.field(x))), ops.Mul(offset(x), offset(x)))
	}
	random := rand.New(rand.NewPCG(6, 6))
	p.x, p.v = normals(random, 35).Data(), normals(random, 35).Data()
	p.data, p.sigma = valueOf(p.signal, p.prior.parameters.view(p.x)), tensor.Scalar(0.25)
	floats.AddScaled(p.data.Data(), 0.25, normals(random, 30).Data())
	return p
}

func python(t *testing.T, input []byte, args ...string) []byte {
	t.Helper()
	command := exec.CommandContext(t.Context(), refdata.Python(t), args...)
	command.Env = append(os.Environ(), "XLA_FLAGS=--xla_cpu_use_fusion_emitters=false") // compiles sooner
	command.Stdin, command.Stderr = bytes.NewReader(input), os.Stderr
	return must(command.Output())
}

const peerPairs = 100

func (p *peerProblem) ask(t *testing.T, task string, answer any) {
	request := must(json.Marshal(map[string]any{"task": task, "x": p.x, "v": p.v, "data": p.data.Data(), "pairs": peerPairs}))
	must(0, json.Unmarshal(python(t, request, "testdata/nifty_peer.py"), answer))
}

func TestPeerNIFTyEnergyGradientAndMetric(t *testing.T) {
	p := newPeerProblem()
	var want struct {
		Field []float64
		Local map[string]local
	}
	p.ask(t, "local", &want)
	wantClose(t, "field", valueOf(p.field, p.prior.parameters.view(p.x)).Data(), want.Field, 1e-10)
	counts := tensor.FromFunc(func(i []int) float64 { return math.Floor(3 * math.Abs(p.data.At(i...))) }, 6, 5)
	for name, model := range map[string]Model{
		"Gaussian":             p.model,
		"Poisson":              func(x ad.Vars) Likelihood { return Poisson(p.signal(x), counts) },
		"StudentT":             func(x ad.Vars) Likelihood { return StudentT(p.signal(x), p.data, p.sigma, 4) },
		"GaussianUnknownNoise": func(x ad.Vars) Likelihood { return GaussianUnknownNoise(p.signal(x), ops.Exp(x["gain"]), p.data) },
	} {
		got := localAt(&p.prior, model, p.x, p.v, plain)
		for _, n := range counts.Data() {
			if name == "Poisson" && n > 0 { // our constant makes a perfect fit 0
				got.Energy += n - n*math.Log(n)
			}
		}
		wantClose(t, name+" energy", []float64{got.Energy}, []float64{want.Local[name].Energy}, 1e-10)
		wantClose(t, name+" gradient", got.Gradient, want.Local[name].Gradient, 1e-10)
		wantClose(t, name+" metric", got.Metric, want.Local[name].Metric, 1e-10)
	}
}

func TestPeerNIFTyMGVI(t *testing.T)  { compareMoments(t, MGVI) }
func TestPeerNIFTyGeoVI(t *testing.T) { compareMoments(t, GeoVI) }

func compareMoments(t *testing.T, method Method) {
	p := newPeerProblem()
	var want struct{ Mean, Std []float64 }
	p.ask(t, method.String(), &want)
	const pairs = 500
	p.signal = func(x ad.Vars) ad.Value { return ops.Exp(p.field(x)) }
	// The peer's tolerance: ours would let a weakly determined mean stop a third of a deviation short.
	posterior := must(p.run(Options{Method: method, EarlySamples: []int{20, 20}, Samples: 2 * pairs, Tolerance: 1e-3}))
	var mean, std []float64
	for _, name := range []string{"", "strength", "cutoff", "slope"} {
		q := func(x ad.Vars) ad.Value { return x[name] }
		if name == "" {
			q = p.signal
		}
		m, s, err := posterior.Moments(q)
		must(0, err)
		mean, std = append(mean, m.Data()...), append(std, s.Data()...)
	}
	// The sampling error of a deviation, as a share of it. That of a mean is
	// smaller, because the pairs are antithetic.
	sampling := math.Sqrt(0.5/peerPairs + 0.5/pairs)
	var offMean, offStd []float64
	for i := range want.Mean {
		offMean = append(offMean, (mean[i]-want.Mean[i])/std[i]/sampling)
		offStd = append(offStd, (want.Std[i]/std[i]-1)/sampling)
	}
	for what, off := range map[string][]float64{"means": offMean, "deviations": offStd} {
		worst, rms := floats.Norm(off, math.Inf(1)), floats.Norm(off, 2)/math.Sqrt(float64(len(off)))
		t.Logf("the %s differ by %.2f sampling errors (rms), and %.2f at most", what, rms, worst)
		if !(worst < 4 && rms < 1.5) {
			t.Errorf("the %s differ: %.1f", what, off)
		}
	}
}

func TestPeerNumPyOpensACheckpoint(t *testing.T) {
	o := resumable(t, Options{Samples: 2, Iterations: 1})
	want := must(newFieldProblem(8).run(o)).Sample(1)
	var got []float64
	must(0, json.Unmarshal(python(t, nil, "-c", `
import json, sys, numpy
run = numpy.load(sys.argv[1])
assert json.loads(run["state.json"])["history"][-1]["samples"] == 2
assert json.loads(run["state.json"])["mirrored"]
print((run["mean/field"] - run["residual/0/field"]).tolist())`, o.Checkpoint.Path), &got))
	wantClose(t, "sample", got, want["field"].Data(), 0)
}
