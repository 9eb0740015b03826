package amg

import "github.com/tapegrid/tapegrid/internal/par"

// level relaxes by Gauss-Seidel within blocks of rows and by Jacobi between
// them. The blocks depend on the size alone, so the result does not depend on
// the number of threads.
type level struct {
	*Graph
	inverse []float64
	// A row holds the earlier nodes of its block, then other blocks' nodes,
	// then the later nodes of its block.
	earlierEnd, laterStart []int32
	block                  int
	groups                 *Groups // nil on the coarsest level
	krylov                 bool    // take two Krylov steps here, not one cycle
}

const (
	maxBlocks = 16
	minBlock  = 2048
)

func newLevel(g *Graph) *level {
	n := g.size()
	l := &level{Graph: g, inverse: g.diagonal(), earlierEnd: make([]int32, n), laterStart: make([]int32, n)}
	blocks := 1
	for blocks < maxBlocks && n/(2*blocks) >= minBlock {
		blocks *= 2
	}
	l.block = (n + blocks - 1) / blocks
	l.each(func(lo, hi int) {
		for i := lo; i < hi; i++ {
			if l.inverse[i] > 0 {
				l.inverse[i] = 1 / l.inverse[i]
			}
			row := g.rows[i]
			earlier := partition(row, func(to int) bool { return to >= lo && to < i })
			foreign := partition(row[earlier:], func(to int) bool { return to < lo || to >= hi })
			l.earlierEnd[i], l.laterStart[i] = int32(earlier), int32(earlier+foreign)
		}
	})
	return l
}

// partition moves the edges that match to the front, and counts them.
func partition(row []Edge, match func(to int) bool) int {
	count := 0
	for k, e := range row {
		if match(int(e.To)) {
			row[k], row[count] = row[count], e
			count++
		}
	}
	return count
}

func (l *level) each(body func(lo, hi int)) { par.For(l.size(), l.block, body) }

func gather(edges []Edge, x []float64) float64 {
	sum := 0.0
	for _, e := range edges {
		sum += float64(e.Weight) * x[e.To]
	}
	return sum
}

// relaxForward sweeps once from a zero start.
func (l *level) relaxForward(x, b []float64) {
	l.each(func(lo, hi int) {
		for i := lo; i < hi; i++ {
			x[i] = (b[i] + gather(l.rows[i][:l.earlierEnd[i]], x)) * l.inverse[i]
		}
	})
}

// restrictDefect sums, per group, the defect that relaxForward leaves. It finds
// that in room first, as the rows are much faster to read in their order.
func (l *level) restrictDefect(coarse, x, room []float64) {
	l.each(func(lo, hi int) {
		for i := lo; i < hi; i++ {
			room[i] = gather(l.rows[i][l.earlierEnd[i]:], x)
		}
	})
	par.For(len(coarse), minBlock/2, func(lo, hi int) {
		for group := lo; group < hi; group++ {
			sum := 0.0
			for _, i := range l.groups.Members(group) {
				sum += room[i]
			}
			coarse[group] = sum
		}
	})
}

func (l *level) prolong(x, coarse []float64) {
	l.each(func(lo, hi int) {
		for i := lo; i < hi; i++ {
			if group := l.groups.Of[i]; group != Ungrouped {
				x[i] += coarse[group]
			}
		}
	})
}

// relaxBackward is the transposed sweep, from start into x.
func (l *level) relaxBackward(x, start, b []float64) {
	l.each(func(lo, hi int) {
		for i := hi - 1; i >= lo; i-- {
			row, later := l.rows[i], l.laterStart[i]
			x[i] = (b[i] + gather(row[:later], start) + gather(row[later:], x)) * l.inverse[i]
		}
	})
}

// applyAfterSweep computes A·x from what relaxBackward read, at half the cost
// of a product. It overwrites start.
func (l *level) applyAfterSweep(product, x, start, b []float64) {
	l.each(func(lo, hi int) {
		for i := lo; i < hi; i++ {
			start[i] -= x[i]
		}
	})
	l.each(func(lo, hi int) {
		for i := lo; i < hi; i++ {
			product[i] = b[i] + gather(l.rows[i][:l.laterStart[i]], start)
		}
	})
}

func (l *level) dot(a, b []float64) float64 {
	var parts [maxBlocks]float64
	l.each(func(lo, hi int) {
		sum := 0.0
		for i := lo; i < hi; i++ {
			sum += a[i] * b[i]
		}
		parts[lo/l.block] = sum
	})
	sum := 0.0
	for _, part := range parts {
		sum += part
	}
	return sum
}

// combine sets dst to α·a + β·b.
func (l *level) combine(dst []float64, alpha float64, a []float64, beta float64, b []float64) {
	l.each(func(lo, hi int) {
		for i := lo; i < hi; i++ {
			dst[i] = alpha*a[i] + beta*b[i]
		}
	})
}
