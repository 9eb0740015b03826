package vi

import (
	"context"
	"errors"
	"runtime"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestNUTSHasTheSameBitsHoweverItIsRun(t *testing.T) {
	for _, nodes := range []int{6, smallModel} {
		f, o := newFieldProblem(nodes), Options{Method: NUTS, Samples: 23, Chains: 3, WarmUp: 30, Thin: 2, MaxDepth: 4, Iterations: 1, Seed: 5}
		want := must(f.run(o))
		threads := runtime.GOMAXPROCS(1)
		wantSameBits(t, must(f.run(o)), want)
		runtime.GOMAXPROCS(threads)

		o = resumable(t, o)
		stopped := o
		stopped.Callback = func(p *Posterior) error { return map[int]error{2: ErrStop}[len(p.History)] }
		if p := must(f.run(stopped)); p.Status != Stopped {
			t.Errorf("a stopped run is %v", p.Status)
		}
		got, errs := onRanks(2, func(c *Cluster) (*Posterior, error) {
			o := o
			o.Cluster = c
			return f.run(o)
		})
		wantSameBits(t, must(got[1], errs[1]), want)
		wantSameBits(t, must(Load(o.Checkpoint.Path)), want)

		o.Samples = 40
		resumed := must(f.run(o))
		o.Checkpoint = Checkpoint{}
		if diff := cmp.Diff(must(f.run(o)).chains, resumed.chains, cmp.AllowUnexported(chains{})); diff != "" || resumed.Len() != 40 {
			t.Errorf("resuming to 40 draws gave %d:\n%.2000s", resumed.Len(), diff)
		}
	}
}

func TestNUTSCanBeCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	f, last := newFieldProblem(4), Progress{}
	p, err := Run(ctx, &f.prior, f.model, Options{Method: NUTS, WarmUp: 20, Thin: 1, Progress: func(now Progress) {
		if last = now; now.Moves == 4*20+500 {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) || p.Len() != 400 || p.Status != Unfinished || last.TotalMoves != 4*20+4000 || last.Moves > 4*20+510 {
		t.Errorf("got %v, with %d draws, at %+v", err, p.Len(), last)
	}
}
