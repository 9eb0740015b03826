package bridge

import (
	"bytes"
	"slices"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/internal/par"
)

const (
	mostEntries  = 10 // a medium for each of 8 samples, and room to spare
	budget       = 1 << 30
	bytesPerNode = 150 // roughly, of a solver or a derivative with its copies
)

// cache keeps what was built for the latest fields, and finds it by their bits.
type cache[T any] struct {
	mutex   sync.Mutex
	entries []entry[T] // the latest last
}

type entry[T any] struct {
	key    string
	fields [][]float64
	nodes  int
	built  T
}

// get calls build on a miss, with copies of the fields that it may keep.
func (c *cache[T]) get(key string, fields [][]float64, nodes int, build func(copies [][]float64) (T, error)) (built T, err error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for i, e := range slices.Backward(c.entries) {
		if e.key == key && slices.EqualFunc(e.fields, fields, sameBits) {
			c.entries = append(slices.Delete(c.entries, i, i+1), e)
			return e.built, nil
		}
	}
	c.makeRoom(nodes)
	if err := memory.Check(8*float64(len(fields)*nodes), "a copy of the medium"); err != nil {
		return built, err
	}
	e := entry[T]{key: key, nodes: nodes}
	for _, field := range fields {
		e.fields = append(e.fields, slices.Clone(field))
	}
	if e.built, err = build(e.fields); err != nil {
		return built, err
	}
	c.entries = append(c.entries, e)
	return e.built, nil
}

func (c *cache[T]) makeRoom(nodes int) {
	for _, e := range c.entries {
		nodes += e.nodes
	}
	for len(c.entries) > 0 && (len(c.entries) >= mostEntries || nodes > budget/bytesPerNode) {
		nodes -= c.entries[0].nodes
		c.entries = slices.Delete(c.entries, 0, 1)
	}
}

func (c *cache[T]) clear() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.entries = nil
}

// sameBits is faster than comparing numbers, and lets the NaN of air equal itself.
func sameBits(a, b []float64) bool {
	raw := func(x []float64) []byte { return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(x))), 8*len(x)) }
	if len(a) != len(b) {
		return false
	}
	const grain = 1 << 15
	var differ atomic.Bool
	par.For(len(a), grain, func(lo, hi int) {
		if !differ.Load() && !bytes.Equal(raw(a[lo:hi]), raw(b[lo:hi])) {
			differ.Store(true)
		}
	})
	return !differ.Load()
}
