//go:build !purego

package vec

// formulaAVX2 needs at least formulaWidth values, and ignores ZeroWins.
//
//go:noescape
func formulaAVX2(dst []float64, steps []Step) (madeNaN bool)
