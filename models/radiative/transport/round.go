package transport

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tapegrid/tapegrid/internal/par"
)

// simulation works in rounds of photons. After each, the integer tallies are
// emptied into the sums, long before they could overflow. The rounds have a
// fixed size, so neither threads nor restarts change a result.
type simulation struct {
	medium    Medium
	beam      Beam
	options   Options
	roundSize int64
	grid      *grid
	tallies   []tally
	tracers   []*tracer

	// The sums over the finished rounds.
	photons int64
	lost    [fates]float64 // weight
	track   []float64      // weighted path length in each voxel, cm
}

func newSimulation(m Medium, beam Beam, o Options, threads, tallies int) *simulation {
	s := &simulation{
		track:     make([]float64, m.Mua.Size()),
		medium:    m,
		beam:      beam,
		options:   o,
		roundSize: 1 << 20,
		grid:      newGrid(m),
		tallies:   make([]tally, tallies),
	}
	for i := range s.tallies {
		s.tallies[i].ticks = onHugePages[uint64](len(s.grid.cells))
	}
	emitter := newEmitter(beam)
	if beam.Profile == Even {
		emitter.even = newEvenLight(m, beam)
	}
	for i := range threads {
		s.tracers = append(s.tracers, &tracer{
			grid: s.grid, emitter: emitter, seed: o.Seed,
			ledger: ledger{tally: &s.tallies[i%tallies]},
		})
	}
	return s
}

// run does the rounds that the checkpoint lacks.
func (s *simulation) run(ctx context.Context) error {
	store := newCheckpoint(s)
	if err := store.load(); err != nil {
		return err
	}
	for s.photons < int64(s.options.Photons) {
		if time.Now().After(store.due) {
			if err := store.save(); err != nil {
				return err
			}
		}
		if err := s.runRound(ctx); err != nil {
			return cmp.Or(store.save(), err)
		}
	}
	return nil
}

// runRound adds one round to the sums, or leaves them as they are if ctx ends.
func (s *simulation) runRound(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	q := &queue{end: min(s.photons+s.roundSize, int64(s.options.Photons))}
	q.dealt.Store(s.photons)
	// Plain goroutines, as a round is long and the caller's must stay free to
	// report progress.
	var running sync.WaitGroup
	panics := make(chan any, len(s.tracers))
	for _, t := range s.tracers {
		t.queue = q
		running.Go(func() {
			// A panic belongs on the caller's goroutine, which can recover it.
			defer func() {
				if cause := recover(); cause != nil {
					q.cancelled.Store(true)
					panics <- cause
				}
			}()
			t.run()
		})
	}
	finished := make(chan struct{})
	go func() {
		running.Wait()
		close(finished)
	}()
	ticker := time.NewTicker(200 * time.Millisecond)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			s.report(min(q.dealt.Load(), q.end-1))
		case <-ctx.Done():
			q.cancelled.Store(true)
			<-finished
			return ctx.Err()
		case <-finished:
			if len(panics) > 0 {
				panic(<-panics)
			}
			s.collect()
			s.photons = q.end
			s.report(s.photons)
			return nil
		}
	}
}

func (s *simulation) report(done int64) {
	if s.options.Progress != nil {
		s.options.Progress(int(done), s.options.Photons)
	}
}

// collect empties the tallies into the sums.
func (s *simulation) collect() {
	for fate := range fates {
		var ticks uint64
		for _, t := range s.tracers {
			ticks += t.lost[fate]
			t.lost[fate] = 0
		}
		s.lost[fate] += float64(ticks) / ticksPerUnit
	}
	s.grid.forRows(func(voxel, padded, length int) {
		for k := range length {
			var ticks uint64
			for i := range s.tallies {
				ticks += s.tallies[i].ticks[padded+k]
				s.tallies[i].ticks[padded+k] = 0
			}
			s.track[voxel+k] += float64(ticks) * (s.grid.unit / ticksPerUnit)
		}
	})
}

// claimSize is the number of photons that a tracer takes at a time.
const claimSize = 256

// span is the photons numbered from first up to, but not including, end.
type span struct{ first, end int64 }

// queue deals photon numbers out to the tracers.
type queue struct {
	cancelled atomic.Bool
	_         par.Gap // every step reads the flag: keep it off the counter's cache line
	dealt     atomic.Int64
	end       int64
}

// next takes a photon from a tracer's claim, which it renews when it is spent.
func (q *queue) next(claimed *span) (photon int64, ok bool) {
	if claimed.first >= claimed.end {
		first := q.dealt.Add(claimSize) - claimSize
		if first >= q.end {
			return 0, false
		}
		*claimed = span{first, min(first+claimSize, q.end)}
	}
	claimed.first++
	return claimed.first - 1, true
}
