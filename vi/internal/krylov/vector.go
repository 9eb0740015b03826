// Package krylov solves linear systems whose matrix is known only by its
// products. Every result has the same bits on any number of threads.
package krylov

import (
	"sync"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// grain is the number of values in one unit of parallel work. It fixes the
// order of sums, so changing it changes the last bits of results.
const grain = 1 << 14

// Operator stores the product of a matrix and x in dst, which is not x.
type Operator func(dst, x []float64) error

// Shifted returns shift + a.
func Shifted(shift float64, a Operator) Operator {
	return func(dst, v []float64) error {
		err := a(dst, v)
		Axpy(dst, shift, v, dst)
		return err
	}
}

// Dot returns the inner product of a and b.
func Dot(a, b []float64) float64 {
	if len(a) <= grain {
		return vec.Dot(a, b)
	}
	return Reduce(len(a), 1, func(sums []float64, lo, hi int) { sums[0] = vec.Dot(a[lo:hi], b[lo:hi]) })[0]
}

// Reduce returns k sums, whose parts it gets on ranges that cover [0, n).
func Reduce(n, k int, part func(sums []float64, lo, hi int)) []float64 {
	parts := make([]float64, k*max(1, (n+grain-1)/grain))
	par.For(n, grain, func(lo, hi int) { part(parts[lo/grain*k:][:k], lo, hi) })
	for at := k; at < len(parts); at += k {
		vec.Add(parts[:k], parts[:k], parts[at:at+k])
	}
	return parts[:k]
}

// Axpy stores s·x + y in dst, which may be x or y.
func Axpy(dst []float64, s float64, x, y []float64) {
	par.For(len(dst), grain, func(lo, hi int) { vec.Axpy(dst[lo:hi], s, x[lo:hi], y[lo:hi]) })
}

// Scale stores s·x in dst, which may be x.
func Scale(dst []float64, s float64, x []float64) {
	par.For(len(dst), grain, func(lo, hi int) { vec.Scale(dst[lo:hi], x[lo:hi], s) })
}

// spare holds the work vectors of finished solves, since a new one is cleared on one core.
var spare sync.Pool

// borrow returns a vector with any content, to put in spare afterwards.
func borrow(n int) []float64 {
	if v, ok := spare.Get().(*[]float64); ok && cap(*v) >= n {
		return (*v)[:n]
	}
	return make([]float64, n)
}
