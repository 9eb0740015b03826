// Package huge allocates large arrays on huge pages where the system has them.
// A loop over many arrays at once otherwise spends much of its time on
// address translation, and the first one on page faults.
package huge

import (
	"runtime/debug"
	"sync"
	"unsafe"
)

const (
	pageSize   = 2 << 20
	worthwhile = 64 << 10 // bytes, for the cost of asking
)

var (
	mutex   sync.Mutex
	advised = map[uintptr]struct{}{} // the starts of pages
)

// Floats returns n zeros.
func Floats(n int) []float64 {
	s := make([]float64, n)
	Advise(s)
	return s
}

// Advise asks for huge pages for s, if it is large. It works best before s is
// first written. The pages reach beyond its ends, so the arrays that are
// allocated beside it gain too.
func Advise[T float32 | float64](s []T) {
	start, size := uintptr(unsafe.Pointer(unsafe.SliceData(s))), uintptr(len(s))*unsafe.Sizeof(T(0))
	if size < worthwhile {
		return
	}
	first, end := start&^(pageSize-1), (start+size+pageSize-1)&^(pageSize-1)
	mutex.Lock()
	defer mutex.Unlock()
	known := len(advised)
	for page := first; page < end; page += pageSize {
		advised[page] = struct{}{}
	}
	if len(advised) > known {
		advise(first, end-first, true)
	}
}

// Release gives unused memory back to the system. It withdraws all advice
// first, or Linux would fill up again every huge page that is partly in use.
// Live arrays keep the huge pages that they cover.
func Release() {
	mutex.Lock()
	for page := range advised {
		advise(page, pageSize, false)
	}
	clear(advised)
	mutex.Unlock()
	debug.FreeOSMemory()
}
