package kernel

import "math/bits"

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
	shift := bits.TrailingZeros(uint(lanes))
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

const portableLanes = 8

// Lanes is the number of nodes that have one record.
func (k Set[T]) Lanes() int {
	if len(k.asm) == 0 {
		return portableLanes
	}
	return k.asm[0].vector / sizeOf[T]()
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
