package vi

import (
	"testing"

	"github.com/tapegrid/tapegrid/ad"
)

// A model that reads values is called for each evaluation, so its calls are a known count.
func TestWorkIsCountedOnceOnAnyRanks(t *testing.T) {
	o := Options{Samples: 4, Iterations: 2, FinalSamples: 6}
	run := func(o Options) (*Posterior, int, error) {
		f, calls := newFieldProblem(8), 0
		o.Work = func() int { return 1000 + calls }
		p, err := Run(t.Context(), &f.prior, func(x ad.Vars) Likelihood {
			calls++
			_ = x["cutoff"].Tensor().Item() > 50
			return f.model(x)
		}, o)
		return p, calls, err
	}
	want, calls, err := run(resumable(t, o))
	for _, it := range must(want, err).History {
		if calls -= it.Work; it.Index > 0 && it.Work != it.Evaluations {
			t.Errorf("iteration %d has the work %d in %d evaluations", it.Index, it.Work, it.Evaluations)
		}
	}
	if calls != 0 {
		t.Errorf("%d calls are in no iteration", calls)
	}
	shared := resumable(t, o)
	for _, stopAfter := range []int{2, 0} {
		got, errs := onRanks(2, func(c *Cluster) (*Posterior, error) {
			o := shared
			o.Cluster, o.Callback = c, func(p *Posterior) error { return map[int]error{stopAfter: ErrStop}[len(p.History)] }
			p, _, err := run(o)
			return p, err
		})
		if p := must(got[1], errs[1]); stopAfter == 0 {
			wantSameBits(t, p, want)
		}
	}
}
