package multigrid

import (
	"hash/maphash"
	"slices"
	"sync"
	"unsafe"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/multigrid/internal/cycle"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
	"github.com/tapegrid/tapegrid/tensor"
)

// A fingerprint is a 64-bit hash of coefficients, in two halves. It is an op of
// its own, so a linearised preconditioner takes it once and not in each iteration.
type fingerprint [2]float64

var fingerprintSeed = maphash.MakeSeed()

var fingerprintOp = &ad.Op{
	Name:  opName + " fingerprint",
	Shape: func([][]int) ([]int, error) { return []int{len(fingerprint{})}, nil },
	Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
		var sum uint64
		for _, arg := range args {
			parts := make([]uint64, arg.Size()/scanGrain+1)
			par.For(arg.Size(), scanGrain, func(lo, hi int) {
				parts[lo/scanGrain] = maphash.Bytes(fingerprintSeed, unsafe.Slice((*byte)(unsafe.Pointer(&arg.Data()[lo])), 8*(hi-lo)))
			})
			for _, part := range parts {
				sum = maphash.Comparable(fingerprintSeed, [2]uint64{sum, part})
			}
		}
		out.Data()[0], out.Data()[1] = float64(sum>>32), float64(uint32(sum))
		return nil
	},
}

// hierarchies keeps the latest preconditioners. Each depends on its own
// coefficients alone, so whether it was kept changes no result.
type hierarchies struct {
	build    func(coefficients []*tensor.Tensor) (*cycle.Preconditioner, error)
	capacity int

	mutex sync.Mutex
	kept  []hierarchy // the latest last
}

type hierarchy struct {
	key fingerprint
	get func() (*cycle.Preconditioner, error)
}

func newHierarchies(g *grid, build func([]*tensor.Tensor) (*cycle.Preconditioner, error)) *hierarchies {
	// Inference goes round its samples, and every lane needs one at a time.
	const least, most, budget, bytesPerNode = 4, 64, 256 << 20, 60
	return &hierarchies{build: build, capacity: max(least, min(most, budget/bytesPerNode/stencil.Size(g.Shape)))}
}

// get builds outside the lock, so that goroutines at different points do not
// wait for each other.
func (h *hierarchies) get(key fingerprint, coefficients []*tensor.Tensor) (*cycle.Preconditioner, error) {
	h.mutex.Lock()
	var latest hierarchy
	if i := slices.IndexFunc(h.kept, func(kept hierarchy) bool { return kept.key == key }); i >= 0 {
		latest = h.kept[i]
		h.kept = slices.Delete(h.kept, i, i+1)
	} else {
		latest = hierarchy{key, sync.OnceValues(func() (*cycle.Preconditioner, error) { return h.build(coefficients) })}
		h.kept = slices.Delete(h.kept, 0, max(0, len(h.kept)+1-h.capacity))
	}
	h.kept = append(h.kept, latest)
	h.mutex.Unlock()
	return latest.get()
}
