//go:build (amd64 || arm64) && !race

package oom

import (
	"strings"
	"syscall"
	"unsafe"

	"github.com/tapegrid/tapegrid/internal/atomicfile"
)

// Running out of memory cannot be recovered from, but the runtime sends all
// that it prints through this variable, which Go keeps for such use
// (go.dev/issue/67401). The linker sets it, so it also covers the runtime's start.
//
//go:linkname runtimeWrite runtime.overrideWrite
var runtimeWrite = write

const (
	message = "tapegrid: out of memory; raise the limit (ulimit -v, ulimit -d, or that of the job or container), or use a smaller size\n"
	// fatalPrefix is printed apart from its cause, and is held back until that is known.
	fatalPrefix = "fatal error: "
)

// prefixHeld is guarded by the runtime's lock on printing.
var prefixHeld bool

// write and all that it calls may run with the heap locked, and must not allocate.
//
//go:nosplit
func write(fd uintptr, p unsafe.Pointer, n int32) int32 {
	text := unsafe.String((*byte)(p), n)
	if fd == 2 && withholds(text) {
		return n
	}
	return writeRaw(fd, text)
}

func withholds(text string) bool {
	if meansOutOfMemory(text) {
		restartLean()
		atomicfile.RemoveStaged()
		writeRaw(2, message)
		_, _, _ = syscall.RawSyscall(syscall.SYS_EXIT_GROUP, 1, 0, 0)
	}
	if prefixHeld {
		writeRaw(2, fatalPrefix)
	}
	prefixHeld = text == fatalPrefix
	return prefixHeld
}

func meansOutOfMemory(text string) bool {
	if text == fatalPrefix || strings.HasPrefix(text, "SIGABRT") || strings.HasPrefix(text, "SIGSEGV") {
		// Not every failure names its cause: the C library aborts if it cannot map a thread's stack.
		return !canMap(16 << 20)
	}
	return (prefixHeld || strings.HasPrefix(text, "runtime: ")) && (strings.Contains(text, "out of memory") ||
		strings.Contains(text, "cannot allocate memory") || strings.Contains(text, "failed to reserve"))
}

//go:nosplit
func writeRaw(fd uintptr, text string) int32 {
	n, _, errno := syscall.RawSyscall(syscall.SYS_WRITE, fd, uintptr(unsafe.Pointer(unsafe.StringData(text))), uintptr(len(text)))
	if errno != 0 {
		return -int32(errno)
	}
	return int32(n)
}

// canMap leaves its mapping behind, as the process is about to end.
func canMap(bytes uintptr) bool {
	_, _, errno := syscall.RawSyscall6(syscall.SYS_MMAP, 0, bytes, syscall.PROT_READ|syscall.PROT_WRITE,
		syscall.MAP_PRIVATE|syscall.MAP_ANON, ^uintptr(0), 0)
	return errno != syscall.ENOMEM
}

func init() {
	restartLean()
	mainBegun = true
	if debug, _ := syscall.Getenv("TAPEGRID_DEBUG"); debug != "" {
		runtimeWrite = nil
	}
}
