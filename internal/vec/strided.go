package vec

// CopyRows copies rows of cols values that start srcStride apart in src to
// places dstStride apart in dst. No stride is negative, and the slices do not overlap.
func CopyRows(dst, src []float64, rows, cols, dstStride, srcStride int) {
	if rows <= 0 || cols <= 0 {
		return
	}
	if dstStride < 0 || srcStride < 0 {
		panic("vec: negative stride")
	}
	_, _ = dst[(rows-1)*dstStride+cols-1], src[(rows-1)*srcStride+cols-1]
	if useAVX2 && cols >= 4 {
		copyRowsAVX2(dst, src, rows, cols, dstStride, srcStride)
		return
	}
	for row := range rows {
		copy(dst[row*dstStride:][:cols], src[row*srcStride:])
	}
}

// Evens sets dst[i] to src[2i]. The slices do not overlap.
func Evens(dst, src []float64) {
	done := 0
	if useAVX2 {
		done = min(len(dst), len(src)/2) &^ 3
		evensAVX2(dst[:done], src)
	}
	for i := done; i < len(dst); i++ {
		dst[i] = src[2*i]
	}
}

// Spread sets dst[2i] to src[i] and the odd places to 0. The slices do not overlap.
func Spread(dst, src []float64) {
	done := 0
	if useAVX2 {
		done = min(len(dst)/2, len(src)) &^ 3
		spreadAVX2(dst, src[:done])
	}
	for i := 2 * done; i < len(dst); i += 2 {
		dst[i] = src[i/2]
		if i+1 < len(dst) {
			dst[i+1] = 0
		}
	}
}
