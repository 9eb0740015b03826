package vi_test

import (
	"context"
	"errors"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// Each of many values is measured twice, so its precision is 1/2² + 1/2² + 1/1².
func TestEnsembleIsExactForALinearModel(t *testing.T) {
	const n = 200
	var prior vi.Prior
	level := prior.Normal("level", 1, 2, n)
	identity := tensor.Zeros(n, n)
	for i := range n {
		identity.SetAt(1, i, i)
	}
	model := func(x ad.Vars) vi.Likelihood {
		return vi.Sum(vi.Gaussian(level(x), tensor.Full(3, n), tensor.Scalar(2)), vi.JointGaussian(level(x), ad.Const(identity), tensor.Full(2, n)))
	}
	posterior, err := vi.RunEnsemble(context.Background(), &prior, model, vi.Ensemble{Samples: 20, Tolerance: 1e-8})
	if err != nil {
		t.Fatal(err)
	}
	mean, std, err := posterior.Moments(level)
	if err != nil {
		t.Fatal(err)
	}
	if i := slices.IndexFunc(mean.Data(), func(m float64) bool { return !(math.Abs(m-2) < 1e-3) }); i >= 0 {
		t.Errorf("mean %d is %v, want 2", i, mean.Data()[i])
	}
	// 2,000 independent values give a variance to 3%.
	if got := ops.Mean(ops.Square(ad.Const(std))).Tensor().Item(); !(math.Abs(got*1.5-1) < 0.1) {
		t.Errorf("the variance is %v, want 2/3", got)
	}
	if !posterior.Converged || posterior.Len() != 20 || posterior.Warnings() != nil {
		t.Errorf("got %d samples, the status %v and the warnings %q", posterior.Len(), posterior.Status, posterior.Warnings())
	}
}

func TestEnsembleFindsBothPeaksOnAnyNumberOfThreads(t *testing.T) {
	var prior vi.Prior
	root := prior.Normal("root", 0, 1)
	one := ops.Exp(ad.Scalar(0)) // the goroutines' traces share it
	model := func(x ad.Vars) vi.Likelihood {
		return vi.Gaussian(ops.Mul(one, ops.Square(root(x))), tensor.Scalar(1), tensor.Scalar(0.01))
	}
	roots := func(threads int) (values []float64) {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(threads))
		posterior, err := vi.RunEnsemble(context.Background(), &prior, model, vi.Ensemble{Seed: 3})
		if err != nil {
			t.Fatal(err)
		}
		for i := range posterior.Len() {
			values = append(values, posterior.Sample(i)["root"].Item())
		}
		return values
	}
	got := roots(1)
	for pair := range slices.Chunk(got, 2) {
		if !(math.Abs(max(pair[0], pair[1])-1) < 0.02 && math.Abs(min(pair[0], pair[1])+1) < 0.02) {
			t.Errorf("got the pair %v, want 1 and −1", pair)
		}
	}
	if other := roots(3); !slices.Equal(got, other) {
		t.Errorf("one thread gives %v, but three give %v", got, other)
	}
}

// A sharp step has no slope where the samples start.
func TestEnsembleStagesLeadOverAPlateau(t *testing.T) {
	var prior vi.Prior
	place := prior.Normal("place", 0, 1)
	step := func(width float64) vi.Model {
		return func(x ad.Vars) vi.Likelihood {
			return vi.Gaussian(ops.Sigmoid(ops.Scale(ops.Shift(place(x), -3), 1/width)), tensor.Scalar(0.5), tensor.Scalar(0.01))
		}
	}
	for want, stages := range map[float64][]vi.Model{0: nil, 3: {step(1), step(0.1)}} {
		posterior, err := vi.RunEnsemble(context.Background(), &prior, step(0.01), vi.Ensemble{Stages: stages})
		if err != nil {
			t.Fatal(err)
		}
		warned := slices.ContainsFunc(posterior.WarningsWithKinds(), func(w vi.Warning) bool { return w.Kind == vi.WarnChi2 })
		if got := posterior.Mean["place"].Item(); !(math.Abs(got-want) < 0.01) || warned != (stages == nil) {
			t.Errorf("with %d stages the mean is %v, want %v; the warnings are %q", len(stages), got, want, posterior.Warnings())
		}
	}
}

func TestEnsembleSaysWhatWentWrong(t *testing.T) {
	var prior vi.Prior
	rate := prior.LogNormal("rate", 1, 1)
	normal := func(x ad.Vars) vi.Likelihood { return vi.Gaussian(rate(x), tensor.Scalar(3), tensor.Scalar(0.1)) }
	counts := func(x ad.Vars) vi.Likelihood { return vi.Poisson(rate(x), tensor.Scalar(3)) }
	for want, e := range map[string]vi.Ensemble{
		"come in pairs":            {Samples: 3},
		"stages is nil":            {Stages: []vi.Model{nil}},
		"has a Poisson likelihood": {Stages: []vi.Model{counts}},
	} {
		if _, err := vi.RunEnsemble(context.Background(), &prior, normal, e); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got the error %v, want %q", err, want)
		}
	}
	if p, err := vi.RunEnsemble(context.Background(), &prior, normal, vi.Ensemble{Iterations: 1}); err != nil || p.Status != vi.IterationLimit {
		t.Errorf("one fit gave %v and the error %v, want the iteration limit", p, err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	cancelling := func(x ad.Vars) vi.Likelihood { cancel(); return normal(x) }
	if _, err := vi.RunEnsemble(ctx, &prior, normal, vi.Ensemble{Stages: []vi.Model{cancelling}}); !errors.Is(err, context.Canceled) {
		t.Errorf("got the error %v, want a cancellation", err)
	}
}
