package vi

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
)

// channelRank stands in for MPI, with a channel from each rank to each other.
type channelRank struct {
	rank  int
	wires [][]chan []byte
}

func (c channelRank) Rank() int { return c.rank }
func (c channelRank) Size() int { return len(c.wires) }
func (c channelRank) Finalize() {}

func (c channelRank) Broadcast(data []byte, root int) error {
	if c.rank != root {
		message := <-c.wires[root][c.rank]
		if len(message) != len(data) {
			panic(fmt.Errorf("rank %d expected %d bytes, got %d", c.rank, len(data), len(message)))
		}
		copy(data, message)
		return nil
	}
	for to, wire := range c.wires[root] {
		if to != root {
			wire <- slices.Clone(data)
		}
	}
	return nil
}

func onRanks(size int, run func(*Cluster) (*Posterior, error)) ([]*Posterior, []error) {
	wires := make([][]chan []byte, size)
	for from := range wires {
		for range size {
			wires[from] = append(wires[from], make(chan []byte))
		}
	}
	posteriors, errs := make([]*Posterior, size), make([]error, size)
	var ranks sync.WaitGroup
	for rank := range size {
		ranks.Go(func() { posteriors[rank], errs[rank] = run(&Cluster{channelRank{rank, wires}}) })
	}
	ranks.Wait()
	return posteriors, errs
}

func TestTheResultDoesNotDependOnTheRanks(t *testing.T) {
	f := newFieldProblem(32)
	for _, o := range []Options{
		{Samples: 10, Iterations: 2},
		{Method: GeoVI, Samples: 2, Iterations: 2, PointEstimates: []string{"cutoff"}},
	} {
		alone, shared := resumable(t, o), resumable(t, o)
		want := must(f.run(alone))
		// Two ranks are stopped after an iteration, and three carry on.
		for _, size := range []int{2, 3} {
			got, errs := onRanks(size, func(c *Cluster) (*Posterior, error) {
				o := shared
				o.Cluster, o.Callback = c, func(p *Posterior) error { return map[int]error{2: ErrStop}[len(p.History)] }
				return f.run(o)
			})
			if err := errors.Join(errs...); err != nil || len(got[size-1].History) != size {
				t.Fatalf("%d ranks: %v", size, err)
			}
			for _, p := range got[:(size-2)*size] {
				wantSameBits(t, p, want)
			}
		}
		wantSameFile(t, shared, alone)

		for _, count := range []int{6, 12} {
			alone.FinalSamples = count
			want = must(f.run(alone))
			got, errs := onRanks(2, func(c *Cluster) (*Posterior, error) {
				o := shared
				o.Cluster, o.FinalSamples = c, count
				return f.run(o)
			})
			wantSameBits(t, must(got[1], errs[1]), want)
		}
	}
}

func TestAllRanksFailTogether(t *testing.T) {
	_, errs := onRanks(2, func(c *Cluster) (*Posterior, error) {
		return newFieldProblem(8).run(Options{Cluster: c, Seed: uint64(c.Rank())})
	})
	for _, err := range errs {
		if err == nil || !strings.Contains(err.Error(), "ranks disagree") {
			t.Errorf("two seeds gave %v", err)
		}
	}
	for _, stage := range []string{"fitting the mode", "drawing samples", "bending samples", "moving the mean"} {
		cancelled, cancel := context.WithCancel(t.Context())
		_, errs = onRanks(2, func(c *Cluster) (*Posterior, error) {
			f := newFieldProblem(8)
			return Run([]context.Context{t.Context(), cancelled}[c.Rank()], &f.prior, f.model, Options{
				Cluster: c, Method: GeoVI,
				Progress: func(p Progress) {
					if p.Stage == stage {
						cancel()
					}
				},
			})
		})
		cancel()
		if !errors.Is(errs[0], context.Canceled) || !errors.Is(errs[1], context.Canceled) {
			t.Errorf("cancelling rank 1 while %s gave %v", stage, errs)
		}
	}
}

func TestAProcessOnItsOwnIsAClusterOfOne(t *testing.T) {
	c := must(JoinCluster())
	defer c.Leave(nil)
	if c.Rank() != 0 || c.Size() != 1 {
		t.Errorf("rank %d of %d", c.Rank(), c.Size())
	}
}
