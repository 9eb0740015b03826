package vec

// Combination is the sum of Count rows, each times its weight. Row k starts at
// Rows[k·RowStride], and its weight is Weights[k·WeightStride].
type Combination struct {
	Rows, Weights                  []float64
	RowStride, WeightStride, Count int
}

// Add sets dst to from + s·c. It is a row of a matrix product or of a triangular
// solve, for matrices too small to pay for BLAS's set-up. dst may be from, but
// must overlap none of c's rows and weights.
func (c *Combination) Add(dst, from []float64, s float64) {
	from = fit(from, dst)
	if c.Count <= 0 || len(dst) == 0 {
		copy(dst, from)
		return
	}
	if c.RowStride < 0 || c.WeightStride < 0 {
		panic("vec: negative stride")
	}
	_, _ = c.Rows[(c.Count-1)*c.RowStride+len(dst)-1], c.Weights[(c.Count-1)*c.WeightStride]
	if useAVX2 && len(dst) >= shortestRow {
		combineAVX2(c, &dst[0], &from[0], len(dst), s)
		return
	}
	rows, weights, rowStride, weightStride := c.Rows, c.Weights, c.RowStride, c.WeightStride
	for i := range dst {
		sum := 0.0
		for k := range c.Count {
			sum += weights[k*weightStride] * rows[k*rowStride+i]
		}
		dst[i] = from[i] + s*sum
	}
}
