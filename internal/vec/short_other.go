//go:build !amd64 || purego

package vec

func combineAVX2(*Combination, *float64, *float64, int, float64) { panic(noAssembly) }

func shortFormulaAVX2(*shortGroup) bool { panic(noAssembly) }
