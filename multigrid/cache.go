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
	entries []cacheEntry // the latest last
}

type cacheEntry struct {
	coefficients []*tensor.Tensor
	backend      backend
}

func newCache(g *grid, build func([]*tensor.Tensor) (backend, error)) *cache {
	const mostEntries, budget, bytesPerNode = 10, 768 << 20, 120
	return &cache{build: build, capacity: max(1, min(mostEntries, budget/bytesPerNode/stencil.Size(g.Shape)))}
}

func (c *cache) get(coefficients []*tensor.Tensor) (backend, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	// Air may hold NaN, which equals nothing.
	same := func(a, b *tensor.Tensor) bool {
		return slices.EqualFunc(a.Data(), b.Data(), func(x, y float64) bool { return math.Float64bits(x) == math.Float64bits(y) })
	}
	for i, entry := range slices.Backward(c.entries) {
		if slices.EqualFunc(entry.coefficients, coefficients, same) {
			c.entries = append(slices.Delete(c.entries, i, i+1), entry)
			return entry.backend, nil
		}
	}
	if len(c.entries) == c.capacity {
		c.entries = slices.Delete(c.entries, 0, 1)
	}
	b, err := c.build(coefficients)
	if err != nil {
		return nil, err
	}
	entry := cacheEntry{backend: b}
	for _, t := range coefficients {
		entry.coefficients = append(entry.coefficients, t.Clone())
	}
	c.entries = append(c.entries, entry)
	return b, nil
}
