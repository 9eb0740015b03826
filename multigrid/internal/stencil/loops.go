package stencil

import (
	"math"
	"slices"
)

//go:generate go run -C ../../../internal/asmgen ./coarsen -pkg stencil -out ../../multigrid/internal/stencil/kernels_amd64.s -stubs ../../multigrid/internal/stencil/kernels_amd64.go

// The hot loops of set-up leave whole vectors to assembly, which rounds as they do.
const lanes = 4

// vectorised returns how many of n nodes the assembly takes.
func vectorised(n int) int {
	if !useAVX2 {
		return 0
	}
	return n &^ (lanes - 1)
}

// start returns the address of s, having checked that it holds n > 0 values.
func start[T any](s []T, n int) *T { return &s[:n][0] }

// harmonicMeans sets dst to half of that of near and far, times a factor.
func harmonicMeans(dst, near, far, factor []float64) {
	n := vectorised(len(dst))
	if n > 0 {
		harmonicMeansAVX2(&dst[0], start(near, n), start(far, n), start(factor, n), n)
	}
	for k := n; k < len(dst); k++ {
		dst[k] = far[k] / (near[k] + far[k]) * near[k] * factor[k]
	}
}

// harmonicSlopes differentiates [harmonicMeans] in near and in far.
func harmonicSlopes(nearSlope, farSlope, near, far, factor []float64) {
	n := vectorised(len(nearSlope))
	if n > 0 {
		harmonicSlopesAVX2(&nearSlope[0], start(farSlope, n), start(near, n), start(far, n), start(factor, n), n)
	}
	for k := n; k < len(nearSlope); k++ {
		nearShare, farShare := near[k]/(near[k]+far[k]), far[k]/(near[k]+far[k])
		nearSlope[k], farSlope[k] = farShare*farShare*factor[k], nearShare*nearShare*factor[k]
	}
}

// addDifferenceProducts adds (a − b)·(c − d) to dst.
func addDifferenceProducts(dst, a, b, c, d []float64) {
	n := vectorised(len(dst))
	if n > 0 {
		addDifferenceProductsAVX2(&dst[0], start(a, n), start(b, n), start(c, n), start(d, n), n)
	}
	for k := n; k < len(dst); k++ {
		dst[k] += (a[k] - b[k]) * (c[k] - d[k])
	}
}

// Extremes returns the range of a field over the nodes lo to hi of the body. It
// is NaN if a value is.
func (g *Geometry) Extremes(field []float64, lo, hi int) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	if n := vectorised(hi - lo); n > 0 && g.Mask == nil {
		var bounds [2 * lanes]float64
		extremesAVX2(&bounds[0], start(field[lo:], n), n)
		low, high, lo = slices.Min(bounds[:lanes]), slices.Max(bounds[lanes:]), lo+n
	}
	for i, value := range field[lo:hi] {
		if !(value >= low && value <= high) && g.Inside(lo+i) {
			low, high = min(low, value), max(high, value)
		}
	}
	return low, high
}
