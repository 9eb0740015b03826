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

// run writes dst, which is not q, and reports whether both are finite.
func (s *singleCycles) run(dst, q []float64, plan singlePlan, transposed bool) bool {
	w := reuse(&s.idle, s.newWork)
	norm := w.norm(q)
	switch {
	case !finite(norm):
		return false
	case norm < 0x1p-990: // its scale would overflow
		clear(dst)
		s.idle.Give(w)
		return true
	case transposed:
		plan.finest, plan.coarse = plan.finest.transposed(), plan.coarse.transposed()
	}
	scale := singleScale(norm)
	pending := []stage{w.load(q, scale, !transposed)}
	for cycle := range plan.cycles {
		w.pass(append(pending, w.descend(plan.finest, cycle == 0)...)...)
		w.correct(plan.coarse)
		pending = w.ascend(plan.finest)
	}
	w.pass(append(pending, w.store(dst, s.scale*plan.overcorrection/scale, transposed))...)
	if !finite(total(w.sums)) {
		return false
	}
	s.idle.Give(w)
	return true
}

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

// load takes the source, times the volumes of the cells if it is weighted.
func (w *singleWork) load(q []float64, scale float64, weighted bool) stage {
	return stage{whole: func(worker, plane int) {
		source, scale := q[plane*w.area():][:w.area()], scale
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
