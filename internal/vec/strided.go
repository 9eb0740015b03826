package vec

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
