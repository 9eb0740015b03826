//go:build !linux

package huge

func advise(_, _ uintptr, _ bool) {}
