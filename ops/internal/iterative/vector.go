// Package iterative solves equations that are known only by their products and
// residuals. Every result has the same bits on any number of threads.
package iterative

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/internal/huge"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// A Map sets dst to a matrix times x, which is not dst.
type Map func(dst, x []float64) error

const (
	// grain is the share of one core at a time. It fixes the order of sums.
	grain = 1 << 14
	// block is so short that a whole basis of that length stays in cache.
	block = 1 << 11
)

// sumBlocks returns k sums, to which add adds the part of each block of [0, n).
func sumBlocks(n, k int, add func(sums []float64, lo, hi int)) []float64 {
	stride := k + 8 // a cache line apart
	parts := make([]float64, stride*(n/grain+1))
	par.For(n, grain, func(first, end int) {
		for lo := first; lo < end; lo += block {
			add(parts[first/grain*stride:][:k], lo, min(lo+block, end))
		}
	})
	for at := stride; at < len(parts); at += stride {
		floats.Add(parts[:k], parts[at:at+k])
	}
	return parts[:k]
}

// Norm returns the 2-norm of x.
func Norm(x []float64) float64 { return normAfter(x, func(_, _ int) {}) }

// normAfter returns the norm of x, each block of which is first written by write.
func normAfter(x []float64, write func(lo, hi int)) float64 {
	square := sumBlocks(len(x), 1, func(sums []float64, lo, hi int) {
		write(lo, hi)
		sums[0] += vec.Dot(x[lo:hi], x[lo:hi])
	})[0]
	if square > 1e-280 && square < 1e280 {
		return math.Sqrt(square)
	}
	return floats.Norm(x, 2)
}

// Axpy sets dst to s·x + y, and returns its norm.
func Axpy(dst []float64, s float64, x, y []float64) float64 {
	return normAfter(dst, func(lo, hi int) { vec.Axpy(dst[lo:hi], s, x[lo:hi], y[lo:hi]) })
}

// Extrapolate moves dst past x, by a share of the way to it.
func Extrapolate(dst, x []float64, share float64) {
	sumBlocks(len(dst), 0, func(_ []float64, lo, hi int) {
		vec.Sub(dst[lo:hi], x[lo:hi], dst[lo:hi])
		vec.Axpy(dst[lo:hi], share, dst[lo:hi], x[lo:hi])
	})
}

// Copy is copy on all cores.
func Copy(dst, x []float64) {
	par.For(len(dst), grain, func(lo, hi int) { copy(dst[lo:hi], x[lo:hi]) })
}

// scatter sets dst to x times fixed random numbers from −1 to 1, so that nothing
// cancels in a product with it.
func scatter(dst, x []float64) {
	random := rand.NewPCG(1, 2)
	for i, value := range x {
		dst[i] = value * (float64(random.Uint64()>>11)*0x1p-52 - 1)
	}
}

// vectors is a list that allocates each vector when it is first asked for.
type vectors [][]float64

func (v *vectors) at(i, n int) []float64 {
	for len(*v) <= i {
		*v = append(*v, huge.Floats(n))
	}
	return (*v)[i]
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
