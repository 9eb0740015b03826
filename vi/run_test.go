package vi

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func TestDefaultsConverge(t *testing.T) {
	for _, method := range []Method{MGVI, GeoVI, MAP} {
		p := must(newFieldProblem(32).run(Options{Method: method}))
		last := p.History[len(p.History)-1]
		if !p.Converged || len(p.Warnings()) > 0 || math.Abs(last.Chi2-0.8) > 0.4 || p.Len() != map[bool]int{true: 1, false: 8}[method == MAP] {
			t.Errorf("%v: %d samples, %v, %q", method, p.Len(), last, p.Warnings())
		}
	}
}

func TestMAPFollowsACurvedValley(t *testing.T) {
	var p Prior
	a, b := p.Normal("a", 0, 1), p.Normal("b", 0, 1)
	model := func(x ad.Vars) Likelihood {
		return Sum(Gaussian(ops.Sub(b(x), ops.Mul(a(x), a(x))), tensor.Scalar(0), tensor.Scalar(0.01)),
			Gaussian(a(x), tensor.Scalar(2), tensor.Scalar(0.1)))
	}
	got := must(Run(t.Context(), &p, model, Options{Method: MAP, Tolerance: 1e-12, Start: tensor.Set{"a": tensor.Scalar(-1.5)}}))
	// Eliminating b leaves a + 2a³/(1 + 0.01²) + 100(a − 2) = 0.
	x := got.Mean["a"].Item()
	if slope := x + 2*x*x*x/1.0001 + 100*(x-2); math.Abs(slope) > 1e-4 || !got.Converged {
		t.Errorf("a = %g, where the slope is %g; %v", x, slope, got.History)
	}
}

func TestPointEstimatesAreOptimisedButNotSampled(t *testing.T) {
	for _, method := range []Method{MGVI, GeoVI} {
		var p Prior
		a, b := p.Normal("a", 0, 1), p.Normal("b", 0, 1)
		got := must(Run(t.Context(), &p, func(x ad.Vars) Likelihood {
			return Gaussian(ops.Add(a(x), b(x)), tensor.Scalar(3), tensor.Scalar(1))
		}, Options{Method: method, Samples: 400, PointEstimates: []string{"a"}}))
		mean, std, err := got.MomentsOf(func(x ad.Vars) ad.Vars { return x })
		if err != nil || std["a"].Item() != 0 {
			t.Fatalf("%v: a varies by %v, %v", method, std["a"], err)
		}
		wantClose(t, "means", []float64{mean["a"].Item(), mean["b"].Item()}, []float64{1, 1}, 1e-9)
		wantClose(t, "deviation of b given a", std["b"].Data(), []float64{math.Sqrt(0.5)}, 4/math.Sqrt(400))
	}
}

func TestSampleCountsGrowAndTheCallbackStops(t *testing.T) {
	var counts []int
	var stages []string
	got := must(newFieldProblem(32).run(Options{
		EarlySamples: []int{2, 4}, Samples: 12, Tolerance: 1e-9,
		Progress: func(p Progress) { stages = append(stages, p.Stage) },
		Callback: func(p *Posterior) error {
			if counts = append(counts, p.Len()); len(counts) == 4 {
				return ErrStop
			}
			return nil
		},
	}))
	if !slices.Equal(counts, []int{1, 2, 4, 12}) || got.Converged || len(got.Warnings()) != 1 || !slices.Contains(stages, "drawing samples") {
		t.Errorf("counts %v, warnings %q, stages %q", counts, got.Warnings(), slices.Compact(stages))
	}
}

func TestTheStoppingRule(t *testing.T) {
	o := Options{Samples: 8, Tolerance: 1, Iterations: 3}
	for _, c := range []struct {
		last Iteration
		want Status
	}{
		{Iteration{Samples: 8, Energy: 90, Decrease: 0.9}, Converged},
		{Iteration{Samples: 8, Energy: 100.5, Decrease: 2}, Creeping},
		{Iteration{Samples: 8, Energy: 90, Decrease: 0.9, Promised: 50}, Creeping},
		{Iteration{Samples: 8, Energy: 90, Solves: []Solve{{purposeLastStep, 200, false}}}, Unfinished},
		{Iteration{Samples: 8, Energy: 98, Decrease: 2}, Unfinished},
		{Iteration{Samples: 8, Energy: 100, Decrease: 9}, Unfinished},
		{Iteration{Samples: 4, Energy: 100}, Unfinished}, // resumed to get more samples
	} {
		c.last.Index = 2
		if got := o.status([]Iteration{{}, {Index: 1, Samples: 8, Energy: 100}, c.last}); got != c.want {
			t.Errorf("%v: got %v", c.last, got)
		}
	}
}

func TestAShortSolveShowsInTheResultAndTheLog(t *testing.T) {
	var log strings.Builder
	got := must(newFieldProblem(32).run(Options{CGLimit: 2, Iterations: 1, Log: &log}))
	const want = "did not converge for pair 0 (2 steps)"
	if got.History[1].Solves[0] != (Solve{"pair 0", 2, false}) || !strings.Contains(log.String(), want) || !warnsOf(got, WarnSolve, want) {
		t.Errorf("solves %v, warnings %q, log %q", got.History[1].Solves, got.Warnings(), log.String())
	}
}

func TestANaNSampleIsNamedAndTheLastStateKept(t *testing.T) {
	var p Prior
	a := p.Normal("a", 0.5, 1) // often negative
	path := t.TempDir() + "/run.npz"
	got, err := Run(t.Context(), &p, func(x ad.Vars) Likelihood {
		return Gaussian(ops.Sqrt(a(x)), tensor.Scalar(0.7), tensor.Scalar(5))
	}, Options{Checkpoint: Checkpoint{Path: path}})
	if err == nil || !strings.HasPrefix(err.Error(), "iteration 1: sample ") || !strings.Contains(fmt.Sprint(err), "the energy is NaN or infinite") || len(got.History) != 1 {
		t.Fatalf("got %v and %v", got, err)
	}
	wantSameBits(t, must(Load(path)), got)
}

func TestAStepIntoNaNIsShortened(t *testing.T) {
	var p Prior
	a := p.Normal("a", 4, 10)
	got := must(Run(t.Context(), &p, func(x ad.Vars) Likelihood {
		return Gaussian(ops.Sqrt(a(x)), tensor.Scalar(0.5), tensor.Scalar(1e-3))
	}, Options{Method: MAP}))
	wantClose(t, "a", valueOf(a, got.Mean).Data(), []float64{0.25}, 1e-4)
}

func TestAModelMayBranchOnValues(t *testing.T) {
	f := newFieldProblem(32)
	branching := func(x ad.Vars) Likelihood {
		if x["cutoff"].Tensor().Item() > 50 {
			return Sum()
		}
		return f.model(x)
	}
	o := Options{Samples: 2, Iterations: 1, Method: GeoVI}
	wantClose(t, "mean", must(Run(t.Context(), &f.prior, branching, o)).mean, must(f.run(o)).mean, 1e-8)
}

func TestOneSeedGivesOneResultOnAnyThreadCount(t *testing.T) {
	if testing.Short() {
		t.Skip("needs vectors long enough to be split")
	}
	f := newFieldProblem(1 << 16)
	f.sigma = tensor.Scalar(5)
	o := Options{Samples: 2, Iterations: 1, CGLimit: 4, Seed: 5}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	serial := must(f.run(o))
	runtime.GOMAXPROCS(3)
	if parallel := must(f.run(o)); !slices.Equal(serial.mean, parallel.mean) || !slices.Equal(serial.residuals.vectors[0], parallel.residuals.vectors[0]) {
		t.Error("the result depends on the threads")
	}
}

func TestSamplesBeyondTheKeptOnesAreLinearisedAgain(t *testing.T) {
	var prior Prior
	a := prior.Normal("a", 0, 1)
	p := must(newTarget(problemOf(&prior, func(x ad.Vars) Likelihood {
		return Gaussian(ops.Square(a(x)), tensor.Scalar(0), tensor.Scalar(1))
	}, []float64{0}), plain))
	vectors, want := make([][]float64, p.keepLimit()+10), 0.0
	for i := range vectors {
		vectors[i] = []float64{float64(i)}
		want += float64(4*(i+1)*(i+1)) / float64(len(vectors))
	}
	o, got := newObjective(p, residuals{vectors: vectors}, nil), []float64{0}
	must(o.evaluate([]float64{1}, true))
	must(0, o.fisher(got, []float64{1}))
	wantClose(t, "the averaged metric", got, []float64{want}, 1e-12)
	spare := 0
	for _, ok := p.spare.Take(); ok; _, ok = p.spare.Take() {
		spare++
	}
	if kept := slices.Index(o.kept, nil); kept != p.keepLimit() || spare > p.workers() {
		t.Errorf("%d linearisations are kept and %d spare, want %d and at most %d", kept, spare, p.keepLimit(), p.workers())
	}
}

func TestSummariesOfKnownSamples(t *testing.T) {
	p := newPosterior(layout{}.with("a", []int{2}), state{mean: []float64{1, 0}, residuals: residuals{[][]float64{{1, 0}, {3, 0}}, true}}, nil, Converged)
	double := func(x ad.Vars) ad.Value { return ops.Scale(x["a"], 2) } // −4, 0, 4 and 8
	mean, std, err := p.Moments(double)
	if err != nil {
		t.Fatal(err)
	}
	wantClose(t, "moments", append(mean.Data(), std.Data()...), []float64{2, 0, math.Sqrt(20), 0}, 1e-14)
	for i, q := range must(p.Quantiles(double, 0, 0.25, 0.5, 1)) {
		wantClose(t, "quantile", q.Data(), []float64{[]float64{-4, -3, 2, 8}[i], 0}, 1e-14)
	}
	if _, err := p.Quantiles(double, 68); err == nil {
		t.Error("took 68 as a level")
	}
	if _, _, err := p.Moments(func(x ad.Vars) ad.Value { return ops.Sqrt(x["a"]) }); err == nil || !strings.Contains(err.Error(), "sample 3") {
		t.Errorf("a NaN gave %v", err)
	}
}

func TestBadOptionsAreNamed(t *testing.T) {
	f := newFieldProblem(8)
	for want, o := range map[string]Options{
		"7 samples":           {Samples: 7},
		"3 samples":           {FinalSamples: 3},
		"0 samples":           {EarlySamples: []int{0}},
		"unknown method":      {Method: 9},
		"tolerance (NaN)":     {Tolerance: math.NaN()},
		`no parameter "slop"`: {PointEstimates: []string{"slop"}},
		"shape [8]":           {Start: tensor.Set{"field": tensor.Zeros(3)}},
		"without the path":    {Checkpoint: Checkpoint{Resume: true}},
	} {
		if _, err := f.run(o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Run(ctx, &f.prior, f.model, Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled run gave %v", err)
	}
}
