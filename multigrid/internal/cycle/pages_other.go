//go:build !linux

package cycle

import "unsafe"

func adviseHugePages(unsafe.Pointer, int) {}
