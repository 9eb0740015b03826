//go:build cgo

// Libtapegrid is the multigrid solver as a C library. tapegrid.h describes it.
//
//	go build -buildmode=c-shared -o libtapegrid.so ./cmd/libtapegrid
//
// The tag xla adds the entry point for JAX. It needs the headers of jaxlib, and
// python/hatch_build.py sets it.
package main

func main() {}
