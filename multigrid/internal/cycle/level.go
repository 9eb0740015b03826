package cycle

import (
	"slices"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

// level is the operator on one grid. It is read-only once built.
type level[T kernel.Float] struct {
	layout
	kernel.Stencil[T]
	kernels kernel.Set[T]
	spans   []span       // by plane
	down    *transfer[T] // nil on the coarsest level
}

// span is the part of a plane's halves that holds its free nodes. The rest,
// Dirichlet faces and air, stays zero unvisited.
type span struct{ lo, hi int }

func (s span) clip(lo, hi int) (int, int) { return max(lo, s.lo), min(hi, s.hi) }

func (l *layout) spanOf(free []bool) span {
	first, last := slices.Index(free, true), len(free)-1
	if first < 0 {
		return span{}
	}
	for !free[last] {
		last--
	}
	offset := func(node int) int { return (node/l.shape[2]*l.row + node%l.shape[2]) / 2 }
	return span{offset(first) / kernel.Group * kernel.Group, roundUp(offset(last)+1, kernel.Group)}
}

func newLevel[T kernel.Float](shape [3]int, family kernel.Family) *level[T] {
	l := &level[T]{layout: newLayout(shape), kernels: kernel.For[T](family), spans: make([]span, shape[0])}
	l.Plane, l.Reach = 2*l.half, l.row/2
	arrays := []*[]T{&l.Inverse, &l.Coupling[0], &l.Coupling[2]}
	if shape[1] > 1 {
		arrays = append(arrays, &l.Coupling[1])
	}
	// Zeroing recycled memory is worth sharing out.
	par.For(len(arrays), 1+(1<<16)/l.length(), func(lo, hi int) {
		for _, array := range arrays[lo:hi] {
			*array = allocate[T](l.length())
		}
	})
	return l
}

// setPlane stores a plane of the operator, scaled.
func (l *level[T]) setPlane(index int, p *stencil.Plane, inverse []float64, scale float64) {
	for axis, c := range l.Coupling {
		if c != nil {
			l.pack(halves(&l.layout, c, index), p.Coupling[axis], scale)
		}
	}
	l.pack(halves(&l.layout, l.Inverse, index), inverse, 1/scale)
	l.spans[index] = l.spanOf(p.Free)
}

// recipe says how to build a hierarchy.
type recipe struct {
	plan   []stencil.Step
	linear bool    // interpolate linearly, not by the couplings
	scale  float64 // multiplies every operator, to fit single precision
	family kernel.Family
	exact  *level[float64] // if not nil, receives the unscaled finest operator
}

// build returns the finest level of a hierarchy.
func build[T kernel.Float](m *stencil.Medium, r recipe) *level[T] {
	finest := newLevel[T](m.Shape, r.family)
	var source stencil.Source = m
	l := finest
	for _, step := range r.plan {
		l.down = newTransfer(l, step, r)
		coarse := stencil.NewStack(l.down.coarse.shape)
		share := max(8, 8192/l.area(), (len(coarse)-1)/par.Workers()+1)
		par.For(len(coarse), share, func(lo, hi int) { l.coarsen(source, coarse, lo, hi, r) })
		l, source, r.exact = l.down.coarse, coarse, nil
	}
	for range l.storing(source.Planes(0, l.planes()), 0, l.planes(), r) {
	}
	return finest
}

// coarsen derives the coarse planes lo to hi, and on the way stores this
// level's planes and weights that belong to them.
func (l *level[T]) coarsen(source stencil.Source, coarse stencil.Stack, lo, hi int, r recipe) {
	ratio := 1
	if l.down.step[0] {
		ratio = 2
	}
	planes := source.Planes(max(0, ratio*(lo-stencil.Halo)), min(l.planes(), ratio*(hi+stencil.Halo)))
	planes = l.storing(planes, ratio*lo, ratio*hi, r)
	for axis, halved := range l.down.step {
		if !halved {
			continue
		}
		if planes = stencil.Halve(planes, axis, r.linear); !r.linear {
			planes = tap(planes, lo, hi, func(i int, p, _ *stencil.Plane) { l.down.setWeights(axis, i, p) })
		}
	}
	for range tap(planes, lo, hi, func(i int, p, _ *stencil.Plane) { coarse[i].CopyFrom(p) }) {
	}
}

// storing passes planes on, and stores those from lo to hi.
func (l *level[T]) storing(planes stencil.Stream, lo, hi int, r recipe) stencil.Stream {
	inverse := make([]float64, l.area())
	return tap(planes, lo, hi, func(i int, p, previous *stencil.Plane) {
		p.InverseDiagonal(inverse, previous)
		l.setPlane(i, p, inverse, r.scale)
		if r.exact != nil {
			r.exact.setPlane(i, p, inverse, 1)
		}
	})
}

// tap passes planes on, and shows those from lo to hi to see.
func tap(planes stencil.Stream, lo, hi int, see func(i int, p, previous *stencil.Plane)) stencil.Stream {
	return func(yield func(int, *stencil.Plane) bool) {
		var previous *stencil.Plane
		for i, p := range planes {
			if i >= lo && i < hi {
				see(i, p, previous)
			}
			if previous = p; !yield(i, p) {
				return
			}
		}
	}
}
