package cycle

import (
	"context"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

// roughPlan describes a rough solve: V-cycles in single precision with nothing
// around them. Up to rounding it is linear, and its transpose is exact.
type roughPlan struct {
	cycles         int     // 0 if the medium needs too many
	overcorrection float64 // makes up for what the coarse grids correct too little
}

const (
	mostRoughCycles = 3
	// roughError is the relative error, before the overcorrection, that a plan may leave.
	roughError = 0.15
)

// roughOrder is that on the finest grid, where a second sweep helps little.
var roughOrder = schedule{pre: []colour{red, black}, post: []colour{red, black}}

// Rough writes a solution that is good to about a tenth, and returns its
// cycles. If the medium or the size of q does not allow that, it returns 0 and
// dst, which is not q, is of no use.
func (k *Krylov) Rough(dst, q []float64, transposed bool) (cycles int) {
	return k.solveRoughly(dst, q, k.roughPlan(), transposed)
}

func (k *Krylov) solveRoughly(dst, q []float64, plan roughPlan, transposed bool) (cycles int) {
	if plan.cycles == 0 {
		return 0
	}
	w := reuse(&k.roughSpares, k.newRoughWork)
	if !w.solve(dst, q, k.scale*plan.overcorrection, plan.cycles, transposed) {
		return 0
	}
	k.roughSpares.Give(w)
	return plan.cycles
}

// planRough tries a uniform source. Its solution is smooth, which is hardest
// for a cycle, and positive, so that every node's relative error can count.
func (k *Krylov) planRough() roughPlan {
	if k.geometric == nil {
		return roughPlan{}
	}
	n := stencil.Size(k.exact.shape)
	ones, exact, rough := slices.Repeat([]float64{1}, n), make([]float64, n), make([]float64, n)
	request := Request{Limit: 2 * mostRoughCycles, Tolerance: 0.1 * roughError}
	if result, err := k.Solve(context.Background(), exact, ones, request); err != nil || !(result.Residual <= request.Tolerance) {
		return roughPlan{}
	}
	for cycles := 1; cycles <= mostRoughCycles && k.solveRoughly(rough, ones, roughPlan{cycles, 1}, false) > 0; cycles++ {
		var count, sum, squares float64
		for i, want := range exact {
			if want > 0 {
				miss := rough[i]/want - 1
				count, sum, squares = count+1, sum+miss, squares+miss*miss
			}
		}
		if squares < square(roughError)*count {
			return roughPlan{cycles, 1 / (1 + sum/count)}
		}
	}
	return roughPlan{}
}

// roughWork holds the vectors of one rough solve.
type roughWork struct {
	*grid[float32]
	cells   *cells
	sums    []float64    // one per plane
	scratch []roughPlane // one per worker
}

// roughPlane is room for a plane in C order.
type roughPlane struct {
	double []float64
	single []float32
}

func (k *Krylov) newRoughWork(workers int) *roughWork {
	w := &roughWork{grid: newGrid(k.geometric, workers), cells: k.cells, sums: make([]float64, k.geometric.planes())}
	w.q = [2]planeStack[float32]{w.newPlaneStack(), w.newPlaneStack()}
	w.addCoarseGrids(workers)
	for range w.wavefront.edges {
		w.scratch = append(w.scratch, roughPlane{allocate[float64](w.area()), allocate[float32](w.area())})
	}
	return w
}

// solve multiplies the solution by overcorrection, and reports whether it is finite.
func (w *roughWork) solve(dst, q []float64, overcorrection float64, cycles int, transposed bool) bool {
	w.pass(stage{whole: func(_, plane int) {
		source := q[plane*w.area():][:w.area()]
		w.sums[plane] = vec.Dot(source, source)
	}})
	norm := math.Sqrt(total(w.sums))
	if norm == 0 && !slices.ContainsFunc(q, func(value float64) bool { return value != 0 }) {
		clear(dst)
		return true
	}
	if !(norm > 1e-100 && norm < 1e100) {
		return false
	}
	order, coarseOrder, scale := roughOrder, paper, singleScale(norm)
	if transposed {
		order, coarseOrder = order.transposed(), coarseOrder.transposed()
	}
	pending := []stage{w.load(q, scale, !transposed)}
	for cycle := range cycles {
		w.pass(append(pending, w.descend(order, cycle == 0)...)...)
		w.correct(coarseOrder)
		pending = w.ascend(order)
	}
	w.pass(append(pending, w.store(dst, overcorrection/scale, transposed))...)
	return finite(total(w.sums))
}

// load takes the source, times the volumes of the cells if it is weighted.
func (w *roughWork) load(q []float64, scale float64, weighted bool) stage {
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
func (w *roughWork) store(dst []float64, scale float64, weighted bool) stage {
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
