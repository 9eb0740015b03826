package kernel

import (
	"hash/maphash"
	"slices"
	"unsafe"
)

// Collector gathers the distinct records for a [Table].
type Collector[T Float] struct {
	Records   []T
	lanes     int
	match     matchFunc // nil for the portable kernels
	candidate []T
	seed      maphash.Seed
	known     map[uint64]uint32
}

// NewCollector returns one for stencils with the axes of s.
func (k Set[T]) NewCollector(s *Stencil[T]) *Collector[T] {
	c := &Collector[T]{lanes: k.Lanes(), seed: maphash.MakeSeed(), known: map[uint64]uint32{}}
	var asm assembly
	if len(k.asm) > 0 {
		asm = *k.asm[0]
	}
	if s.Volume {
		c.candidate, c.match = make([]T, coefficients*c.lanes), asm.matchVolume
	} else {
		c.candidate, c.match = make([]T, yAbove*c.lanes), asm.matchSheet
	}
	return c
}

// Count is the number of records.
func (c *Collector[T]) Count() int { return len(c.Records) / len(c.candidate) }

// asText views values as a string, to compare and hash their bits at speed.
func asText[T Float](values []T) string {
	return unsafe.String((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*sizeOf[T]())
}

// intern returns where a record starts, having added it if it is new.
func (c *Collector[T]) intern(record []T) uint32 {
	hash := maphash.String(c.seed, asText(record))
	start, found := c.known[hash]
	if found && asText(c.Records[start:][:len(record)]) == asText(record) {
		return start
	}
	if len(c.Records)+len(record) > cap(c.Records) {
		c.Records = slices.Grow(c.Records, len(c.Records)) // append alone would copy far more often
	}
	start = uint32(len(c.Records))
	c.known[hash], c.Records = start, append(c.Records, record...)
	return start
}

// Collect fills index for one plane of a run, from a stencil in arrays. What
// index holds already is tried first, and must be 0 or the start of a record.
func (c *Collector[T]) Collect(index []uint32, s *Stencil[T], run Run) {
	all := s.columns(run)
	columns := all[:len(c.candidate)/c.lanes]
	var starts [coefficients]*byte
	for j, column := range columns {
		starts[j] = address(column, len(index)*c.lanes)
	}
	// The second guess is from the last vector that began at the same z, or
	// on a sheet from the one before.
	back := 1
	if s.Volume {
		back = 2*s.Reach + 1
	}
	for i := 0; i < len(index); {
		if c.match != nil && len(c.Records) > 0 {
			if i = c.match(&starts, address(c.Records, 1), &index[0], i, len(index)); i == len(index) {
				return
			}
			if i >= back && index[i] != index[i-back] {
				index[i] = index[i-back]
				continue
			}
		}
		for j, column := range columns {
			copy(c.candidate[j*c.lanes:][:c.lanes], column[i*c.lanes:])
		}
		index[i] = c.intern(c.candidate)
		i++
	}
}

// Absorb takes over the records of another collector, and makes an index into
// those point to its own.
func (c *Collector[T]) Absorb(other *Collector[T], index []uint32) {
	n := len(c.candidate)
	moved := make([]uint32, len(other.Records)/n)
	for i := range moved {
		moved[i] = c.intern(other.Records[i*n:][:n])
	}
	for i, start := range index {
		index[i] = moved[start/uint32(n)]
	}
}
