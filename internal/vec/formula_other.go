//go:build !amd64 || purego

package vec

func formulaAVX2([]float64, []Step) bool   { panic(noAssembly) }
func formulaAVX512([]float64, []Step) bool { panic(noAssembly) }
