package huge

import "golang.org/x/sys/unix"

// advise ignores failure, which only means ordinary pages.
func advise(pages []byte) { _ = unix.Madvise(pages, unix.MADV_HUGEPAGE) }
