package cycle

import (
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

// level is the operator on one grid. It is read-only once built.
type level[T kernel.Float] struct {
	layout
	kernel.Stencil[T]
	kernels kernel.Set[T]
	down    *transfer[T] // nil on the coarsest level
}

func newLevel[T kernel.Float](shape [3]int, family kernel.Family) *level[T] {
	l := &level[T]{layout: newLayout(shape), kernels: kernel.For[T](family)}
	l.Plane, l.Reach, l.Inverse = 2*l.half, l.row/2, allocate[T](l.length())
	for axis := range l.Coupling {
		if axis != 1 || shape[1] > 1 {
			l.Coupling[axis] = allocate[T](l.length())
		}
	}
	return l
}

// setPlane stores the plane `from` of b, with the operator scaled.
func (l *level[T]) setPlane(plane int, b *stencil.Block, from int, inverse []float64, scale float64) {
	for axis, c := range l.Coupling {
		if c != nil {
			pack(&l.layout, halves(&l.layout, c, plane), b.Coupling[axis][from*len(inverse):], scale)
		}
	}
	pack(&l.layout, halves(&l.layout, l.Inverse, plane), inverse, 1/scale)
}

// recipe says how to build a hierarchy.
type recipe struct {
	plan   []stencil.Step
	linear bool    // interpolate linearly, not by the couplings
	scale  float64 // multiplies every operator, to fit single precision
	family kernel.Family
	exact  *level[float64] // if not nil, receives the unscaled finest operator
}

// slab is one worker's scratch space during set-up.
type slab struct {
	fine    stencil.Block
	halved  [3]stencil.Halved
	inverse []float64
}

// build returns the finest level of a hierarchy.
func build[T kernel.Float](m *stencil.Medium, r recipe) *level[T] {
	finest := newLevel[T](m.Shape, r.family)
	slabs := make([]slab, par.Workers())
	var source stencil.Source = m
	l := finest
	for _, step := range r.plan {
		l.down = newTransfer(l, step, r)
		coarse := stencil.NewBlock(l.down.coarse.shape)
		l.fill(source, coarse, slabs, r)
		l, source, r.exact = l.down.coarse, coarse, nil
	}
	l.fill(source, nil, slabs, r)
	return finest
}

// fill stores the operator and, unless coarse is nil, derives the next one.
// It works on slabs of planes, so that set-up needs little memory of its own.
func (l *level[T]) fill(source stencil.Source, coarse *stencil.Block, slabs []slab, r recipe) {
	ratio, planes, area := 1, l.planes(), l.shape[1]*l.shape[2]
	if coarse != nil && l.down.step[0] {
		ratio, planes = 2, coarse.Shape[0]
	}
	par.ForWorker(planes, max(8, 16384/area), func(worker, lo, hi int) {
		s := &slabs[worker]
		// The halo holds all that the slab's own coarse planes depend on.
		first := max(0, ratio*(lo-1))
		block := source.Planes(first, min(l.planes(), ratio*(hi+1)+ratio-1), &s.fine)
		if len(s.inverse) < area {
			s.inverse = make([]float64, area)
		}
		for plane := ratio * lo; plane < min(ratio*hi, l.planes()); plane++ {
			for row := range l.shape[1] {
				block.InverseDiagonal(s.inverse[row*l.shape[2]:], plane-first, row)
			}
			l.setPlane(plane, block, plane-first, s.inverse[:area], r.scale)
			if r.exact != nil {
				r.exact.setPlane(plane, block, plane-first, s.inverse[:area], 1)
			}
		}
		if coarse == nil {
			return
		}
		first /= ratio
		for axis, halved := range l.down.step {
			if !halved {
				continue
			}
			h := &s.halved[axis]
			h.Halve(block, axis, r.linear)
			block = &h.Block
			for plane := lo; plane < hi && !r.linear; plane++ {
				l.down.setWeights(axis, plane, h, plane-first)
			}
		}
		coarse.Planes(lo, hi, nil).CopyFrom(block.Planes(lo-first, hi-first, nil))
	})
}
