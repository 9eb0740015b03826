package transport

import "sync"

// tallyBudget bounds the bytes in tallies, however many threads there are.
// One tally is kept in any case.
const tallyBudget = 1 << 30

// ticksPerUnit scales path lengths and weights to the integers that are summed.
const ticksPerUnit = 1 << 34

func toTicks(x float32) uint64 { return uint64(int64(float64(x)*ticksPerUnit + 0.5)) }

// tally sums ticks per cell. Integer sums do not depend on their order.
type tally struct {
	sync.Mutex
	ticks []uint64
}

func tallyCount(cells, threads int) int { return max(1, min(threads, tallyBudget/8/cells)) }

// entry is a weighted path length in a cell.
type entry struct {
	cell  int32
	track float32
}

// ledger collects one tracer's entries and adds them to a tally in bulk, which
// lets the cache misses overlap and lets tracers share the tally.
type ledger struct {
	tally   *tally
	count   int
	entries [512]entry
}

// reserve returns room for at least n entries.
func (l *ledger) reserve(n int) []entry {
	if l.count+n > len(l.entries) {
		l.flush()
	}
	return l.entries[l.count:]
}

// commit keeps the first n of the reserved entries.
func (l *ledger) commit(n int) { l.count += n }

func (l *ledger) flush() {
	l.tally.Lock()
	defer l.tally.Unlock()
	sums := l.tally.ticks
	for _, e := range l.entries[:l.count] {
		sums[e.cell] += toTicks(e.track)
	}
	l.count = 0
}
