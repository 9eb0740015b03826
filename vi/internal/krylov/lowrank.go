package krylov

import (
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
)

const (
	// minPivot is the share of p·Ap that must be new for a product to be learnt.
	// Below it lies the noise of single precision, in the columns or the operator.
	minPivot = 1e-5
	// minNotedPivot is the same for a noted product, which must be worth its column.
	minNotedPivot = 0.05
)

// LowRank approximates a positive semi-definite matrix A from below by U·Uᵀ,
// and agrees with A on every direction that it has learnt (a Nyström
// approximation). The zero value is the zero matrix. While it learns nothing,
// several goroutines may use it.
type LowRank struct {
	// Reading the columns is most of the work, so they are single precision.
	// gram is that of the rounded ones, which keeps the inverse exact.
	columns [][]float32
	gram    [][]float64 // lower triangle of UᵀU
	core    core
	scratch [][]float64
}

// Rank returns the number of columns of U.
func (l *LowRank) Rank() int { return len(l.columns) }

// room returns scratch vector i, which has the length n.
func (l *LowRank) room(i, n int) []float64 {
	for len(l.scratch) <= i {
		l.scratch = append(l.scratch, make([]float64, n))
	}
	return l.scratch[i]
}

func (l *LowRank) copyOf(x []float64) []float64 {
	Scale(l.room(0, len(x)), 1, x)
	return l.scratch[0]
}

// Learn adds what is new in product = A·p, and reports whether anything was.
func (l *LowRank) Learn(p, product []float64) bool {
	return l.learn([][]float64{p}, [][]float64{l.copyOf(product)}, minPivot)
}

// LearnColumn is Learn for column i of A.
func (l *LowRank) LearnColumn(i int, column []float64) bool {
	known := make([]float64, l.Rank())
	for j := range known {
		known[j] = float64(l.columns[j][i])
	}
	total, column := column[i], l.copyOf(column)
	return l.add(column, l.columns, known, total-Dot(known, known), minPivot*(total+1)) && l.extendGram(column)
}

// learn takes several products in three passes over U, and overwrites them. Of
// each, at least that share must be new.
func (l *LowRank) learn(directions, products [][]float64, share float64) bool {
	old := l.Rank()
	known, totals := vec.Project(l.columns, directions...), make([]float64, len(products))
	for i, p := range directions {
		totals[i] = Dot(p, products[i])
	}
	vec.Subtract(l.columns, known, products...)
	var added [][]float64
	for i, p := range directions {
		recent := vec.Project(l.columns[old:], p)[0]
		pivot := totals[i] - Dot(known[i], known[i]) - Dot(recent, recent)
		if l.add(products[i], l.columns[old:], recent, pivot, share*(totals[i]+Dot(p, p))) {
			added = append(added, products[i])
		}
	}
	return len(added) > 0 && l.extendGram(added...)
}

// add makes a column of what the known columns leave of a product, if the pivot
// exceeds the least. It leaves the rounded column in product.
func (l *LowRank) add(product []float64, known [][]float32, weights []float64, pivot, least float64) bool {
	if !(pivot > least) {
		return false
	}
	vec.Subtract(known, [][]float64{weights}, product)
	column := vec.Single(1/math.Sqrt(pivot), product)
	par.For(len(column), grain, func(lo, hi int) { vec.Widen(product[lo:hi], column[lo:hi], 1) })
	l.columns = append(l.columns, column)
	return true
}

// extendGram takes the columns just added, and keeps those up to the first that is not finite.
func (l *LowRank) extendGram(added ...[]float64) bool {
	for _, row := range vec.Project(l.columns, added...) {
		k := len(l.gram)
		if !finite(row[k]) {
			l.columns = l.columns[:k]
			return false
		}
		l.gram = append(l.gram, row[:k+1])
	}
	return true
}

// Inverse returns (shift + U·Uᵀ)⁻¹ for a positive shift. Learning more later
// does not change it.
func (l *LowRank) Inverse(shift float64) Operator {
	factor := l.core.factor(l.gram, shift)
	columns := l.columns[:len(factor)]
	return func(dst, x []float64) error {
		Scale(dst, 1/shift, x)
		weights := vec.Project(columns, dst)
		factor.solve(weights[0])
		vec.Subtract(columns, weights, dst)
		return nil
	}
}

// Notes hold products for a [LowRank] to learn later: each direction and then its product.
type Notes [][]float32

// Noting wraps a so that it adds its products to the notes, up to that many in all.
func (n *Notes) Noting(a Operator, most int) Operator {
	return func(dst, p []float64) error {
		err := a(dst, p)
		if err == nil && len(*n) < 2*most {
			scale := 1 / math.Sqrt(Dot(p, p)) // into the range of single precision
			*n = append(*n, vec.Single(scale, p), vec.Single(scale, dst))
		}
		return err
	}
}

// LearnNotes learns the noted products.
func (l *LowRank) LearnNotes(notes Notes) {
	const batch = 8 // whose pieces stay in the cache
	for some := range slices.Chunk(notes, 2*batch) {
		var vectors [2][][]float64
		for i, note := range some {
			v := l.room(i, len(note))
			par.For(len(v), grain, func(lo, hi int) { vec.Widen(v[lo:hi], note[lo:hi], 1) })
			vectors[i%2] = append(vectors[i%2], v)
		}
		l.learn(vectors[0], vectors[1], minNotedPivot)
	}
}

// Solve is [CG] for (1 + A)·x = b that learns each product until the rank is
// maxRank. Every step is then preconditioned by all before it, so rounding
// cannot bring a direction back, and later solves need far fewer steps.
func (l *LowRank) Solve(a Operator, x, residual []float64, stop Stop, maxRank int) (Result, error) {
	var learnt Result
	var direction, product []float64
	if l.Rank() < maxRank {
		direction, product = make([]float64, len(x)), make([]float64, len(x))
	}
	for more := true; more && l.Rank() < maxRank && learnt.Steps < stop.Limit; learnt.Steps++ {
		_ = l.Inverse(1)(direction, residual) // it cannot fail
		rho, err := squaredNorm(residual, direction)
		if err != nil {
			return learnt, err
		}
		if learnt.Converged = stop.reached(rho/2, learnt.Decrease); learnt.Converged {
			return learnt, nil
		}
		if err := a(product, direction); err != nil {
			return learnt, err
		}
		more = l.Learn(direction, product)
		Axpy(product, 1, direction, product)
		length, err := descend(x, residual, direction, product, rho)
		if err != nil {
			return learnt, err
		}
		learnt.Decrease += length * rho / 2
	}
	stop.Limit -= learnt.Steps
	rest, err := CG(Shifted(1, a), l.Inverse(1), x, residual, stop)
	return Result{learnt.Steps + rest.Steps, rest.Converged, learnt.Decrease + rest.Decrease, rest.Remaining}, err
}
