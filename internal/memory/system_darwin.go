package memory

import (
	"math"

	"golang.org/x/sys/unix"
)

// macOS compresses and swaps to make room, so the installed size is the bound.
func systemAvailable() float64 {
	installed, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return math.Inf(1)
	}
	return float64(installed)
}
