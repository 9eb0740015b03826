package vi

import "sync/atomic"

// cost is an amount of work, as an [Iteration] records it.
type cost struct{ Replays, Evaluations, Work int }

// meter counts this rank's cost. Any goroutine may add to it.
type meter struct {
	replays, evaluations atomic.Int64
	work                 func() int // [Options.Work]
	workOffset           int
}

func (m *meter) read() cost {
	return cost{int(m.replays.Load()), int(m.evaluations.Load()), m.work() - m.workOffset}
}

func (m *meter) set(c cost) {
	m.replays.Store(int64(c.Replays))
	m.evaluations.Store(int64(c.Evaluations))
	m.workOffset = m.work() - c.Work
}

// replicated runs what every rank does alike. Only rank 0 counts its cost, and
// all ranks get the first error.
func (m *meter) replicated(c *Cluster, f func() error) error {
	before := m.read()
	err := f()
	if c.Rank() > 0 {
		m.set(before)
	}
	return c.agree(err)
}
