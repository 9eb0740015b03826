package multigrid

import (
	"slices"
	"sync"

	"github.com/tapegrid/tapegrid/tensor"
)

// cache keeps the backends of the latest coefficients, by their fingerprints. A
// solve and its derivatives thus share one, at each of the points that inference
// alternates between.
//
// It starts with room for one, and grows only when coefficients come back after
// they were dropped. A sampler that never returns thus works in the same memory
// at every step.
type cache struct {
	build   func(coefficients []*tensor.Tensor) (backend, error)
	recycle func(backend) // takes one that is dropped
	limit   int           // of the capacity

	mutex    sync.Mutex
	capacity int
	entries  []*cacheEntry // the latest last
	dropped  []fingerprint // of the latest that were
}

type cacheEntry struct {
	key     fingerprint
	backend backend
	users   int
}

func newCache(bytesEach float64, build func([]*tensor.Tensor) (backend, error), recycle func(backend)) *cache {
	const mostEntries, budget = 256, 768 << 20
	return &cache{build: build, recycle: recycle, capacity: 1, limit: max(1, int(min(mostEntries, budget/bytesEach)))}
}

// use lends work the backend. It builds outside the lock, so that goroutines at
// different points do not wait for each other.
func (c *cache) use(key fingerprint, coefficients []*tensor.Tensor, work func(backend) error) error {
	entry := c.take(key)
	if entry == nil {
		b, err := c.build(coefficients)
		if err != nil {
			return err
		}
		entry = &cacheEntry{key: key, backend: b, users: 1}
		c.mutex.Lock()
		c.entries = append(c.entries, entry)
		c.mutex.Unlock()
	}
	defer func() {
		c.mutex.Lock()
		entry.users--
		c.mutex.Unlock()
	}()
	return work(entry.backend)
}

// take returns the entry for a key, or makes room for it and returns nil.
func (c *cache) take(key fingerprint) *cacheEntry {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if i := slices.IndexFunc(c.entries, func(e *cacheEntry) bool { return e.key == key }); i >= 0 {
		entry := c.entries[i]
		entry.users++
		c.entries = append(slices.Delete(c.entries, i, i+1), entry)
		return entry
	}
	if slices.Contains(c.dropped, key) {
		c.capacity = min(c.capacity+1, c.limit)
	}
	for len(c.entries) >= c.capacity {
		i := slices.IndexFunc(c.entries, func(e *cacheEntry) bool { return e.users == 0 })
		if i < 0 {
			break
		}
		old := c.entries[i]
		c.entries = slices.Delete(c.entries, i, i+1)
		c.dropped = append(c.dropped[max(0, len(c.dropped)+1-c.limit):], old.key)
		c.recycle(old.backend)
	}
	return nil
}
