package cycle

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

// singleCycles runs V-cycles in single precision with nothing around them. Up to
// rounding they are linear, and their transpose is exact.
type singleCycles struct {
	geometric *level[float32]
	cells     *cells
	scale     float64 // brings the operator into the range of single precision
	idle      par.Stock[*singleWork]
}

// singlePlan says which cycles to run.
type singlePlan struct {
	cycles         int
	finest, coarse schedule
	overcorrection float64 // makes up for what the coarse grids correct too little
}

func newSingleCycles(g *stencil.Geometry, family kernel.Family) *singleCycles {
	return &singleCycles{
		geometric: newLevel(g.Shape, kernel.For[float32](family)),
		cells:     newCells(g, newLevel(g.Shape, kernel.For[float64](family))),
	}
}

func (s *singleCycles) build(m *stencil.Medium, survey Survey, r recipe) {
	s.scale = powerOfTwo(1 / survey.Largest)
	r.scale = s.scale
	s.geometric.build(m, r)
}

// run writes dst, which may be q, and reports whether that has worked. If not, dst
// is as it was or else not finite.
func (s *singleCycles) run(dst, q []float64, plan singlePlan, transposed bool) bool {
	if transposed {
		plan.finest, plan.coarse = plan.finest.transposed(), plan.coarse.transposed()
	}
	w := reuse(&s.idle, s.newWork)
	size := w.begin(q, plan.finest, !transposed)
	if size < leastSize {
		clear(dst)
		s.idle.Give(w)
		return true
	}
	unit := s.scale * plan.overcorrection / singleScale(size)
	if !finite(size) || !(unit < 1e250) {
		return false
	}
	for range plan.cycles - 1 {
		w.correct(plan.coarse)
		w.pass(append(w.ascend(plan.finest), w.descend(plan.finest, false)...)...)
	}
	w.correct(plan.coarse)
	w.pass(append(w.ascend(plan.finest), w.store(dst, unit, transposed))...)
	if !finite(total(w.sums)) {
		return false
	}
	s.idle.Give(w)
	return true
}

// leastSize is that of a source whose scale would overflow.
const leastSize = 0x1p-990

// singleWork holds the vectors of one run.
type singleWork struct {
	*grid[float32]
	cells   *cells
	sums    []float64     // one per plane
	scratch []singlePlane // one per worker
}

// singlePlane is room for a plane in C order.
type singlePlane struct {
	double []float64
	single []float32
}

func (s *singleCycles) newWork(workers int) *singleWork {
	w := &singleWork{grid: newGrid(s.geometric, workers), cells: s.cells, sums: make([]float64, s.geometric.planes())}
	w.q = [2]planeStack[float32]{w.newPlaneStack(), w.newPlaneStack()}
	w.addCoarseGrids(workers)
	for range w.wavefront.edges {
		w.scratch = append(w.scratch, singlePlane{allocate[float64](w.area()), allocate[float32](w.area())})
	}
	return w
}

// begin makes the first pass of a cycle, and returns the size that it has scaled
// the source by. Single precision has range to spare, so a sample mostly tells that
// well enough, which saves a pass.
func (w *singleWork) begin(q []float64, order schedule, weighted bool) (size float64) {
	const stride, slack = 1021, 1e12
	for i := 0; i < len(q); i += stride {
		size = max(size, math.Abs(q[i]))
	}
	if size > 1e-100 && size < 1e100 {
		most := square(slack * size)
		if w.pass(append([]stage{w.load(q, singleScale(size), most, weighted)}, w.descend(order, true)...)...); total(w.sums) <= most {
			return size
		}
	}
	if size = w.norm(q); size >= leastSize && finite(size) {
		w.pass(append([]stage{w.load(q, singleScale(size), math.Inf(1), weighted)}, w.descend(order, true)...)...)
	}
	return size
}

func (w *singleWork) norm(q []float64) float64 {
	w.pass(stage{whole: func(_, plane int) {
		source := q[plane*w.area():][:w.area()]
		w.sums[plane] = vec.Dot(source, source)
	}})
	if square := total(w.sums); square > 1e-280 && square < 1e280 {
		return math.Sqrt(square)
	}
	return floats.Norm(q, 2)
}

// load takes the source, times the volumes of the cells if it is weighted. It
// leaves each plane's sum of squares, and skips a plane where that exceeds the most.
func (w *singleWork) load(q []float64, scale, most float64, weighted bool) stage {
	return stage{whole: func(worker, plane int) {
		source, scale := q[plane*w.area():][:w.area()], scale
		if w.sums[plane] = vec.Dot(source, source); !(w.sums[plane] <= most) {
			return
		}
		if weighted && w.cells.section != nil {
			vec.Mul(w.scratch[worker].double, source, w.cells.section)
			source, scale = w.scratch[worker].double, scale*w.cells.width[plane]
		}
		w.pack(w.qOf(plane), source, scale)
	}}
}

// store is the transpose of load. It leaves a sum of each plane's values.
func (w *singleWork) store(dst []float64, scale float64, weighted bool) stage {
	return stage{whole: func(worker, plane int) {
		out, merged := dst[plane*w.area():][:w.area()], w.scratch[worker].single
		w.unpack(merged, halves(&w.layout, w.u, plane), 1)
		if weighted && w.cells.section != nil {
			vec.Widen(out, merged, scale*w.cells.width[plane])
			vec.Mul(out, out, w.cells.section)
		} else {
			vec.Widen(out, merged, scale)
		}
		w.sums[plane] = vec.Sum(out)
	}}
}
