package cycle

import (
	"slices"
	"unsafe"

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

// freeRun returns what holds the free nodes of a colour in a block, and where
// that starts. Its length is not positive if there are none.
func (l *level[T]) freeRun(b block, c colour) (run kernel.Run, plane, offset int) {
	free := block{first: b.end, lo: b.hi}
	for i := b.first; i < b.end; i++ {
		if s := l.spans[i]; s.hi > 0 {
			free = block{min(free.first, i), i + 1, min(free.lo, s.lo), max(free.hi, s.hi)}
		}
	}
	offset = max(b.lo, free.lo)
	run = l.run(free.first, c, offset)
	run.Length, run.Planes = min(b.hi, free.hi)-offset, free.end-free.first
	return run, free.first, offset
}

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

// newLevel returns one that has yet to get its coefficients.
func newLevel[T kernel.Float](shape [3]int, kernels kernel.Set[T]) *level[T] {
	l := &level[T]{layout: newLayout(shape), kernels: kernels, spans: make([]span, shape[0])}
	l.Volume, l.Plane, l.Reach = shape[1] > 1, 2*l.half, l.row/2
	return l
}

// recipe says how to build a hierarchy.
type recipe struct {
	plan      []stencil.Step
	weighting weighting
	scale     float64         // multiplies every operator, to fit single precision
	exact     *level[float64] // if not nil, receives the unscaled finest operator
}

// A coarse level whose arrays are smaller than this gains less from a table
// than making it costs.
const cachedBytes = 512 << 10

// build gives a level the operator of a medium, and makes the levels below it.
// If it has been built before, by the same plan, it reuses their arrays.
func (l *level[T]) build(m *stencil.Medium, r recipe) {
	finest := l
	var source stencil.Source = m
	for _, step := range r.plan {
		if l.down == nil {
			l.down = newTransfer(l, step, r.weighting)
		}
		coarse, b := stencil.NewStack(l.down.coarse.shape), newBuilder(l, r)
		if l != finest && l.length()*int(unsafe.Sizeof(T(0))) < cachedBytes {
			b.scaled.inArrays.Store(true)
		}
		share := max(8, 8192/l.area(), (len(coarse)-1)/par.Workers()+1)
		par.For(len(coarse), share, func(lo, hi int) { b.coarsen(source, coarse, lo, hi) })
		b.finish()
		l.down.storeWeightsInX()
		l, source, r.exact = l.down.coarse, coarse, nil
	}
	b := newBuilder(l, r)
	for range b.storing(source.Planes(0, l.planes()), 0, l.planes()) {
	}
	b.finish()
}

// builder fills one level.
type builder[T kernel.Float] struct {
	*level[T]
	scaled *operatorStore[T]
	exact  *operatorStore[float64] // or nil
}

func newBuilder[T kernel.Float](l *level[T], r recipe) builder[T] {
	b := builder[T]{level: l, scaled: newOperatorStore(l, r.scale)}
	if r.exact != nil {
		b.exact = newOperatorStore(r.exact, 1)
	}
	return b
}

func (b builder[T]) finish() {
	b.scaled.finish()
	if b.exact != nil {
		b.exact.finish()
	}
}

// coarsen derives the coarse planes lo to hi, and on the way stores this
// level's planes and weights that belong to them.
func (b builder[T]) coarsen(source stencil.Source, coarse stencil.Stack, lo, hi int) {
	ratio := 1
	if b.down.step[0] {
		ratio = 2
	}
	planes := source.Planes(max(0, ratio*(lo-stencil.Halo)), min(b.planes(), ratio*(hi+stencil.Halo)))
	planes = b.storing(planes, ratio*lo, ratio*hi)
	var spare []float64
	if b.down.weighting == lean {
		spare = make([]float64, b.area())
	}
	for axis, halved := range b.down.step {
		if !halved {
			continue
		}
		planes = stencil.Halve(planes, axis, b.down.weighting == linear)
		planes = tap(planes, lo, hi, func(i int, p, _ *stencil.Plane) { b.down.setWeights(axis, i, p, spare) })
	}
	for range tap(planes, lo, hi, func(i int, p, _ *stencil.Plane) { coarse[i].CopyFrom(p) }) {
	}
}

// storing passes planes on, and stores those from lo to hi.
func (b builder[T]) storing(planes stencil.Stream, lo, hi int) stencil.Stream {
	inverse, scaled := make([]float64, b.area()), b.scaled.slab(lo, hi)
	var exact *slabStore[float64]
	if b.exact != nil {
		exact = b.exact.slab(lo, hi)
	}
	return tap(planes, lo, hi, func(i int, p, previous *stencil.Plane) {
		p.InverseDiagonal(inverse, previous)
		scaled.setPlane(i, p, previous, inverse)
		if exact != nil {
			exact.setPlane(i, p, previous, inverse)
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
