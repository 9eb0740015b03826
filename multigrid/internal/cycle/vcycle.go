package cycle

import (
	"slices"
	"unsafe"

	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
)

// schedule is the order in which a cycle relaxes the colours before and after
// the coarse correction.
type schedule struct {
	pre, post []colour
	// weight, unless it is 0, over-relaxes the steps between the first and the
	// last of pre, and their mirror images at the start of post.
	weight float64
}

// paper is V(2,2) with red before black in every sweep.
var paper = schedule{pre: []colour{red, black, red, black}, post: []colour{red, black, red, black}}

// transposed returns the schedule whose cycle is the transpose of this one's.
// The operator is symmetric and restriction is interpolation transposed, so
// it is enough to relax in the opposite order.
func (s schedule) transposed() schedule {
	t := schedule{pre: slices.Clone(s.post), post: slices.Clone(s.pre), weight: s.weight}
	slices.Reverse(t.pre)
	slices.Reverse(t.post)
	return t
}

// corrector is what lies below a grid: it takes the defect of one colour, and
// returns a correction for one colour. The other colour needs neither: its
// defect is zero right after it is relaxed, and its next relaxation would
// overwrite a correction.
type corrector interface {
	restrict(c colour) stage
	solve(order schedule)
	interpolate(c colour) stage
}

// grid is a level with the vectors of one solve.
type grid[T kernel.Float] struct {
	*level[T]
	wavefront wavefront
	u         []T
	q         [2]planeStack[T] // by colour
	// defect may be left out for a schedule that relaxes the defect's colour
	// first after the correction. It then takes the place of those values.
	defect planeStack[T]
	below  corrector // nil on the coarsest grid
}

// vCycle runs one cycle from u = 0.
func (g *grid[T]) vCycle(order schedule) {
	g.pass(g.descend(order, true)...)
	g.correct(order)
	g.pass(g.ascend(order)...)
}

// descend smooths, and restricts the defect.
func (g *grid[T]) descend(order schedule, fromZero bool) []stage {
	stages := g.smooth(order.pre)
	if fromZero {
		stages[0] = g.relaxFromZero(order.pre[0])
	}
	g.overRelax(stages, order, order.pre, fromZero)
	if g.below == nil {
		return stages
	}
	c := order.pre[len(order.pre)-1].other()
	return append(stages, g.findDefect(c, g.defect), g.below.restrict(c))
}

func (g *grid[T]) correct(order schedule) {
	if g.below != nil {
		g.below.solve(order)
	}
}

// ascend adds the coarse correction, and smooths.
func (g *grid[T]) ascend(order schedule) []stage {
	stages := g.smooth(order.post)
	g.overRelax(stages, order, order.post, false)
	if g.below == nil {
		return stages
	}
	return append([]stage{g.below.interpolate(order.post[0].other())}, stages...)
}

// overRelax replaces those stages of a smoother to which the order gives a weight.
func (g *grid[T]) overRelax(stages []stage, order schedule, colours []colour, fromZero bool) {
	if order.weight == 0 || g.below == nil { // the coarsest grid is solved by one step
		return
	}
	for i := 1; i < len(order.pre)-1; i++ {
		c, keep := colours[i], 1-order.weight
		if fromZero && i == 1 {
			keep = 0
		}
		stages[i].stretch = func(b block) {
			if run, plane, offset := g.freeRun(b, c); run.Length > 0 {
				g.kernels.OverRelax(&g.Stencil, g.u, run, g.q[c].from(plane, offset), order.weight, keep)
			}
		}
	}
}

func (g *grid[T]) smooth(colours []colour) []stage {
	stages := make([]stage, len(colours))
	for i, c := range colours {
		stages[i].stretch = func(b block) {
			if run, plane, offset := g.freeRun(b, c); run.Length > 0 {
				g.kernels.Relax(&g.Stencil, g.u, run, g.q[c].from(plane, offset))
			}
		}
	}
	return stages
}

func (g *grid[T]) relaxFromZero(c colour) stage {
	return stage{stretch: func(b block) {
		for plane := b.first; plane < b.end; plane++ {
			g.kernels.RelaxAlone(&g.Stencil, g.u, g.run(plane, c, b.lo).At, g.q[c].plane(plane)[b.lo:b.hi])
		}
	}}
}

// findDefect writes it to dst, or over the solution if dst is empty.
func (g *grid[T]) findDefect(c colour, dst planeStack[T]) stage {
	return stage{stretch: func(b block) {
		if run, plane, offset := g.freeRun(b, c); run.Length > 0 {
			g.kernels.Defect(dst.from(plane, offset), &g.Stencil, g.u, run, g.q[c].from(plane, offset))
		}
	}}
}

func (g *grid[T]) pass(stages ...stage) { g.wavefront.pass(stages...) }

// uOf returns the solution on one colour of a plane.
func (g *grid[T]) uOf(plane int, c colour) []T {
	return halves(&g.layout, g.u, plane)[c.half(plane)]
}

func (g *grid[T]) defectOf(plane int, c colour) cursor[T] {
	if g.defect.data == nil {
		return cursor[T]{g.u, g.start(plane, c.half(plane))}
	}
	return cursor[T]{g.defect.data, (plane + 1) * g.half}
}

// qOf returns both halves of a plane of the right-hand side.
func (g *grid[T]) qOf(plane int) [2][]T {
	return [2][]T{g.q[plane&1].plane(plane), g.q[1-plane&1].plane(plane)}
}

func (g *grid[T]) newPlaneStack() planeStack[T] { return newPlaneStack[T](g.planes(), g.half) }

// newGrid allocates the solution; the caller adds what else it needs.
func newGrid[T kernel.Float](l *level[T], workers int) *grid[T] {
	return &grid[T]{level: l, u: allocate[T](l.length()), wavefront: newWavefront(&l.layout, int(unsafe.Sizeof(T(0))), workers)}
}

// addCoarseGrids allocates the grids for the levels below.
func (g *grid[T]) addCoarseGrids(workers int) {
	if g.down == nil {
		return
	}
	coarse := newGrid(g.down.coarse, workers)
	coarse.q = [2]planeStack[T]{coarse.newPlaneStack(), coarse.newPlaneStack()}
	if g.defect.data != nil {
		coarse.defect = coarse.newPlaneStack()
	}
	coarse.addCoarseGrids(workers)
	below := &geometric[T]{fine: g, coarse: coarse}
	for range g.wavefront.edges {
		below.scratch = append(below.scratch, g.down.newScratch())
	}
	g.below = below
}

// geometric corrects a grid by a cycle on the next coarser one.
type geometric[T kernel.Float] struct {
	fine, coarse *grid[T]
	scratch      []*planeScratch[T]
}

func (b *geometric[T]) restrict(c colour) stage {
	t := b.fine.down
	return stage{whole: func(worker, plane int) {
		if t.step[0] {
			if plane%2 == 1 {
				return
			}
			plane /= 2
		}
		t.restrict(b.coarse.qOf(plane), plane, b.fine, c, b.scratch[worker])
	}}
}

func (b *geometric[T]) solve(order schedule) {
	b.coarse.vCycle(order)
	for _, s := range b.scratch {
		s.holds = [2]int{-1, -1}
	}
}

func (b *geometric[T]) interpolate(c colour) stage {
	return stage{whole: func(worker, plane int) {
		b.fine.down.interpolate(b.fine.u, plane, c, b.coarse.u, b.scratch[worker])
	}}
}
