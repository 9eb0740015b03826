package fuse

import (
	"slices"

	"github.com/tapegrid/tapegrid/internal/vec"
)

// gather fills dst with the places lo to hi of the first axis, and all of the others.
func gather(dst, src []float64, offset int, axes []axis, lo, hi int) {
	x := &axes[0]
	from, to := x.before(lo), x.before(hi)
	// A line that is copied or spread out has its own zeros between values.
	solid := x.gap == 1 || len(axes) == 1 && x.gap == 2 && x.stride == 1
	if from < to && solid && !slices.ContainsFunc(axes[1:], func(y axis) bool { return !y.whole() }) {
		inner := len(dst) / (hi - lo)
		clear(dst[:(x.first+from*x.gap-lo)*inner])
		clear(dst[(x.first+(to-1)*x.gap+1-lo)*inner:])
	} else {
		clear(dst)
	}
	scatterValues(dst, src, offset, axes, lo, hi)
}

// scatterValues is gather without the zeros.
func scatterValues(dst, src []float64, offset int, axes []axis, lo, hi int) {
	x := &axes[0]
	from := x.before(lo)
	count := x.before(hi) - from
	if count == 0 {
		return
	}
	inner := len(dst) / (hi - lo)
	dst = dst[(x.first+from*x.gap-lo)*inner:]
	offset += from * x.stride
	switch len(axes) {
	case 1:
		copyLine(dst, src, offset, count, x.gap, x.stride)
	case 2:
		y := &axes[1]
		if y.gap == 1 && (y.stride == 0 || y.stride == 1) && x.stride >= 0 {
			move := vec.CopyRows
			if y.stride == 0 {
				move = vec.FillRows
			}
			move(dst[y.first:], src[offset:], count, y.count, x.gap*inner, x.stride)
			return
		}
		for row := range count {
			copyLine(dst[row*x.gap*inner+y.first:], src, offset+row*x.stride, y.count, y.gap, y.stride)
		}
	default:
		for row := range count {
			scatterValues(dst[row*x.gap*inner:][:inner], src, offset+row*x.stride, axes[1:], 0, axes[1].length)
		}
	}
}

func copyLine(dst, src []float64, offset, count, gap, stride int) {
	switch {
	case gap == 1 && stride == 1:
		copy(dst[:count], src[offset:])
	case gap == 1 && stride == 0:
		vec.Fill(dst[:count], src[offset])
	case gap == 1 && stride == 2:
		vec.Evens(dst[:count], src[offset:])
	case gap == 2 && stride == 1:
		vec.Spread(dst[:2*count-1], src[offset:])
	default:
		for k := range count {
			dst[k*gap] = src[offset+k*stride]
		}
	}
}
