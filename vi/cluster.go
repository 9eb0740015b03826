package vi

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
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
func (c *Cluster) onRoot(f func() error) error {
	var failure error
	if c.Rank() == 0 {
		failure = f()
	}
	return c.shareError(failure, 0)
}

func (c *Cluster) shareFloats(values []float64, root int) error {
	if c.alone() {
		return nil
	}
	return c.link.Broadcast(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), 8*len(values)), root)
}

// shareBytes returns root's data, whose length the others need not know.
func (c *Cluster) shareBytes(data []byte, root int) ([]byte, error) {
	if c.alone() {
		return data, nil
	}
	length := binary.LittleEndian.AppendUint64(nil, uint64(len(data)))
	if err := c.link.Broadcast(length, root); err != nil {
		return nil, err
	}
	if c.Rank() != root {
		data = make([]byte, binary.LittleEndian.Uint64(length))
	}
	return data, c.link.Broadcast(data, root)
}

// errorKinds keep their identity between ranks, so that all take the same branch.
var errorKinds = []error{context.Canceled, context.DeadlineExceeded, ErrStop, ErrCheckpointExists}

// shareError returns root's failure on all ranks.
func (c *Cluster) shareError(failure error, root int) error {
	if c.alone() {
		return failure
	}
	var message []byte
	if failure != nil {
		message = append([]byte{0}, failure.Error()...)
		for i, kind := range errorKinds {
			if errors.Is(failure, kind) {
				message[0] = byte(i + 1)
			}
		}
	}
	message, err := c.shareBytes(message, root)
	switch {
	case err != nil || len(message) == 0:
		return err
	case c.Rank() == root:
		return failure
	}
	remote := remoteError{text: fmt.Sprintf("rank %d: %s", root, message[1:])}
	if message[0] > 0 {
		remote.kind = errorKinds[message[0]-1]
	}
	return remote
}

type remoteError struct {
	text string
	kind error
}

func (e remoteError) Error() string { return e.text }
func (e remoteError) Unwrap() error { return e.kind }
