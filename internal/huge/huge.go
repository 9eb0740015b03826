// Package huge allocates large arrays on huge pages where the system has them.
// A loop over many arrays at once otherwise spends much of its time on
// address translation.
package huge

import "unsafe"

const pageSize = 2 << 20

// Floats returns n zeros.
func Floats(n int) []float64 {
	s := make([]float64, n)
	Advise(s)
	return s
}

// Advise asks for huge pages for the part of s that covers whole ones. It
// works best before s is first written.
func Advise[T float32 | float64](s []T) {
	start := unsafe.Pointer(unsafe.SliceData(s))
	bytes := unsafe.Slice((*byte)(start), len(s)*int(unsafe.Sizeof(T(0))))
	skip := int(-uintptr(start) % pageSize)
	if pages := (len(bytes) - skip) / pageSize; pages > 0 {
		advise(bytes[skip : skip+pages*pageSize])
	}
}
