package main

import (
	"os/exec"
	"testing"

	"github.com/tapegrid/tapegrid/bench/internal/peers"
	"github.com/tapegrid/tapegrid/vi"
)

func TestPosteriorsMustAgreeWithinTheirErrors(t *testing.T) {
	run := func(mean, std float64) chainRun {
		return chainRun{rows: []vi.SummaryRow{{Mean: mean, Std: std, MeanError: 0.01, StdError: 0.01}}}
	}
	ours := chainRuns{run(0.01, 1), run(-0.01, 1)}
	if err := posteriorsAgree(ours, chainRuns{run(0.05, 1.05)}); err != nil {
		t.Error(err)
	}
	for _, theirs := range []chainRun{run(0.07, 1), run(0, 0.93), {}} {
		if posteriorsAgree(ours, chainRuns{theirs}) == nil {
			t.Errorf("%+v passes", theirs)
		}
	}
}

func TestPeerNumPyroFindsOurAquifer(t *testing.T) {
	c := newComparison(t)
	if exec.Command(c.python, "-c", "import numpyro").Run() != nil {
		t.Skip("needs numpyro")
	}
	if _, err := c.groundwater(t.Context(), 5, 250, peers.NumPyroRun{Mass: "metric", WarmUp: 100}); err != nil {
		t.Error(err)
	}
}

// BenchmarkNUTSGroundwater times whole runs of 1,000 draws at 33×33, a seed each.
func BenchmarkNUTSGroundwater(b *testing.B) {
	a, err := newAquifer(33)
	var runs chainRuns
	for err == nil && b.Loop() {
		_, err = runs.sample(b.Context(), &a.Problem, 250, len(runs))
	}
	if err != nil {
		b.Fatal(err)
	}
	worst, typical := runs.rates()
	b.ReportMetric(worst, "effective/s")
	b.ReportMetric(typical, "median-effective/s")
	b.ReportMetric(runs.median(func(r chainRun) float64 { return 1e9 * r.seconds / r.gradients }), "ns/gradient")
}
