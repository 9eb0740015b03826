//go:build !amd64 || purego

package fuse

func prefetch([]float64) {}
