//go:build !amd64 || purego

package vec

const (
	useAVX2    = false
	noAssembly = "vec: built without assembly"
)

func addAVX2(dst, a, b []float64)                                           { panic(noAssembly) }
func subAVX2(dst, a, b []float64)                                           { panic(noAssembly) }
func mulAVX2(dst, a, b []float64)                                           { panic(noAssembly) }
func divAVX2(dst, a, b []float64)                                           { panic(noAssembly) }
func fillAVX2(dst []float64, s float64)                                     { panic(noAssembly) }
func scaleAVX2(dst, a []float64, s float64)                                 { panic(noAssembly) }
func axpyAVX2(dst, x, y []float64, s float64)                               { panic(noAssembly) }
func mulAddAVX2(dst, a, b, c []float64)                                     { panic(noAssembly) }
func mulZeroAVX2(dst, a, b []float64)                                       { panic(noAssembly) }
func mulZeroAddAVX2(dst, a, b, c []float64)                                 { panic(noAssembly) }
func divZeroAVX2(dst, a, b []float64)                                       { panic(noAssembly) }
func selectAVX2(dst, c, a, b []float64)                                     { panic(noAssembly) }
func tanhAVX2(dst, a []float64)                                             { panic(noAssembly) }
func sqrtAVX2(dst, a []float64)                                             { panic(noAssembly) }
func expAVX2(dst, a []float64)                                              { panic(noAssembly) }
func logAVX2(dst, a []float64)                                              { panic(noAssembly) }
func log1pAVX2(dst, a []float64)                                            { panic(noAssembly) }
func sumAVX2(a []float64) float64                                           { panic(noAssembly) }
func dotAVX2(a, b []float64) float64                                        { panic(noAssembly) }
func copyRowsAVX2(dst, src []float64, rows, cols, dstStride, srcStride int) { panic(noAssembly) }
func evensAVX2(dst, src []float64)                                          { panic(noAssembly) }
func spreadAVX2(dst, src []float64)                                         { panic(noAssembly) }
func narrowAVX2(dst []float32, x []float64, s float64)                      { panic(noAssembly) }
func widenAVX2(dst []float64, x []float32, s float64)                       { panic(noAssembly) }
func addColumnsAVX2(a []float64, w, x, y, z []float32, numbers *[4]float64) { panic(noAssembly) }
func dotColumnsAVX2(a []float64, w, x, y, z []float32, numbers *[4]float64) { panic(noAssembly) }
func fillRowsAVX2(dst, src []float64, rows, cols, dstStride, srcStride int) { panic(noAssembly) }
func addRowsAVX2(dst, src []float64, rows, cols, dstStride, srcStride int)  { panic(noAssembly) }
func sumRowsAVX2(dst, src []float64, rows, cols, dstStride, srcStride int)  { panic(noAssembly) }
