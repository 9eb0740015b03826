//go:build mpi

package mpi

/*
#cgo pkg-config: ompi-c
#include <mpi.h>

static int join(int *rank, int *size) {
	int provided;
	int status = MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
	if (status == MPI_SUCCESS) status = MPI_Comm_rank(MPI_COMM_WORLD, rank);
	if (status == MPI_SUCCESS) status = MPI_Comm_size(MPI_COMM_WORLD, size);
	return status;
}

static int broadcast(void *data, int bytes, int root) {
	return MPI_Bcast(data, bytes, MPI_BYTE, root, MPI_COMM_WORLD);
}
*/
import "C"

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync/atomic"
	"unsafe"
)

// maxMessage keeps a message's length inside a C int.
const maxMessage = 1 << 30

var joined atomic.Bool

// funnel carries every MPI call to the one thread that initialised MPI.
var funnel = make(chan func())

func call(name string, f func() C.int) error {
	result := make(chan C.int)
	funnel <- func() { result <- f() }
	if status := <-result; status != C.MPI_SUCCESS {
		return fmt.Errorf("%s failed with status %d", name, status)
	}
	return nil
}

// Join connects this process to the others. MPI allows that once per process.
func Join() (*World, error) {
	if joined.Swap(true) {
		return nil, errors.New("a process can join its MPI job only once")
	}
	go func() {
		runtime.LockOSThread()
		for f := range funnel {
			f()
		}
	}()
	var rank, size C.int
	if err := call("MPI_Init_thread", func() C.int { return C.join(&rank, &size) }); err != nil {
		return nil, err
	}
	return &World{rank: int(rank), size: int(size)}, nil
}

// Broadcast copies root's data over that of every other process.
func (*World) Broadcast(data []byte, root int) error {
	for part := range slices.Chunk(data, maxMessage) {
		send := func() C.int { return C.broadcast(unsafe.Pointer(&part[0]), C.int(len(part)), C.int(root)) }
		if err := call("MPI_Bcast", send); err != nil {
			return err
		}
	}
	return nil
}

// Finalize waits for all processes to finish, and disconnects.
func (*World) Finalize() {
	_ = call("MPI_Finalize", func() C.int { return C.MPI_Finalize() }) // the results are already written
}
