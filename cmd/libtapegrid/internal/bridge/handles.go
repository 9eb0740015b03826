package bridge

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/tapegrid/tapegrid/internal/huge"
)

// Handles names solvers by numbers, so that the caller holds no Go pointer.
// Unlike with runtime/cgo's, a stale number is an error and not a panic.
type Handles struct {
	latest  atomic.Uint64
	solvers sync.Map
}

// Add returns a new number for s.
func (h *Handles) Add(s *Solver) uint64 {
	handle := h.latest.Add(1)
	h.solvers.Store(handle, s)
	return handle
}

// Get returns the solver with that number.
func (h *Handles) Get(handle uint64) (*Solver, error) {
	s, found := h.solvers.Load(handle)
	if !found {
		return nil, unknown(handle)
	}
	return s.(*Solver), nil
}

// Free forgets a solver. Calls that are using it go on.
func (h *Handles) Free(handle uint64) error {
	if handle == 0 {
		return nil
	}
	s, found := h.solvers.LoadAndDelete(handle)
	if !found {
		return unknown(handle)
	}
	// Only Go's own allocations start a collection, and there may be no more.
	const worthCollecting = 1 << 18
	if s.(*Solver).Nodes() >= worthCollecting {
		huge.Release()
	}
	return nil
}

func unknown(handle uint64) error {
	return fmt.Errorf("solver %d has been freed, or was never created", handle)
}
