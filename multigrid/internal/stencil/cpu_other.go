//go:build !amd64 || purego

package stencil

var useAVX2 = false

func harmonicMeansAVX2(_, _, _, _ *float64, _ int)                        {}
func harmonicSlopesAVX2(_, _, _, _, _ *float64, _ int)                    {}
func addDifferenceProductsAVX2(_, _, _, _, _ *float64, _ int)             {}
func invertDiagonalsAVX2(_, _, _, _, _, _, _, _ *float64, _ *bool, _ int) {}
func alongAVX2(_, _, _, _ *float64, _, _, _ *bool, _, _ int) int          { return 0 }
func acrossAVX2(_, _, _, _, _, _, _ *float64, _, _ *bool, _ int)          {}
func extremesAVX2(_, _ *float64, _ int)                                   {}
