//go:build !amd64 || purego

package vec

const useAVX512 = false

func subTileProductsAVX2(c, a, b *float64, count, stride int)               { panic(noAssembly) }
func factorTileAVX2(l, a *float64)                                          { panic(noAssembly) }
func divideTilesAVX2(tiles, l *float64, count int)                          { panic(noAssembly) }
func subTilesTimesAVX2(dst, from, tiles, x *float64, count int)             { panic(noAssembly) }
func subTransposedTilesTimesAVX2(dst, from, tiles, x *float64, count int)   { panic(noAssembly) }
func subTileProductsAVX512(c, a, b *float64, count, stride int)             { panic(noAssembly) }
func factorTileAVX512(l, a *float64)                                        { panic(noAssembly) }
func divideTilesAVX512(tiles, l *float64, count int)                        { panic(noAssembly) }
func subTilesTimesAVX512(dst, from, tiles, x *float64, count int)           { panic(noAssembly) }
func subTransposedTilesTimesAVX512(dst, from, tiles, x *float64, count int) { panic(noAssembly) }
