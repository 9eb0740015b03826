package multigrid

import (
	"bytes"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/tapegrid/tapegrid/internal/huge"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/tensor"
)

// cache keeps the backends of the latest coefficients, so that a solve and its
// derivatives share one, at each of the points that inference alternates between.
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
	dropped  []uint64      // the digests of the latest that were
}

type cacheEntry struct {
	digest       uint64
	coefficients []*tensor.Tensor
	backend      backend
	users        int
}

func newCache(bytesEach float64, build func([]*tensor.Tensor) (backend, error), recycle func(backend)) *cache {
	const mostEntries, budget = 256, 768 << 20
	return &cache{build: build, recycle: recycle, capacity: 1, limit: max(1, int(min(mostEntries, budget/bytesEach)))}
}

// use lends work the backend. It compares and builds outside the lock, so that
// goroutines at different points do not wait for each other.
func (c *cache) use(coefficients []*tensor.Tensor, work func(backend) error) (err error) {
	digest := digestOf(coefficients)
	entry := c.find(digest, coefficients)
	if entry == nil {
		if entry, err = c.add(digest, coefficients); err != nil {
			return err
		}
	}
	defer c.release(entry)
	return work(entry.backend)
}

func (c *cache) find(digest uint64, coefficients []*tensor.Tensor) *cacheEntry {
	var tried []*cacheEntry
	for {
		c.mutex.Lock()
		i := len(c.entries) - 1
		for i >= 0 && (c.entries[i].digest != digest || slices.Contains(tried, c.entries[i])) {
			i--
		}
		if i < 0 {
			c.mutex.Unlock()
			return nil
		}
		entry := c.entries[i]
		entry.users++
		c.entries = append(slices.Delete(c.entries, i, i+1), entry)
		c.mutex.Unlock()
		if slices.EqualFunc(entry.coefficients, coefficients, sameBits) {
			return entry
		}
		c.release(entry)
		tried = append(tried, entry)
	}
}

func (c *cache) release(entry *cacheEntry) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	entry.users--
}

func (c *cache) add(digest uint64, coefficients []*tensor.Tensor) (_ *cacheEntry, err error) {
	entry := &cacheEntry{digest: digest, users: 1}
	if old := c.makeRoom(digest); old != nil {
		c.recycle(old.backend)
		entry.coefficients = old.coefficients
	}
	for i, t := range coefficients {
		if i == len(entry.coefficients) {
			entry.coefficients = append(entry.coefficients, tensor.New(huge.Floats(t.Size()), t.Shape()...))
		}
		to, from := entry.coefficients[i].Data(), t.Data()
		par.For(len(to), scanGrain, func(lo, hi int) { copy(to[lo:hi], from[lo:hi]) })
	}
	if entry.backend, err = c.build(entry.coefficients); err != nil {
		return nil, err
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.entries = append(c.entries, entry)
	return entry, nil
}

// makeRoom drops the oldest entries that nobody uses, and returns one of them or nil.
func (c *cache) makeRoom(digest uint64) (old *cacheEntry) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if slices.Contains(c.dropped, digest) {
		c.capacity = min(c.capacity+1, c.limit)
	}
	for len(c.entries) >= c.capacity {
		i := slices.IndexFunc(c.entries, func(e *cacheEntry) bool { return e.users == 0 })
		if i < 0 {
			break
		}
		old = c.entries[i]
		c.entries = slices.Delete(c.entries, i, i+1)
		c.dropped = append(c.dropped[max(0, len(c.dropped)+1-c.limit):], old.digest)
	}
	return old
}

// digestOf hashes a sample of the values, so different ones may share a digest.
func digestOf(coefficients []*tensor.Tensor) (digest uint64) {
	const samples, multiplier = 32, 0x9e3779b97f4a7c15
	for _, t := range coefficients {
		values := t.Data()
		for i := range uint64(samples) {
			scattered := (i * multiplier >> 32) * uint64(len(values)) >> 32
			digest = (digest>>29 ^ digest ^ math.Float64bits(values[scattered])) * multiplier
		}
	}
	return digest
}

// sameBits allows for the NaN that air may hold, which equals nothing.
func sameBits(a, b *tensor.Tensor) bool {
	asBytes := func(v []float64) []byte { return unsafe.Slice((*byte)(unsafe.Pointer(&v[0])), 8*len(v)) }
	var differ atomic.Bool
	par.For(a.Size(), scanGrain, func(lo, hi int) {
		if !differ.Load() && !bytes.Equal(asBytes(a.Data()[lo:hi]), asBytes(b.Data()[lo:hi])) {
			differ.Store(true)
		}
	})
	return !differ.Load()
}
