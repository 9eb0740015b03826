//go:build !purego

package vec

// formulaAVX2 needs at least formulaWidth values, and ignores ZeroWins.
//
//go:noescape
func formulaAVX2(dst []float64, steps []Step) (madeNaN bool)

// formulaAVX512 is the same for at least wideFormulaWidth values.
//
//go:noescape
func formulaAVX512(dst []float64, steps []Step) (madeNaN bool)
