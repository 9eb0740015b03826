//go:build !purego

package fuse

// prefetch asks for data to be brought into the cache, and does not wait.
//
//go:noescape
func prefetch(data []float64)
