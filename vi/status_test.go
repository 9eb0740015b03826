package vi

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func TestAPosteriorSaysWhyItsRunStopped(t *testing.T) {
	f := newFieldProblem(32)
	wrongSlope := func(x ad.Vars) Likelihood {
		signal := f.signal(x)
		return Gaussian(ops.Sub(ops.Scale(ad.StopGradient(signal), 2), signal), f.data, f.sigma)
	}
	for _, c := range []struct {
		want    Status
		model   Model
		options Options
		advice  string
	}{
		{Converged, f.model, Options{FinalSamples: 4}, ""},
		{IterationLimit, f.model, Options{Iterations: 1, FinalSamples: 4}, "allow more iterations"},
		{Stopped, f.model, Options{Callback: func(*Posterior) error { return ErrStop }}, "resume it"},
		{Stalled, wrongSlope, Options{Method: MAP}, "a wrong derivative"},
		{Unsolved, f.model, Options{CGLimit: 1, Tolerance: 5}, "raise the CG limit"},
	} {
		o := resumable(t, c.options)
		p := must(Run(t.Context(), &f.prior, c.model, o))
		if p.Status != c.want || p.Converged != (c.want == Converged) || warnsOf(p, WarnStatus, c.advice) == p.Converged {
			t.Errorf("got %v, want %v; %q", p.Status, c.want, p.Warnings())
		}
		wantSameBits(t, must(Load(o.Checkpoint.Path)), p)
	}
}

func TestTheStatusFollowsAResumedRun(t *testing.T) {
	f := newFieldProblem(32)
	ctx, cancel := context.WithCancel(t.Context())
	o := resumable(t, Options{Tolerance: 1e-9, Callback: func(p *Posterior) error {
		if len(p.History) == 3 {
			cancel()
		}
		return nil
	}})
	if p, err := Run(ctx, &f.prior, f.model, o); err == nil || p.Status != Unfinished || must(Load(o.Checkpoint.Path)).Status != Unfinished {
		t.Errorf("a cancelled run gave %v, %v", p.Status, err)
	}
	o.Iterations = 2
	for tolerance, want := range map[float64]Status{1e-9: IterationLimit, 100: Converged} {
		o.Tolerance = tolerance
		if p := must(f.run(o)); p.Status != want || must(Load(o.Checkpoint.Path)).Status != want || len(p.History) != 3 {
			t.Errorf("got %v, want %v", p.Status, want)
		}
	}
}

func TestAStatusIsWrittenAsItsName(t *testing.T) {
	var got Status
	for want := Unfinished; want <= Stopped; want++ {
		if err := got.UnmarshalText(must(want.MarshalText())); err != nil || got != want {
			t.Errorf("got %v, want %v; %v", got, want, err)
		}
	}
	if got.UnmarshalText([]byte("done")) == nil {
		t.Error("read an unknown status")
	}
}

func TestAnAbsurdChi2IsReported(t *testing.T) {
	var prior Prior
	a := prior.Normal("a", 0, 1)
	for _, c := range []struct {
		count   int
		scatter float64 // in units of the stated noise
		want    string
	}{
		{2, 0.05, ""}, {3, 2, ""}, {3, 30, "far above 1"},
		{1000, 0.8, ""}, {1000, 1.2, ""}, {1000, 2, "far above 1"}, {1000, 0.3, "far below 1"},
	} {
		data := normals(rand.New(rand.NewPCG(1, 2)), c.count)
		for _, method := range methods {
			p := must(Run(t.Context(), &prior, func(x ad.Vars) Likelihood {
				return Gaussian(spreadOver(a(x), data), data, tensor.Scalar(1/c.scatter))
			}, Options{Method: method}))
			if c.want == "" && p.Warnings() != nil || c.want != "" && !warnsOf(p, WarnChi2, c.want) {
				t.Errorf("%v, %v: %q", c, method, p.Warnings())
			}
		}
	}
}

func TestPriorsAreRightInTheirTails(t *testing.T) {
	var prior Prior
	const tail = 1.1285884059538408e-19 // Φ(−9)
	narrow, negative := prior.Uniform("narrow", 0.3, 0.9), prior.Uniform("negative", -1, 0)
	positive, laplace := prior.Uniform("positive", 0, 1), prior.Laplace("laplace", 0, 1)
	at := func(q Quantity, x float64) float64 {
		return valueOf(q, prior.parameters.view([]float64{x, x, x, x})).Item()
	}
	for _, x := range []float64{9, 40, 1e300} {
		if at(narrow, x) != 0.9 || at(narrow, -x) != 0.3 {
			t.Errorf("at ±%g the value is %v and %v", x, at(narrow, x), at(narrow, -x))
		}
	}
	wantClose(t, "uniform", []float64{at(negative, 9), at(positive, -9)}, []float64{-tail, tail}, 1e-13)
	far := 804.6084420137538 - math.Ln2 // −log 2Φ(−40)
	wantClose(t, "Laplace", []float64{at(laplace, 40), at(laplace, -40)}, []float64{far, -far}, 1e-13)
}
