package vi

import (
	"sync"
	"sync/atomic"
)

// cost is an amount of work, as an [Iteration] records it.
type cost struct{ replays, evaluations, work int }

// meter counts this rank's cost in an iteration, and reports its progress.
type meter struct {
	options              *Options
	replays, evaluations atomic.Int64
	workOffset           int
	progress             Progress
	reporting            sync.Mutex
}

func (m *meter) read() cost {
	c := cost{replays: int(m.replays.Load()), evaluations: int(m.evaluations.Load())}
	if m.options.Work != nil {
		c.work = m.options.Work() - m.workOffset
	}
	return c
}

func (m *meter) set(c cost) {
	m.replays.Store(int64(c.replays))
	m.evaluations.Store(int64(c.evaluations))
	m.workOffset += m.read().work - c.work
}

// replicated runs what every rank does alike. Only rank 0 counts its cost, and
// all ranks get the first error.
func (m *meter) replicated(f func() error) error {
	before, err := m.read(), f()
	if m.options.Cluster.Rank() > 0 {
		m.set(before)
	}
	return m.options.Cluster.agree(err)
}

// record adds the cost of all ranks to it.
func (m *meter) record(it *Iteration) error {
	ranks := &scheduler{cluster: m.options.Cluster, workers: 1}
	_, costs, err := gather(ranks, ranks.cluster.Size(), 0, func(int, []float64) (cost, error) { return m.read(), nil })
	for _, c := range costs {
		it.Replays, it.Evaluations, it.Work = it.Replays+c.replays, it.Evaluations+c.evaluations, it.Work+c.work
	}
	it.Products = it.Replays / 2
	return err
}

func (m *meter) enter(stage string) {
	m.progress.Stage = stage
	m.report()
}

func (m *meter) report() {
	if m.options.Progress != nil && m.options.Cluster.Rank() == 0 {
		m.reporting.Lock()
		defer m.reporting.Unlock()
		m.progress.Products = int(m.replays.Load() / 2)
		m.options.Progress(m.progress)
	}
}
