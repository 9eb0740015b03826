package cycle

import (
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

// weighting is how a hierarchy interpolates.
type weighting int

const (
	// stored weights follow the couplings.
	stored weighting = iota
	// lean ones are the same in less memory, and are worked out for each use:
	// along y and z from one number a node, and along x from the level's arrays.
	lean
	linear
)

// weightBytes is what they take per node of a level in float64 arrays.
var weightBytes = [...]float64{stored: 14, lean: 3, linear: 0}

// Lean weights cost about a tenth more time, which small grids need not pay.
const leanNodes = 1 << 20

func weightingOfCycles(g *stencil.Geometry) weighting {
	switch {
	case g.Nested():
		return linear
	case stencil.Size(g.Shape) >= leanNodes:
		return lean
	}
	return stored
}

// weights says how much of each coarse node the two fine nodes beside it take.
// The stacks are laid out like the result of their axis's step. They are empty
// for linear interpolation.
type weights[T kernel.Float] struct {
	below, above planeStack[T]
	packed       planeStack[T] // stands for both
}

// width is that of a plane of weights.
func (t *transfer[T]) width(axis int) int {
	return [3]int{2 * t.fine.half, 2 * t.matrix, t.matrix}[axis]
}

func (t *transfer[T]) allocateWeights() {
	for axis, halved := range t.step {
		planes, width := t.coarse.planes(), t.width(axis)
		switch {
		case !halved, t.weighting == linear, t.weighting == lean && axis == 0:
		case t.weighting == lean:
			t.weights[axis].packed = newPlaneStack[T](planes, width)
		default:
			t.weights[axis].below, t.weights[axis].above = newPlaneStack[T](planes, width), newPlaneStack[T](planes, width)
		}
	}
}

// storeWeightsInX does so for a lean level that has ended up with a table. It
// has memory to spare, and no arrays to work them out from.
func (t *transfer[T]) storeWeightsInX() {
	if t.weighting != lean || !t.step[0] || t.fine.Table == nil {
		return
	}
	planes, width := t.coarse.planes(), t.width(0)
	w := weights[T]{below: newPlaneStack[T](planes, width), above: newPlaneStack[T](planes, width)}
	par.For(t.fine.planes()/2, 8, func(lo, hi int) {
		k, window := t.fine.kernels, kernel.Stencil[T]{Inverse: make([]T, 2*width), Coupling: [3][]T{make([]T, 2*width)}}
		for i := lo; i < hi; i++ {
			index := t.fine.Table.Index[t.fine.start(2*i, 0)/k.Lanes():]
			k.Expand(&window, &kernel.Table[T]{Records: t.fine.Table.Records, Index: index}, 0, 2*width)
			k.Weigh(w.above.plane(i), w.below.plane(i+1), window.Coupling[0], window.Coupling[0][width:], window.Inverse[width:])
		}
	})
	t.weights[0] = w
}

// setWeights stores those of a coarse plane. spare has room for one.
func (t *transfer[T]) setWeights(axis, plane int, p *stencil.Plane, spare []float64) {
	k, n := t.fine.kernels, p.Length
	store := func(dst []T, src []float64) {
		if axis == 0 {
			t.fine.pack([2][]T{dst, dst[t.fine.half:]}, src, 1)
			return
		}
		for row := range p.Rows {
			if axis == 1 {
				kernel.Split(k, dst[row*t.stride:], dst[t.matrix+row*t.stride:], src[row*n:][:n], 1)
			} else {
				k.Narrow(dst[row*t.stride:], src[row*n:][:n], 1)
			}
		}
	}
	switch w := &t.weights[axis]; {
	case w.below.data != nil:
		store(w.below.plane(plane), p.Below)
		store(w.above.plane(plane), p.Above)
	case w.packed.data != nil:
		rests := p.Below[[3]int{1: n, 2: 1}[axis]:]
		for i, rest := range rests {
			spare[i] = kernel.PackWeights(p.Above[i], rest)
		}
		clear(spare[len(rests):len(p.Above)])
		store(w.packed.plane(plane), spare)
	}
}

// weightsInX returns those of a half of an odd fine plane, or nil if they are
// linear. They may lie in room.
func (t *transfer[T]) weightsInX(plane, half int, room [2][]T) (share, rest []T) {
	l, w := t.fine, &t.weights[0]
	if t.weighting != lean || l.Table != nil {
		return w.above.from(plane>>1, half*l.half), w.below.from(plane>>1+1, half*l.half)
	}
	at, before := l.start(plane, half), l.start(max(plane-1, -1), half)
	l.kernels.Weigh(room[0][:l.half], room[1], l.Coupling[0][before:], l.Coupling[0][at:], l.Inverse[at:])
	return room[0], room[1]
}

// weightsWithin returns stacks that hold a coarse plane's weights along y or
// z, which may lie in room.
func (t *transfer[T]) weightsWithin(axis, plane int, room [2][]T) (below, above planeStack[T]) {
	w := &t.weights[axis]
	if w.packed.data == nil {
		return w.below, w.above
	}
	next := [3]int{1: t.stride, 2: 1}[axis]
	clear(room[1][:next])
	t.fine.kernels.UnpackWeights(room[0], room[1][next:], w.packed.plane(plane))
	return planeStack[T]{data: room[1]}, planeStack[T]{data: room[0]}
}

// newRoom returns space for the weights that one call works out.
func (t *transfer[T]) newRoom() (room [2][]T) {
	if t.weighting == lean {
		size := max(t.fine.half, t.width(1)+t.stride)
		room = [2][]T{allocate[T](size), allocate[T](size)}
	}
	return room
}
