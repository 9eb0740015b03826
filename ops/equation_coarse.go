package ops

import (
	"fmt"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/huge"
	"github.com/tapegrid/tapegrid/ops/internal/iterative"
	"github.com/tapegrid/tapegrid/tensor"
)

// Grid sequencing: the roots on coarser grids give the first guess on this one.

// The nodes of an interpolating polynomial. A guess needs many, as the residual
// divides its error by the square of the spacing.
const nearestNode, linearNodes, guessNodes = 1, 2, 6

// guessTolerance is that of the coarse grids. By its square root, each also
// takes three digits off the residual of its own guess.
const guessTolerance = 1e-6

// A coarseGrid is the same equation with about half the nodes along each axis.
type coarseGrid struct {
	solver  *equationSolver
	coarser *coarseGrid // may be nil
	// The shapes of the fields and then of the params, on the finer grid and here.
	from, to [][]int
}

// newCoarseGrid returns nil if the grid of fine is the coarsest already.
func newCoarseGrid[U ad.Result](fine *equationSolver, fields fieldLayout[U], residual func(U, ad.Vars) U, params ad.Vars, o SolveOptions[U]) *coarseGrid {
	halved := func(shape []int) []int {
		shape = slices.Clone(shape)
		for axis, n := range shape {
			if (n+1)/2 >= o.CoarsestNodes {
				shape[axis] = (n + 1) / 2
			}
		}
		return shape
	}
	c, coarseFields, coarseParams := &coarseGrid{from: slices.Clone(fields.shapes)}, ad.Vars{}, ad.Vars{}
	standIn := func(shape []int) ad.Value {
		c.to = append(c.to, shape)
		return BroadcastTo(ad.Scalar(0), shape...)
	}
	for i, name := range fields.names {
		coarseFields[name] = standIn(halved(fields.shapes[i]))
	}
	if o.CoarsestNodes == 0 || slices.EqualFunc(c.from, c.to, slices.Equal) {
		return nil
	}
	for _, name := range fine.params {
		shape := params[name].Shape()
		c.from = append(c.from, shape)
		if slices.ContainsFunc(fields.shapes, func(field []int) bool { return broadcastsTo(shape, field) }) {
			shape = halved(shape)
		}
		coarseParams[name] = standIn(shape)
	}

	layout := layoutOfVars[U](fields.op, coarseFields)
	if mask := fine.fixed.mask; !mask.IsZero() {
		coarse := tensor.Zeros(layout.shape()...)
		resampleFields(resamplers(fields.shapes, layout.shapes, nearestNode), coarse.Data(), mask.Tensor().Data())
		o.Fixed = layout.split(ad.Const(coarse))
	}
	o.Tolerance, o.Report = max(o.Tolerance, guessTolerance), nil
	role := fmt.Sprintf("residual on the coarser grid %v of CoarsestNodes", c.to[0])
	c.solver, _ = newEquationSolver(layout, role, residual, coarseParams, o)
	c.coarser = newCoarseGrid(c.solver, layout, residual, coarseParams, o)
	return c
}

func resamplers(from, to [][]int, nodes int) (each []*iterative.Resampler) {
	for i := range from {
		each = append(each, iterative.NewResampler(from[i], to[i], nodes))
	}
	return each
}

// resampleFields takes and gives fields that lie end to end.
func resampleFields(each []*iterative.Resampler, dst, src []float64) {
	for _, r := range each {
		from, to := r.Sizes()
		r.Apply(dst[:to], src[:from])
		dst, src = dst[to:], src[from:]
	}
}

// coarseWork is the memory of one solve on a coarse grid, and of the way there and back.
type coarseWork struct {
	solver                 *equationSolver
	coarser                *coarseWork // may be nil
	start, params, outward []*iterative.Resampler
	args                   []*tensor.Tensor // the start and the params
	root, extrapolated     []float64
}

func (c *coarseGrid) newWork() *coarseWork {
	fields, n := len(c.solver.starts)-1, size(c.solver.shape)
	w := &coarseWork{
		solver:  c.solver,
		start:   resamplers(c.from[:fields], c.to[:fields], linearNodes),
		params:  resamplers(c.from[fields:], c.to[fields:], linearNodes),
		outward: resamplers(c.to[:fields], c.from[:fields], guessNodes),
		root:    huge.Floats(n), extrapolated: huge.Floats(n),
	}
	for _, shape := range slices.Concat([][]int{c.solver.shape}, c.to[fields:]) {
		w.args = append(w.args, tensor.New(huge.Floats(size(shape)), shape...))
	}
	if c.coarser != nil {
		w.coarser = c.coarser.newWork()
	}
	return w
}

// guess sets u on the finer grid from the root on this one, and reports whether
// it found that. args are the finer grid's start and params. w may be nil.
func (w *coarseWork) guess(u []float64, args []*tensor.Tensor) bool {
	if w == nil {
		return false
	}
	resampleFields(w.start, w.args[0].Data(), args[0].Data())
	for i, r := range w.params {
		r.Apply(w.args[1+i].Data(), args[1+i].Data())
	}
	guess := w.extrapolated
	if !w.coarser.guess(guess, w.args) {
		guess = nil
	}
	err := w.solver.run(w.args[1:], func(work *equationWork) (iterative.Stats, error) {
		return work.findRoot(w.root, w.args[0].Data(), guess)
	})
	if err != nil {
		return false
	}
	best := w.root
	if guess != nil {
		// At second order, the next change of the root is a quarter of the last.
		best = w.extrapolated
		resampleFields(w.coarser.outward, best, w.coarser.root)
		w.solver.fixed.copy(best, w.root)
		iterative.Extrapolate(best, w.root, 0.25)
	}
	resampleFields(w.outward, u, best)
	return true
}
