package amg

// Hierarchy holds the levels below a fine graph. It is read-only, so
// goroutines can share it.
type Hierarchy struct {
	// Groups maps the fine graph's nodes to the first level.
	Groups *Groups
	levels []*level
}

// New coarsens fine, which it does not keep. diagonal is what the caller's
// smoother divides by on each node.
func New(fine *Graph, diagonal []float64) *Hierarchy {
	groups, g := coarsen(fine, diagonal, acceptableCost)
	h := &Hierarchy{Groups: groups}
	// Each Krylov level doubles the visits below it, so it must be paid for
	// by the shrinking of the graphs.
	const shrinkPerDoubling = 2.2
	affordable := float64(fine.edgeCount())
	for g.size() > 0 {
		l := newLevel(g)
		h.levels = append(h.levels, l)
		if edges := float64(g.edgeCount()); edges > 0 && shrinkPerDoubling*edges <= affordable {
			l.krylov = true
			affordable /= shrinkPerDoubling
		}
		groups, coarse := shrink(g)
		if coarse.size() == 0 || 10*coarse.size() > 9*g.size() {
			break
		}
		l.groups, g = groups, coarse
	}
	return h
}

// Sizes counts the nodes of each level.
func (h *Hierarchy) Sizes() (sizes []int) {
	for _, l := range h.levels {
		sizes = append(sizes, l.size())
	}
	return sizes
}

// Bytes estimates the memory of the levels and of one [Work].
func (h *Hierarchy) Bytes() float64 {
	const perFineNode, perNode, perEdge = 12, 116, 8
	bytes := perFineNode * len(h.Groups.Of)
	for _, l := range h.levels {
		bytes += perNode*l.size() + perEdge*l.edgeCount()
	}
	return float64(bytes)
}

// Work is the scratch space of one solve.
type Work struct {
	levels []*level
	stages []vectors
}

type vectors struct {
	b, x, start, product, second, secondProduct []float64
}

// NewWork allocates scratch space.
func (h *Hierarchy) NewWork() *Work {
	w := &Work{levels: h.levels}
	for _, l := range h.levels {
		vector := func() []float64 { return make([]float64, l.size()) }
		w.stages = append(w.stages, vectors{vector(), vector(), vector(), vector(), vector(), vector()})
	}
	return w
}

// Solve approximates the first level's solution for the right-hand side that
// fill writes. The result is valid until the next call.
func (w *Work) Solve(fill func(b []float64)) []float64 {
	if len(w.levels) == 0 {
		return nil
	}
	fill(w.stages[0].b)
	w.solve(0)
	return w.stages[0].x
}

// solve takes up to two steps of conjugate gradients, preconditioned by cycle.
func (w *Work) solve(depth int) {
	l, v := w.levels[depth], &w.stages[depth]
	w.cycle(depth, v.x)
	if !l.krylov {
		return
	}
	l.applyAfterSweep(v.product, v.x, v.start, v.b)
	energy := l.dot(v.x, v.product)
	if !(energy > 0) {
		return
	}
	step := l.dot(v.x, v.b) / energy
	l.combine(v.b, 1, v.b, -step, v.product)

	w.cycle(depth, v.second)
	l.applyAfterSweep(v.secondProduct, v.second, v.start, v.b)
	overlap := l.dot(v.second, v.product) / energy
	full := l.dot(v.second, v.secondProduct)
	secondStep := 0.0
	if fresh := full - overlap*overlap*energy; fresh > 1e-10*full {
		secondStep = l.dot(v.second, v.b) / fresh
	}
	l.combine(v.x, step-overlap*secondStep, v.x, secondStep, v.second)
}

func (w *Work) cycle(depth int, x []float64) {
	l, v := w.levels[depth], &w.stages[depth]
	l.relaxForward(v.start, v.b)
	if l.groups != nil {
		coarse := &w.stages[depth+1]
		l.restrictDefect(coarse.b, v.start, x)
		w.solve(depth + 1)
		l.prolong(v.start, coarse.x)
	}
	l.relaxBackward(x, v.start, v.b)
}
