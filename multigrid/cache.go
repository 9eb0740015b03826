package multigrid

import (
	"math"
	"slices"
	"sync"

	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
	"github.com/tapegrid/tapegrid/tensor"
)

// cache keeps the hierarchies of the latest coefficients, so that a solve and
// its derivatives share one, at each of the points that inference alternates
// between.
type cache struct {
	build    func(coefficients []*tensor.Tensor) (backend, error)
	capacity int

	mutex   sync.Mutex
	entries []*cacheEntry // the latest last
}

type cacheEntry struct {
	coefficients []*tensor.Tensor
	backend      backend
}

func newCache(g *grid, build func([]*tensor.Tensor) (backend, error)) *cache {
	const mostEntries, budget, bytesPerNode = 10, 768 << 20, 120
	return &cache{build: build, capacity: max(1, min(mostEntries, budget/bytesPerNode/stencil.Size(g.Shape)))}
}

// get compares and builds outside the lock, so that goroutines at different
// points do not wait for each other.
func (c *cache) get(coefficients []*tensor.Tensor) (backend, error) {
	c.mutex.Lock()
	entries := slices.Clone(c.entries)
	c.mutex.Unlock()
	for _, entry := range slices.Backward(entries) {
		if slices.EqualFunc(entry.coefficients, coefficients, sameBits) {
			c.keep(entry, c.capacity)
			return entry.backend, nil
		}
	}
	c.keep(nil, c.capacity-1) // the oldest makes room first
	coefficients = clones(coefficients)
	b, err := c.build(coefficients)
	if err != nil {
		return nil, err
	}
	c.keep(&cacheEntry{coefficients, b}, c.capacity)
	return b, nil
}

func clones(tensors []*tensor.Tensor) []*tensor.Tensor {
	copies := make([]*tensor.Tensor, len(tensors))
	for i, t := range tensors {
		copies[i] = t.Clone()
	}
	return copies
}

// keep makes latest the latest entry, unless it is nil, and drops all but count.
func (c *cache) keep(latest *cacheEntry, count int) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if latest != nil {
		c.entries = append(slices.DeleteFunc(c.entries, func(e *cacheEntry) bool { return e == latest }), latest)
	}
	c.entries = slices.Delete(c.entries, 0, max(0, len(c.entries)-count))
}

// sameBits allows for the NaN that air may hold, which equals nothing.
func sameBits(a, b *tensor.Tensor) bool {
	return slices.EqualFunc(a.Data(), b.Data(), func(x, y float64) bool { return math.Float64bits(x) == math.Float64bits(y) })
}
