package kernel

import (
	"hash/maphash"
	mathbits "math/bits"
	"unsafe"
)

// Table holds the coefficients of a [Stencil] in which they repeat, as they do
// in a medium made of a few materials. The nodes that one vector instruction
// handles have a record, and equal records are stored once, so they stay in
// the first-level cache. Nothing is rounded.
type Table[T Float] struct {
	// Records holds a vector for each of a node's coefficients.
	Records []T
	// Index says, per vector of nodes, where its record starts.
	Index []uint32
}

// over returns the part of the index for n nodes from at on.
func (t *Table[T]) over(at, n, lanes int) []uint32 {
	shift := mathbits.TrailingZeros(uint(lanes))
	return t.Index[at>>shift:][:n>>shift]
}

// The coefficients of a node, in the order of a record. A sheet has none for y.
const (
	inverse = iota
	xAbove
	xBelow
	zAbove
	zBelow
	yAbove
	yBelow
	coefficients
)

// Lanes is the number of nodes that have one record.
func (k Set[T]) Lanes() int {
	if len(k.asm) == 0 {
		return Group / 2
	}
	return k.asm[0].vector / sizeOf[T]()
}

// recordLength is the number of values in a record.
func (k Set[T]) recordLength(s *Stencil[T]) int {
	if s.Volume {
		return coefficients * k.Lanes()
	}
	return yAbove * k.Lanes()
}

// columns returns where each coefficient of a run starts in a stencil's arrays.
func (s *Stencil[T]) columns(run Run) [coefficients][]T {
	at, z, c := run.At, run.At+run.Other, &s.Coupling
	columns := [coefficients][]T{s.Inverse[at:], c[0][at:], c[0][at-s.Plane:], c[2][at:], c[2][z:]}
	if s.Volume {
		columns[yAbove], columns[yBelow] = c[1][at:], c[1][z-s.Reach:]
	}
	return columns
}

// Collector gathers distinct records.
type Collector[T Float] struct {
	Records   []T
	lanes     int
	candidate []T
	seed      maphash.Seed
	known     map[uint64]uint32
}

// NewCollector returns one for stencils with the axes of s.
func (k Set[T]) NewCollector(s *Stencil[T]) *Collector[T] {
	return &Collector[T]{lanes: k.Lanes(), candidate: make([]T, k.recordLength(s)), seed: maphash.MakeSeed(), known: map[uint64]uint32{}}
}

// Count is the number of records.
func (c *Collector[T]) Count() int { return len(c.Records) / len(c.candidate) }

// bits views values as text, to compare and hash them at speed.
func bits[T Float](values []T) string {
	return unsafe.String((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*sizeOf[T]())
}

func (c *Collector[T]) holds(start uint32, record []T) bool {
	return len(c.Records) > 0 && bits(c.Records[start:][:len(record)]) == bits(record)
}

// intern returns where a record starts, having added it if it is new.
func (c *Collector[T]) intern(record []T) uint32 {
	hash := maphash.String(c.seed, bits(record))
	start, found := c.known[hash]
	if !found || !c.holds(start, record) {
		start = uint32(len(c.Records))
		c.known[hash], c.Records = start, append(c.Records, record...)
	}
	return start
}

// Collect fills index for a run of a stencil in arrays. It tries what index
// holds already first, which must be 0 or the start of a record.
func (c *Collector[T]) Collect(index []uint32, s *Stencil[T], run Run) {
	type chunk = [4]uint64
	const chunkSize = int(unsafe.Sizeof(chunk{}))
	view := func(values []T) []chunk {
		return unsafe.Slice((*chunk)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*sizeOf[T]()/chunkSize)
	}
	var columns [coefficients][]chunk
	for i, column := range s.columns(run) {
		columns[i] = view(column)
	}
	candidate, chunks, count := view(c.candidate), c.lanes*sizeOf[T]()/chunkSize, len(c.candidate)/c.lanes
	for i, guess := range index {
		for part := range chunks {
			for j, column := range columns[:count] {
				candidate[j*chunks+part] = column[i*chunks+part]
			}
		}
		if !c.holds(guess, c.candidate) {
			index[i] = c.intern(c.candidate)
		}
	}
}

// Absorb takes over the records of another collector, and makes an index into
// those point to its own.
func (c *Collector[T]) Absorb(other *Collector[T], index []uint32) {
	n := len(c.candidate)
	moved := make([]uint32, other.Count())
	for i := range moved {
		moved[i] = c.intern(other.Records[i*n:][:n])
	}
	for i, start := range index {
		index[i] = moved[start/uint32(n)]
	}
}

// Expand writes the coefficients of the nodes lo to hi from a table into the
// arrays of s.
func (k Set[T]) Expand(s *Stencil[T], t *Table[T], lo, hi int) {
	lanes := k.Lanes()
	for which, array := range [coefficients][]T{inverse: s.Inverse, xAbove: s.Coupling[0], yAbove: s.Coupling[1], zAbove: s.Coupling[2]} {
		for at := lo; at < hi && array != nil; at += lanes {
			copy(array[at:][:lanes], t.Records[int(t.Index[at/lanes])+which*lanes:])
		}
	}
}
