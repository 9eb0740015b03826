package cycle

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

const (
	// A table is kept if its records serve this many vectors on average.
	leastRepeats = 4
	// mostRecords keeps their starts within 32 bits.
	mostRecords = 1 << 24
)

// operatorStore receives the planes of a level, from several goroutines. It
// collects them in a table until they prove too varied, and from then on in
// arrays.
type operatorStore[T kernel.Float] struct {
	*level[T]
	scale    float64
	index    []uint32
	inArrays atomic.Bool

	allocated [4]sync.Once // by array
	mutex     sync.Mutex
	slabs     []*slabStore[T]
}

func newOperatorStore[T kernel.Float](l *level[T], scale float64) *operatorStore[T] {
	o := &operatorStore[T]{level: l, scale: scale}
	if l.Table = nil; l.Inverse != nil {
		o.inArrays.Store(true)
	} else {
		o.index = make([]uint32, l.length()/l.kernels.Lanes())
	}
	return o
}

// slabStore takes consecutive planes from one goroutine.
type slabStore[T kernel.Float] struct {
	*operatorStore[T]
	lo, tabled, hi int       // the planes from lo to tabled are in the table
	single         *level[T] // room for one plane
	collector      *kernel.Collector[T]
}

func (o *operatorStore[T]) slab(lo, hi int) *slabStore[T] {
	s := &slabStore[T]{operatorStore: o, lo: lo, tabled: lo, hi: min(hi, o.planes()), collector: o.kernels.NewCollector(&o.Stencil)}
	o.mutex.Lock()
	defer o.mutex.Unlock()
	o.slabs = append(o.slabs, s)
	return s
}

// setPlane stores a plane. previous is the one before it, or nil.
func (s *slabStore[T]) setPlane(index int, p, previous *stencil.Plane, inverse []float64) {
	s.spans[index] = s.spanOf(p.Free)
	if s.inArrays.Load() {
		s.needArrays(s.lo)
		s.packPlane(index, p, inverse, s.scale)
		return
	}
	if s.single == nil {
		s.single = newLevel[T]([3]int{1, s.shape[1], s.shape[2]}, s.kernels)
		s.single.allocateArrays()
	}
	if previous != nil {
		s.pack(halves(&s.layout, s.single.Coupling[0], -1), previous.Coupling[0], s.scale)
	}
	s.single.packPlane(0, p, inverse, s.scale)
	entries := s.entries(index, index+1)
	if index > s.lo {
		copy(entries, s.entries(index-1, index)) // most records go on from plane to plane
	}
	for half, part := range [2][]uint32{entries[:len(entries)/2], entries[len(entries)/2:]} {
		s.collector.Collect(part, &s.single.Stencil, s.single.run(0, colour(half), 0))
	}
	s.tabled = index + 1

	// The second test gives up early on a medium that varies everywhere.
	count, seen := s.collector.Count(), len(s.entries(s.lo, s.tabled))
	allowed := min(len(s.index)/leastRepeats, mostRecords) * (s.hi - s.lo) / s.planes()
	if count > allowed || count > seen/2+64 {
		s.inArrays.Store(true)
	}
}

// entries is the part of the index for the planes lo to hi.
func (o *operatorStore[T]) entries(lo, hi int) []uint32 {
	lanes := o.kernels.Lanes()
	return o.index[o.start(lo, 0)/lanes : o.start(hi, 0)/lanes]
}

// needArrays allocates them once. Callers start at different ones, because
// zeroing recycled memory is worth sharing out.
func (o *operatorStore[T]) needArrays(plane int) {
	arrays := o.arrays()
	for i := range arrays {
		i = (i + plane*len(arrays)/o.planes()) % len(arrays)
		o.allocated[i].Do(func() {
			if *arrays[i] == nil {
				*arrays[i] = allocate[T](o.length())
			}
		})
	}
}

// finish gives the level its table, or the rest of its arrays.
func (o *operatorStore[T]) finish() {
	if o.index == nil { // it has had arrays from the start
		return
	}
	if o.inArrays.Load() {
		par.For(len(o.slabs), 1, func(i, _ int) {
			s := o.slabs[i]
			o.needArrays(s.lo)
			table := &kernel.Table[T]{Records: s.collector.Records, Index: o.index}
			o.kernels.Expand(&o.Stencil, table, o.start(s.lo, 0), o.start(s.tabled, 0))
		})
		return
	}
	slices.SortFunc(o.slabs, func(a, b *slabStore[T]) int { return a.lo - b.lo })
	all := o.slabs[0].collector
	for _, s := range o.slabs[1:] {
		all.Absorb(s.collector, o.entries(s.lo, s.tabled))
	}
	o.Table = &kernel.Table[T]{Records: allocate[T](len(all.Records)), Index: o.index}
	copy(o.Table.Records, all.Records)
}

// arrays lists those that the level has, unless it has a table.
func (l *level[T]) arrays() []*[]T {
	arrays := []*[]T{&l.Inverse, &l.Coupling[0], &l.Coupling[2]}
	if l.Volume {
		arrays = append(arrays, &l.Coupling[1])
	}
	return arrays
}

func (l *level[T]) allocateArrays() {
	for _, array := range l.arrays() {
		*array = allocate[T](l.length())
	}
}

// packPlane writes a plane of the operator to the arrays, scaled.
func (l *level[T]) packPlane(index int, p *stencil.Plane, inverse []float64, scale float64) {
	for axis, c := range l.Coupling {
		if c != nil {
			l.pack(halves(&l.layout, c, index), p.Coupling[axis], scale)
		}
	}
	l.pack(halves(&l.layout, l.Inverse, index), inverse, 1/scale)
}

// expanded returns the level, or a copy with arrays in place of its table.
func (l *level[T]) expanded() *level[T] {
	if l.Table == nil {
		return l
	}
	plain := *l
	plain.Table = nil
	plain.allocateArrays()
	par.For(l.planes(), 4, func(lo, hi int) { l.kernels.Expand(&plain.Stencil, l.Table, l.start(lo, 0), l.start(hi, 0)) })
	return &plain
}
