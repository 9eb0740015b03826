package atomicfile

import (
	"encoding/binary"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// RemoveStaged removes all that is not yet published. It uses neither the heap
// nor the scheduler, so a process that has run out of memory can call it.
func RemoveStaged() {
	working := unix.AT_FDCWD
	for i := range staged {
		if name := staged[i].Load(); name != nil {
			remove(uintptr(working), name)
		}
	}
}

// remove takes a file, or a folder and the files in it.
func remove(parent uintptr, name *byte) {
	dir, _, errno := syscall.RawSyscall(unix.SYS_OPENAT, parent, uintptr(unsafe.Pointer(name)), unix.O_DIRECTORY|unix.O_NOFOLLOW)
	if errno != 0 {
		unlink(parent, name, 0)
		return
	}
	const lengthAt, nameAt = unsafe.Offsetof(unix.Dirent{}.Reclen), unsafe.Offsetof(unix.Dirent{}.Name)
	var entries [512]byte
	for {
		n, _, errno := syscall.RawSyscall(unix.SYS_GETDENTS64, dir, uintptr(unsafe.Pointer(&entries)), uintptr(len(entries)))
		if errno != 0 || n == 0 {
			break
		}
		for rest := entries[:n]; len(rest) > 0; rest = rest[binary.NativeEndian.Uint16(rest[lengthAt:]):] {
			unlink(dir, &rest[nameAt], 0)
		}
	}
	_, _, _ = syscall.RawSyscall(unix.SYS_CLOSE, dir, 0, 0)
	unlink(parent, name, unix.AT_REMOVEDIR)
}

func unlink(parent uintptr, name *byte, flags uintptr) {
	_, _, _ = syscall.RawSyscall(unix.SYS_UNLINKAT, parent, uintptr(unsafe.Pointer(name)), flags)
}
