package vec

// The kernels here keep float32 and compute in float64.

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

// narrow sets dst to s·x.
func narrow(dst []float32, x []float64, s float64) {
	x, done := x[:len(dst)], vectorised(len(dst))
	if done > 0 {
		narrowAVX2(dst[:done], x, s)
	}
	for i := done; i < len(dst); i++ {
		dst[i] = float32(s * x[i])
	}
}

// Columns is a matrix, with each column from the row First on. Memory serves
// several columns side by side faster than one after another.
type Columns struct {
	All   [][]float32
	First int
}

// four returns n values of the columns from j on, repeating the last if need be.
func (c Columns) four(j, n int) (w, x, y, z []float32) {
	column := func(j int) []float32 { return c.All[min(j, len(c.All)-1)][c.First:][:n] }
	return column(j), column(j + 1), column(j + 2), column(j + 3)
}

// AddTo adds each column times its weight to dst. The columns must be finite.
func (c Columns) AddTo(dst, weights []float64) {
	done := vectorised(len(dst))
	for j := 0; j < len(c.All) && done > 0; j += 4 {
		var numbers [4]float64
		copy(numbers[:], weights[j:len(c.All)])
		w, x, y, z := c.four(j, done)
		addColumnsAVX2(dst[:done], w, x, y, z, &numbers)
	}
	rest := dst[done:]
	for j, column := range c.All {
		for i, value := range column[c.First+done:][:len(rest)] {
			rest[i] += weights[j] * float64(value)
		}
	}
}

// Dot sets sums to the inner product of a with each column.
func (c Columns) Dot(sums, a []float64) {
	done := vectorised(len(a))
	clear(sums[:len(c.All)])
	for j := 0; j < len(c.All) && done > 0; j += 4 {
		var numbers [4]float64
		w, x, y, z := c.four(j, done)
		dotColumnsAVX2(a[:done], w, x, y, z, &numbers)
		copy(sums[j:len(c.All)], numbers[:])
	}
	rest := a[done:]
	for j, column := range c.All {
		sum := sums[j]
		for i, value := range column[c.First+done:][:len(rest)] {
			sum += rest[i] * float64(value)
		}
		sums[j] = sum
	}
}
