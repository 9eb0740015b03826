//go:build !purego

package vec

// combineAVX2 needs a row or more, of at least shortestRow values.
//
//go:noescape
func combineAVX2(c *Combination, dst, from *float64, n int, s float64)

// shortFormulaAVX2 needs at least shortestRow values.
//
//go:noescape
func shortFormulaAVX2(group *shortGroup) (madeNaN bool)
