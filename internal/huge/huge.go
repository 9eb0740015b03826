// Package huge allocates large arrays on huge pages where the system has them.
// A loop over many arrays at once otherwise spends much of its time on
// address translation.
package huge

import (
	"os"
	"unsafe"
)

// worthwhile is a quarter of a huge page.
const worthwhile = 512 << 10

// Floats returns n zeros.
func Floats(n int) []float64 {
	s := make([]float64, n)
	Advise(s)
	return s
}

// Advise asks for huge pages for s, if it is large. It works best before s is
// first written. Arrays allocated one after the other share the huge pages
// that lie across their ends.
func Advise[T float32 | float64](s []T) {
	start := unsafe.Pointer(unsafe.SliceData(s))
	bytes := unsafe.Slice((*byte)(start), len(s)*int(unsafe.Sizeof(T(0))))
	if len(bytes) >= worthwhile {
		advise(bytes[-uintptr(start)%uintptr(os.Getpagesize()):])
	}
}
