// Package memory refuses jobs that cannot fit, before they allocate, and keeps
// the command within its limits.
package memory

import (
	"fmt"
	"runtime"
	"runtime/metrics"
)

// Asking the system costs more than a job this small can save.
const alwaysFits = 16 << 20

// Check returns an error if bytes more cannot be allocated. The count is a
// float so that a product of lengths cannot overflow. what completes the
// sentence "... needs 3 GiB of memory".
func Check(bytes float64, what string) error {
	if bytes <= alwaysFits || bytes <= Available() {
		return nil
	}
	runtime.GC() // garbage counts as used until then
	if available := Available(); bytes > available {
		return fmt.Errorf("%s needs %s of memory, but only %s is available; use a smaller size, a higher limit or a larger machine",
			what, Format(bytes), Format(available))
	}
	return nil
}

// Available estimates the bytes that this process can still allocate. It is
// infinite where the system does not tell.
func Available() float64 {
	// The system counts the heap's free spans as used, but we can reuse them.
	return systemAvailable() + heapBytes("heap/free")
}

// heapBytes reads one of the runtime's classes of memory.
func heapBytes(class string) float64 {
	sample := []metrics.Sample{{Name: "/memory/classes/" + class + ":bytes"}}
	metrics.Read(sample)
	return float64(sample[0].Value.Uint64())
}

// Format writes a size for people, such as "1.5 GiB".
func Format(bytes float64) string {
	if bytes < 1024 {
		return fmt.Sprintf("%.0f bytes", bytes)
	}
	for _, unit := range []string{"KiB", "MiB", "GiB", "TiB", "PiB"} {
		if bytes /= 1024; bytes < 1024 {
			return fmt.Sprintf("%.1f %s", bytes, unit)
		}
	}
	return fmt.Sprintf("%.3g EiB", bytes/1024)
}
