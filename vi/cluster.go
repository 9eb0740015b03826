package vi

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"github.com/tapegrid/tapegrid/internal/mpi"
)

// Cluster is the group of processes that share the samples of a run.
// A nil *Cluster is this process alone.
type Cluster struct{ link communicator }

type communicator interface {
	Rank() int
	Size() int
	Broadcast(data []byte, root int) error
	Finalize()
}

// JoinCluster connects to the processes that mpirun or srun started with this
// one, which needs the build tag "mpi". A process started on its own gets a
// cluster of one. Call it once, and [Cluster.Leave] before the program ends.
func JoinCluster() (*Cluster, error) {
	if mpi.LaunchedSize() <= 1 {
		return &Cluster{}, nil
	}
	world, err := mpi.Join()
	if err != nil {
		return nil, err
	}
	return &Cluster{link: world}, nil
}

func (c *Cluster) alone() bool { return c == nil || c.link == nil }

// Rank returns this process's number. Rank 0 should write the results.
func (c *Cluster) Rank() int {
	if c.alone() {
		return 0
	}
	return c.link.Rank()
}

// Size returns the number of processes.
func (c *Cluster) Size() int {
	if c.alone() {
		return 1
	}
	return c.link.Size()
}

// Leave ends this process's part, given the error that the program ends with.
// After a failure it does not wait for the others, who may be waiting for
// this process: exit with a non-zero status, and the launcher stops them.
func (c *Cluster) Leave(failure error) {
	if !c.alone() && failure == nil {
		c.link.Finalize()
	}
}

// agree returns the first error of any rank, on all ranks.
func (c *Cluster) agree(failure error) error {
	for root := range c.Size() {
		if err := c.shareError(failure, root); err != nil {
			return err
		}
	}
	return nil
}

// onRoot runs f on rank 0 and returns its error on all ranks.
func (c *Cluster) onRoot(f func() error) (failure error) {
	if c.Rank() == 0 {
		failure = f()
	}
	return c.shareError(failure, 0)
}

// share copies root's values over those of the other ranks. T holds no pointers.
func share[T any](c *Cluster, values []T, root int) error {
	if c.alone() || len(values) == 0 {
		return nil
	}
	return c.link.Broadcast(unsafe.Slice((*byte)(unsafe.Pointer(&values[0])), int(unsafe.Sizeof(values[0]))*len(values)), root)
}

// shareBytes returns root's data, whose length the others need not know.
func (c *Cluster) shareBytes(data []byte, root int) ([]byte, error) {
	length := []int{len(data)}
	if err := share(c, length, root); err != nil {
		return nil, err
	}
	if c.Rank() != root {
		data = make([]byte, length[0])
	}
	return data, share(c, data, root)
}

// errorKinds keep their identity between ranks, so that all take the same branch.
var errorKinds = []error{nil, context.Canceled, context.DeadlineExceeded, ErrStop, ErrCheckpointExists}

// shareError returns root's failure on all ranks.
func (c *Cluster) shareError(failure error, root int) error {
	var message []byte
	if failure != nil {
		kind := slices.IndexFunc(errorKinds, func(kind error) bool { return errors.Is(failure, kind) })
		message = append([]byte{byte(max(0, kind))}, failure.Error()...)
	}
	message, err := c.shareBytes(message, root)
	switch {
	case err != nil || len(message) == 0:
		return err
	case c.Rank() == root:
		return failure
	}
	return remoteError{fmt.Sprintf("rank %d: %s", root, message[1:]), errorKinds[message[0]]}
}

type remoteError struct {
	text string
	kind error
}

func (e remoteError) Error() string { return e.text }
func (e remoteError) Unwrap() error { return e.kind }
