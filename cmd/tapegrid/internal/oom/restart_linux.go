//go:build (amd64 || arm64) && !race

package oom

import (
	"strings"
	"syscall"
	"unsafe"
)

// Where Go finds a C compiler, it starts threads through glibc, which reserves
// 64 MiB for each one's allocations and 8 MiB for its stack. Neither is used,
// but both count against ulimit, and only a fresh start changes them.
const (
	arenaVariable = "MALLOC_ARENA_MAX="
	oneArena      = arenaVariable + "1\x00"
	stackBytes    = 2 << 20 // glibc's own choice where stacks are unlimited
)

var (
	// mainBegun rules out a restart, which would repeat work.
	mainBegun bool

	// The command line and the environment, and the lists of them that execve takes.
	words    [256 << 10]byte
	pointers [8 << 10]uintptr
	program  [syscall.PathMax]byte
)

// restartLean executes the program again as the same process, once, if ulimit
// restricts it. It returns if it does not, or cannot. It allocates nothing, as
// glibc may have used up the room before the runtime is ready.
func restartLean() {
	if mainBegun || limit(syscall.RLIMIT_AS).Cur == unlimited && limit(syscall.RLIMIT_DATA).Cur == unlimited {
		return
	}
	args := readFile("/proc/self/cmdline\x00", words[:])
	environment := readFile("/proc/self/environ\x00", words[len(args):])
	if args == "" || len(args)+len(environment) == len(words) || strings.Contains(environment, arenaVariable) ||
		strings.Count(args, "\x00")+strings.Count(environment, "\x00")+3 > len(pointers) {
		return
	}
	environmentAt := list(0, args) + 1
	list(list(environmentAt, environment), oneArena)

	stack := limit(syscall.RLIMIT_STACK)
	stack.Cur = min(stack.Cur, stackBytes)
	var noSignals uint64 // a signal handler has blocked them all
	const setMask = 2
	_, _, _ = syscall.RawSyscall6(syscall.SYS_PRLIMIT64, 0, syscall.RLIMIT_STACK, uintptr(unsafe.Pointer(&stack)), 0, 0, 0)
	_, _, _ = syscall.RawSyscall6(syscall.SYS_RT_SIGPROCMASK, setMask, uintptr(unsafe.Pointer(&noSignals)), 0, unsafe.Sizeof(noSignals), 0, 0)
	// By its own name, which ps then shows.
	_, _, _ = syscall.RawSyscall6(syscall.SYS_READLINKAT, 0, address("/proc/self/exe\x00"), uintptr(unsafe.Pointer(&program)), uintptr(len(program)-1), 0, 0)
	_, _, _ = syscall.RawSyscall(syscall.SYS_EXECVE, uintptr(unsafe.Pointer(&program)),
		uintptr(unsafe.Pointer(&pointers[0])), uintptr(unsafe.Pointer(&pointers[environmentAt])))
}

const unlimited = ^uint64(0)

func limit(resource uintptr) syscall.Rlimit {
	limit := syscall.Rlimit{Cur: unlimited}
	_, _, _ = syscall.RawSyscall6(syscall.SYS_PRLIMIT64, 0, resource, 0, uintptr(unsafe.Pointer(&limit)), 0, 0)
	return limit
}

// list puts the address of each C string in text into pointers, from index at,
// and returns the index after the last.
func list(at int, text string) int {
	for ; text != ""; at++ {
		pointers[at] = address(text)
		_, text, _ = strings.Cut(text, "\x00")
	}
	return at
}

// readFile returns as much of a file of /proc as fits into buffer.
func readFile(path string, buffer []byte) string {
	file, _, errno := syscall.RawSyscall(syscall.SYS_OPENAT, 0, address(path), syscall.O_CLOEXEC)
	if errno != 0 || len(buffer) == 0 {
		return ""
	}
	n, _, errno := syscall.RawSyscall(syscall.SYS_READ, file, uintptr(unsafe.Pointer(&buffer[0])), uintptr(len(buffer)))
	_, _, _ = syscall.RawSyscall(syscall.SYS_CLOSE, file, 0, 0)
	if errno != 0 {
		return ""
	}
	return unsafe.String(&buffer[0], n)
}

// address is for constants and globals, which never move.
func address(text string) uintptr { return uintptr(unsafe.Pointer(unsafe.StringData(text))) }
