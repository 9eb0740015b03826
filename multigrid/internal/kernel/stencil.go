package kernel

// Stencil is a seven-point operator on nodes whose colours are stored apart,
// so that each neighbour of a run of nodes is itself a run.
type Stencil[T Float] struct {
	// Coupling holds, per axis, the conductance to the next node. That of y
	// is nil on a grid without that axis.
	Coupling [3][]T
	// Inverse is 1 over the diagonal, and 0 at a node that is held at 0.
	Inverse []T
	// Plane is the offset of the neighbours in x.
	Plane int
	// Reach is how much further away those in y are than those in z.
	Reach int
}

// Run places a run of nodes of one colour: the first is At, and its lower
// neighbour in z is At+Other.
type Run struct{ At, Other int }

// Relax solves each of len(q) nodes' equations, given their neighbours.
func (k Set[T]) Relax(s *Stencil[T], u []T, run Run, q []T) {
	dst := u[run.At:][:len(q)]
	if len(k.asm) > 0 {
		s.call(&k.asm[0].relax, dst, u, run, q)
		return
	}
	s.sweep(dst, u, run, q, false)
}

// Defect sets dst to q − L·u on len(q) nodes, and to 0 where they are fixed.
func (k Set[T]) Defect(dst []T, s *Stencil[T], u []T, run Run, q []T) {
	if len(k.asm) > 0 {
		s.call(&k.asm[0].defect, dst, u, run, q)
		return
	}
	s.sweep(dst, u, run, q, true)
}

func (s *Stencil[T]) call(variants *[2]stencilFunc, dst, u []T, run Run, q []T) {
	n, size, at := len(q), sizeOf[T](), run.At
	_, _ = u[at-s.Plane], u[at+s.Plane+n-1]
	kernel := variants[0]
	var cy *byte
	if s.Coupling[1] != nil {
		kernel, cy = variants[1], address(s.Coupling[1][at:], n)
	}
	kernel(address(dst, n), address(q, n), address(u[at:], n),
		address(s.Coupling[0][at:], n), cy, address(s.Coupling[2][at:], n), address(s.Inverse[at:], n),
		n*size, s.Plane*size, run.Other*size, s.Reach*size)
}

// sweep is the portable twin of Relax and Defect.
func (s *Stencil[T]) sweep(dst, u []T, run Run, q []T, defect bool) {
	n, at, z := len(q), run.At, run.At+run.Other
	dst = dst[:n]
	own, inverse := u[at:][:n], s.Inverse[at:][:n]
	cx, cxBelow := s.Coupling[0][at:][:n], s.Coupling[0][at-s.Plane:][:n]
	xAbove, xBelow := u[at+s.Plane:][:n], u[at-s.Plane:][:n]
	cz, czBelow := s.Coupling[2][at:][:n], s.Coupling[2][z:][:n]
	zAbove, zBelow := u[z+1:][:n], u[z:][:n]
	withY := s.Coupling[1] != nil
	cy, cyBelow, yAbove, yBelow := q, q, q, q
	if withY {
		cy, cyBelow = s.Coupling[1][at:], s.Coupling[1][z-s.Reach:]
		yAbove, yBelow = u[z+1+s.Reach:], u[z-s.Reach:]
	}
	cy, cyBelow, yAbove, yBelow = cy[:n], cyBelow[:n], yAbove[:n], yBelow[:n]
	for i := range q {
		sum := q[i] + (cx[i]*xAbove[i] + cxBelow[i]*xBelow[i]) + (cz[i]*zAbove[i] + czBelow[i]*zBelow[i])
		if withY {
			sum += cy[i]*yAbove[i] + cyBelow[i]*yBelow[i]
		}
		switch {
		case !defect:
			dst[i] = sum * inverse[i]
		case inverse[i] == 0:
			dst[i] = 0
		default:
			dst[i] = sum - own[i]/inverse[i]
		}
	}
}
