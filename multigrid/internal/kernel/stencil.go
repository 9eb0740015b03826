package kernel

import (
	"slices"

	"github.com/tapegrid/tapegrid/internal/vec"
)

// Stencil is a seven-point operator on nodes whose colours are stored apart,
// so that each neighbour of a run of nodes is itself a run. Its coefficients
// are either in arrays over the nodes or in a table, with the same results.
type Stencil[T Float] struct {
	// Coupling holds, per axis, the conductance to the next node.
	Coupling [3][]T
	// Inverse is 1 over the diagonal, and 0 at a node that is held at 0.
	Inverse []T
	// Table, unless it is nil, stands for those arrays.
	Table *Table[T]

	// Volume says that the grid has a y axis.
	Volume bool
	// Plane is the offset of the neighbours in x.
	Plane int
	// Reach is how much further away those in y are than those in z.
	Reach int
}

// Run places nodes of one colour: the same stretch on each of some consecutive
// planes. Values that belong to a run alone lie half a plane apart.
type Run struct {
	// At is the first node, a multiple of [Group], and At+Other its lower
	// neighbour in z.
	At, Other      int
	Length, Planes int
}

// next returns the run without its first plane. A colour changes halves from
// one plane to the next.
func (s *Stencil[T]) next(run Run) Run {
	return Run{run.At + s.Plane + (run.Other+1)&^1, -1 - run.Other, run.Length, run.Planes - 1}
}

// Relax solves the equation of each node of a run, given its neighbours.
func (k Set[T]) Relax(s *Stencil[T], u []T, run Run, q []T) { k.sweep(nil, s, u, run, q, update{}) }

// OverRelax sets each node to weight times what Relax gives, plus keep times
// its value. It is for single precision only.
func (k Set[T]) OverRelax(s *Stencil[T], u []T, run Run, q []T, weight, keep float64) {
	k.sweep(nil, s, u, run, q, update{weight: weight, keep: keep})
}

// update says what a sweep writes. The zero value relaxes.
type update struct {
	defect       bool
	weight, keep float64 // over-relax, unless the weight is 0
}

// Defect sets dst to q − L·u on a run, and to 0 where its nodes are fixed. If
// dst is nil, that takes the place of their values in u.
func (k Set[T]) Defect(dst []T, s *Stencil[T], u []T, run Run, q []T) {
	k.sweep(dst, s, u, run, q, update{defect: true})
}

// RelaxAlone is Relax where all the neighbours are zero.
func (k Set[T]) RelaxAlone(s *Stencil[T], u []T, at int, q []T) {
	n, lanes := len(q), k.Lanes()
	dst := u[at:][:n]
	switch {
	case s.Table == nil:
		k.Combine(dst, Flat(n), Terms[T]{W1: s.Inverse[at:], X1: q})
	case len(k.asm) > 0:
		k.asm[0].aloneTable(address(dst, n), address(q, n), address(s.Table.Records, 1), &s.Table.over(at, n, lanes)[0], n*sizeOf[T]())
	default:
		for i, start := range s.Table.over(at, n, lanes) {
			for lane, inverse := range s.Table.Records[start:][:lanes] {
				dst[i*lanes+lane] = inverse * q[i*lanes+lane]
			}
		}
	}
}

// ClearFixed zeroes the values of those nodes from at on that are held at 0.
func ClearFixed(k Set[float64], s *Stencil[float64], at int, values []float64) {
	mask := func(values, inverses []float64) { vec.Select(values, inverses, values, inverses) }
	if s.Table == nil {
		mask(values, s.Inverse[at:])
		return
	}
	lanes, allFree := k.Lanes(), -1
	for i, start := range s.Table.over(at, len(values), lanes) {
		if int(start) == allFree {
			continue
		}
		if inverses := s.Table.Records[start:][:lanes]; slices.Contains(inverses, 0) {
			mask(values[i*lanes:][:lanes], inverses)
		} else {
			allFree = int(start)
		}
	}
}

func (k Set[T]) sweep(dst []T, s *Stencil[T], u []T, run Run, q []T, how update) {
	if len(k.asm) == 0 {
		s.sweepPortably(dst, u, run, q, how)
		return
	}
	size, at := sizeOf[T](), run.At
	packed := (run.Planes-1)*s.Plane/2 + run.Length
	// The last plane's stretch ends here, unless it lies in the other half.
	spread := (run.Planes-1)*s.Plane + run.Length
	if run.Planes%2 == 0 {
		spread += (run.Other + 1) &^ 1
	}
	_, _ = u[at-s.Plane], u[at+s.Plane+spread-1]
	nodes := address(u[at:], spread)
	out := nodes
	if dst != nil {
		out = address(dst, packed)
	}
	variants := &k.asm[0].relax
	if how.defect {
		variants = &k.asm[0].defect
	} else if how.weight != 0 {
		variants = &k.asm[0].overRelax
	}
	kernels := &variants.sheet
	if s.Volume {
		kernels = &variants.volume
	}
	if s.Table != nil {
		kernels.table(out, address(q, packed), nodes, address(s.Table.Records, 1), &s.Table.over(at, spread, k.Lanes())[0],
			run.Length*size, run.Planes, s.Plane*size, run.Other*size, s.Reach*size, how.weight, how.keep)
		return
	}
	var cy *byte
	if s.Volume {
		cy = address(s.Coupling[1][at:], spread)
	}
	kernels.arrays(out, address(q, packed), nodes,
		address(s.Coupling[0][at:], spread), cy, address(s.Coupling[2][at:], spread), address(s.Inverse[at:], spread),
		run.Length*size, run.Planes, s.Plane*size, run.Other*size, s.Reach*size, how.weight, how.keep)
}
