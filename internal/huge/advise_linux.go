package huge

import "golang.org/x/sys/unix"

// advise ignores failure, which only means that the pages stay as they are.
func advise(start, size uintptr, wanted bool) {
	advice := uintptr(unix.MADV_NOHUGEPAGE)
	if wanted {
		advice = unix.MADV_HUGEPAGE
	}
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, start, size, advice)
}
