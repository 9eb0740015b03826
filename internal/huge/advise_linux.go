package huge

import "golang.org/x/sys/unix"

// advise ignores failure, which only means ordinary pages.
func advise(start, size uintptr) {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, start, size, unix.MADV_HUGEPAGE)
}
