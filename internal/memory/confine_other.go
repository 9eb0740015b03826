//go:build !linux

package memory

// Confine does nothing, as only Linux's limits are known here.
func Confine(bool) {}
