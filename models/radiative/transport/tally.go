package transport

import "sync"

// tallyBudget bounds the bytes in tallies, however many threads there are.
// One tally is kept in any case.
const tallyBudget = 1 << 30

// tally sums ticks per cell. Integer sums do not depend on their order.
type tally struct {
	sync.Mutex
	ticks []uint64
}

func tallyCount(cells, threads int) int { return max(1, min(threads, tallyBudget/(8*cells))) }

func (t *tally) add(cells []int32, ticks []uint32) {
	sums := t.ticks
	ticks = ticks[:len(cells)]
	for i, number := range cells {
		sums[number] += uint64(ticks[i])
	}
}

// ledger is a tracer's way to a tally. If other tracers write to that too, it
// collects steps and adds them in bulk, under the lock.
type ledger struct {
	tally  *tally
	shared bool
	cells  []int32
	ticks  []uint32
}

const ledgerSteps = 16384

func (l *ledger) record(cells []int32, ticks []uint32) {
	if !l.shared {
		l.tally.add(cells, ticks)
		return
	}
	l.cells, l.ticks = append(l.cells, cells...), append(l.ticks, ticks...)
	if len(l.cells) >= ledgerSteps {
		l.flush()
	}
}

func (l *ledger) flush() {
	l.tally.Lock()
	defer l.tally.Unlock()
	l.tally.add(l.cells, l.ticks)
	l.cells, l.ticks = l.cells[:0], l.ticks[:0]
}
