package kernel

import "slices"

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

// Run places a run of nodes of one colour: the first is At, a multiple of
// [Group], and its lower neighbour in z is At+Other.
type Run struct{ At, Other int }

// Relax solves each of len(q) nodes' equations, given their neighbours.
func (k Set[T]) Relax(s *Stencil[T], u []T, run Run, q []T) {
	k.sweep(u[run.At:], s, u, run, q, false)
}

// Defect sets dst to q − L·u on len(q) nodes, and to 0 where they are fixed.
func (k Set[T]) Defect(dst []T, s *Stencil[T], u []T, run Run, q []T) {
	k.sweep(dst, s, u, run, q, true)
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
func (k Set[T]) ClearFixed(s *Stencil[T], at int, values []T) {
	mask := func(values, inverses []T) {
		for i, inverse := range inverses[:len(values)] {
			if inverse == 0 {
				values[i] = 0
			}
		}
	}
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

func (k Set[T]) sweep(dst []T, s *Stencil[T], u []T, run Run, q []T, defect bool) {
	switch {
	case len(k.asm) > 0:
		k.call(dst, s, u, run, q, defect)
	case s.Table != nil:
		s.sweepTable(dst, u, run, q, defect)
	default:
		s.sweepArrays(dst, u, run, q, defect)
	}
}

func (k Set[T]) call(dst []T, s *Stencil[T], u []T, run Run, q []T, defect bool) {
	n, size, at := len(q), sizeOf[T](), run.At
	_, _ = u[at-s.Plane], u[at+s.Plane+n-1]
	variants := &k.asm[0].relax
	if defect {
		variants = &k.asm[0].defect
	}
	kernels := &variants.sheet
	if s.Volume {
		kernels = &variants.volume
	}
	if s.Table != nil {
		kernels.table(address(dst, n), address(q, n), address(u[at:], n), address(s.Table.Records, 1), &s.Table.over(at, n, k.Lanes())[0],
			n*size, s.Plane*size, run.Other*size, s.Reach*size)
		return
	}
	var cy *byte
	if s.Volume {
		cy = address(s.Coupling[1][at:], n)
	}
	kernels.arrays(address(dst, n), address(q, n), address(u[at:], n),
		address(s.Coupling[0][at:], n), cy, address(s.Coupling[2][at:], n), address(s.Inverse[at:], n),
		n*size, s.Plane*size, run.Other*size, s.Reach*size)
}

// sweepArrays is the portable twin of Relax and Defect on arrays.
func (s *Stencil[T]) sweepArrays(dst, u []T, run Run, q []T, defect bool) {
	n, at, z, c := len(q), run.At, run.At+run.Other, s.columns(run)
	dst = dst[:n]
	own, inverses := u[at:][:n], c[inverse][:n]
	cx, cxBelow, ux, uxBelow := c[xAbove][:n], c[xBelow][:n], u[at+s.Plane:][:n], u[at-s.Plane:][:n]
	cz, czBelow, uz, uzBelow := c[zAbove][:n], c[zBelow][:n], u[z+1:][:n], u[z:][:n]
	cy, cyBelow, uy, uyBelow := q, q, q, q
	withY := s.Volume
	if withY {
		cy, cyBelow, uy, uyBelow = c[yAbove], c[yBelow], u[z+1+s.Reach:], u[z-s.Reach:]
	}
	cy, cyBelow, uy, uyBelow = cy[:n], cyBelow[:n], uy[:n], uyBelow[:n]
	for i := range q {
		sum := q[i] + twoTerms(cx[i], ux[i], cxBelow[i], uxBelow[i]) + twoTerms(cz[i], uz[i], czBelow[i], uzBelow[i])
		if withY {
			sum += twoTerms(cy[i], uy[i], cyBelow[i], uyBelow[i])
		}
		dst[i] = outcome(sum, inverses[i], &own[i], defect)
	}
}

// twoTerms leaves the compiler one way to fuse, so that both twins round alike.
func twoTerms[T Float](a, x, b, y T) T { return T(a*x + T(b*y)) }

// outcome turns the source and inflow of a node into its value or its defect.
func outcome[T Float](sum, inverse T, own *T, defect bool) T {
	switch {
	case !defect:
		return sum * inverse
	case inverse == 0:
		return 0
	}
	return sum - *own/inverse
}
