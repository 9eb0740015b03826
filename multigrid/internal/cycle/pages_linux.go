package cycle

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// adviseHugePages saves page faults at set-up and TLB misses in each sweep.
func adviseHugePages(start unsafe.Pointer, size int) {
	const hugePage = 2 << 20
	if size < hugePage {
		return
	}
	skip := int(-uintptr(start) % uintptr(os.Getpagesize()))
	// It is only advice: the solver is as right without it.
	_ = unix.Madvise(unsafe.Slice((*byte)(start), size)[skip:], unix.MADV_HUGEPAGE)
}
