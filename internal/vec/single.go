package vec

// The kernels here read float32 and compute in float64.

// vectorised returns how many of n values the assembly takes.
func vectorised(n int) int {
	if useAVX2 {
		return n &^ 15
	}
	return 0
}

// Widen sets dst to s·x.
func Widen(dst []float64, x []float32, s float64) {
	x, done := x[:len(dst)], vectorised(len(dst))
	if done > 0 {
		widenAVX2(dst[:done], x, s)
	}
	for i := done; i < len(dst); i++ {
		dst[i] = s * float64(x[i])
	}
}

// AddSingle adds s·x to dst.
func AddSingle(dst []float64, x []float32, s float64) {
	x, done := x[:len(dst)], vectorised(len(dst))
	if done > 0 {
		addSingleAVX2(dst[:done], x, s)
	}
	for i := done; i < len(dst); i++ {
		dst[i] += s * float64(x[i])
	}
}

// DotSingle returns the inner product of a and x.
func DotSingle(a []float64, x []float32) (total float64) {
	x, done := x[:len(a)], vectorised(len(a))
	if done > 0 {
		total = dotSingleAVX2(a[:done], x)
	}
	for i := done; i < len(a); i++ {
		total += a[i] * float64(x[i])
	}
	return total
}
