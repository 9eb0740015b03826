//go:build !mpi

package mpi

import "errors"

var errAbsent = errors.New("started as an MPI job, but built without MPI: build with `go build -tags mpi`")

// Join fails, because every process would do the whole job and write the same files.
func Join() (*World, error) { return nil, errAbsent }

// Broadcast fails.
func (*World) Broadcast([]byte, int) error { return errAbsent }

// Finalize does nothing.
func (*World) Finalize() {}
