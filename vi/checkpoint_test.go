package vi

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

func resumable(t *testing.T, o Options) Options {
	o.Checkpoint.Path, o.Checkpoint.Resume = filepath.Join(t.TempDir(), "new", "run.npz"), true
	return o
}

func wantSameFile(t *testing.T, a, b Options) {
	t.Helper()
	if !bytes.Equal(must(os.ReadFile(a.Checkpoint.Path)), must(os.ReadFile(b.Checkpoint.Path))) {
		t.Error("the checkpoints differ")
	}
}

func TestResumingAfterEveryIterationGivesTheSameBits(t *testing.T) {
	f := newFieldProblem(32)
	for _, method := range []Method{MGVI, GeoVI, MAP} {
		o := Options{Method: method, EarlySamples: []int{2}, Samples: 4, FinalSamples: 6, Iterations: 3, Seed: 3}
		unbroken, broken := resumable(t, o), resumable(t, o)
		want := must(f.run(unbroken))
		for next := 1; ; next++ {
			ctx, cancel := context.WithCancel(t.Context())
			broken.Progress = func(p Progress) {
				if p.Iteration == next && p.Products > 0 {
					cancel()
				}
			}
			got, err := Run(ctx, &f.prior, f.model, broken)
			cancel()
			if err == nil {
				wantSameBits(t, got, want)
				break
			}
			if !errors.Is(err, context.Canceled) || len(got.History) != next {
				t.Fatalf("%v, cancelled in iteration %d: %v", method, next, err)
			}
		}
		wantSameFile(t, broken, unbroken)
		wantSameBits(t, must(f.run(unbroken)), want) // there is nothing left to do
	}
}

func TestFewerSamplesReplaceTheSavedOnes(t *testing.T) {
	f := newFieldProblem(32)
	o := resumable(t, Options{Samples: 4, Iterations: 1})
	must(f.run(o))
	o.Samples, o.Iterations = 2, 2
	latest := must(f.run(o))
	if resumed := must(f.run(o)); resumed.Len() != 2 {
		t.Errorf("got %d samples", resumed.Len())
	}
	wantSameBits(t, must(Load(o.Checkpoint.Path)), latest)
	wantSameBits(t, must(f.run(Options{EarlySamples: []int{4}, Samples: 2, Iterations: 2})), latest)
}

func TestAFinishedRunGoesOnAsAnUnbrokenOne(t *testing.T) {
	f := newFieldProblem(32)
	for _, method := range []Method{MGVI, GeoVI} {
		o := resumable(t, Options{Method: method, Samples: 4})
		for _, change := range []func(){
			func() { o.Iterations, o.FinalSamples, o.Tolerance = 1, 6, 1e-6 },
			func() { o.Iterations = 2 },
			func() { o.FinalSamples = 2 },
			func() { o.FinalSamples = 0 },
			func() { o.FinalSamples = 8 },
		} {
			change()
			unbroken := resumable(t, o)
			want := must(f.run(unbroken))
			wantSameBits(t, must(f.run(o)), want)
			wantSameBits(t, must(Load(o.Checkpoint.Path)), want)
			wantSameFile(t, o, unbroken)
		}
	}
}

func TestFinalSamplesLeaveTheMeanAlone(t *testing.T) {
	f := newFieldProblem(32)
	for _, method := range []Method{MGVI, GeoVI} {
		o := resumable(t, Options{Method: method, Tolerance: 1, FinalSamples: 20})
		got, without := must(f.run(o)), must(f.run(Options{Method: method, Tolerance: 1}))
		wantSameBits(t, got.iterated(), without)
		if last := got.History[len(got.History)-1]; got.Len() != 20 || !last.Final || last.Samples != 20 || !got.Converged {
			t.Errorf("%v: %d samples after %v", method, got.Len(), last)
		}
		o.Tolerance = 0.01
		if more := must(f.run(o)); more.Len() != 20 || len(more.History) <= len(got.History) {
			t.Errorf("%v: a lower tolerance gave %v", method, more.History)
		}
		must(Load(o.Checkpoint.Path))
	}
}

func TestAnotherRunIsRefused(t *testing.T) {
	first := resumable(t, Options{Samples: 2, Iterations: 1})
	first.Checkpoint.Inputs, first.Checkpoint.Settings = tensor.Set{"mua": tensor.Vector(1)}, map[string]string{"grid": "9"}
	must(newFieldProblem(8).run(first))
	saved := must(os.ReadFile(first.Checkpoint.Path))
	for want, change := range map[string]func(*fieldProblem, *Options){
		"already exists":          func(_ *fieldProblem, o *Options) { o.Checkpoint.Resume = false },
		"seed is 0, not 1":        func(_ *fieldProblem, o *Options) { o.Seed = 1 },
		"method is mgvi, not map": func(_ *fieldProblem, o *Options) { o.Method = MAP },
		"point estimates":         func(_ *fieldProblem, o *Options) { o.PointEstimates = []string{"cutoff"} },
		`grid is "9", not ""`:     func(_ *fieldProblem, o *Options) { o.Checkpoint.Settings = nil },
		"input mua":               func(_ *fieldProblem, o *Options) { o.Checkpoint.Inputs = tensor.Set{"mua": tensor.Vector(2)} },
		"data of likelihood 0":    func(f *fieldProblem, _ *Options) { f.data.Data()[3] += 1e-15 },
		"sigma of likelihood 0":   func(f *fieldProblem, _ *Options) { f.sigma = tensor.Scalar(1) },
		"prior":                   func(f *fieldProblem, _ *Options) { f.prior.Normal("more", 0, 1) },
		"another energy": func(f *fieldProblem, _ *Options) {
			signal := f.signal
			f.signal = func(x ad.Vars) ad.Value { return ops.Scale(signal(x), 1.001) }
		},
	} {
		f, o := newFieldProblem(8), first
		change(f, &o)
		if _, err := f.run(o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if !bytes.Equal(saved, must(os.ReadFile(first.Checkpoint.Path))) {
		t.Error("a refused run changed the checkpoint")
	}
}

const fixture = "testdata/checkpoint_v1.npz"

// The fixture is two MGVI samples of a = 3·x with the data [1, 2] and sigma 3.
func TestVersion1StillOpensAndResumes(t *testing.T) {
	var prior Prior
	a := prior.Normal("a", 0, 3, 2)
	model := func(x ad.Vars) Likelihood { return Gaussian(a(x), tensor.Vector(1, 2), tensor.Scalar(3)) }
	stored := must(Load(fixture))
	mean, _, err := stored.Moments(a)
	if err != nil || stored.Len() != 2 || !stored.Converged || len(stored.History) != 2 {
		t.Fatalf("%+v, %v", stored, err)
	}
	wantClose(t, "mean", mean.Data(), []float64{0.5, 1}, 1e-12)

	o := Options{Samples: 4, Checkpoint: Checkpoint{Path: filepath.Join(t.TempDir(), "run.npz"), Resume: true}}
	must(0, os.WriteFile(o.Checkpoint.Path, must(os.ReadFile(fixture)), 0o666))
	if resumed := must(Run(t.Context(), &prior, model, o)); resumed.Len() != 4 || len(resumed.History) != 3 {
		t.Errorf("resumed to %v", resumed.History)
	}

	o.Samples, o.FinalSamples = 2, 6
	must(0, os.WriteFile(o.Checkpoint.Path, must(os.ReadFile(fixture)), 0o666))
	must(Run(t.Context(), &prior, model, o))
	wantSameBits(t, must(Load(o.Checkpoint.Path)).iterated(), stored)
}

func TestAnEarlierReleaseMayHaveSolvedALittleOtherwise(t *testing.T) {
	var prior Prior
	a := prior.Normal("a", 0, 3, 2)
	for factor, resumes := range map[float64]bool{1.001: true, 1.5: false} {
		o := Options{Samples: 4, Checkpoint: Checkpoint{Path: filepath.Join(t.TempDir(), "run.npz"), Resume: true}}
		must(0, os.WriteFile(o.Checkpoint.Path, must(os.ReadFile(fixture)), 0o666))
		_, err := Run(t.Context(), &prior, func(x ad.Vars) Likelihood {
			return Gaussian(ops.Scale(a(x), factor), tensor.Vector(1, 2), tensor.Scalar(3))
		}, o)
		if (err == nil) != resumes {
			t.Errorf("a prediction %g times the stored run's gave %v", factor, err)
		}
	}
}

func TestDamagedCheckpointsAreRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "run.npz")
	for want, damage := range map[string]func(volume.Archive){
		"format 3":                          func(a volume.Archive) { a.Files[stateMember] = []byte(`{"format_version": 3, "seed": "x"}`) },
		"not a checkpoint":                  func(a volume.Archive) { delete(a.Files, stateMember) },
		"no iteration":                      func(a volume.Archive) { a.Files[stateMember] = []byte(`{"format_version": 1}`) },
		"residual/1/a is missing":           func(a volume.Archive) { delete(a.Arrays, "residual/1/a") },
		"residual/2/a belongs to no sample": func(a volume.Archive) { a.Arrays["residual/2/a"] = a.Arrays["residual/1/a"] },
		"residual/0/a":                      func(a volume.Archive) { a.Arrays["residual/0/a"] = tensor.Zeros(3) },
	} {
		archive := must(volume.ReadArchive(fixture))
		damage(archive)
		must(0, volume.WriteArchive(path, archive))
		if _, err := Load(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	whole := must(os.ReadFile(fixture))
	for length := 0; length < len(whole); length += 211 {
		must(0, os.WriteFile(path, whole[:length], 0o666))
		if _, err := Load(path); err == nil {
			t.Errorf("opened the first %d bytes", length)
		}
	}
}
