package multigrid

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/multigrid/internal/cycle"
	"github.com/tapegrid/tapegrid/multigrid/internal/direct"
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
)

// mayFactorise reports whether any number of sources would be solved directly.
func (d *domain) mayFactorise(o Options) bool {
	const mostNodes, mostBytes, manySources = 1 << 18, 128 << 20, 1 << 10
	if o.Method != ConjugateGradients || o.MaxIterations > 0 || d.size > mostNodes {
		return false
	}
	return d.cost().Bytes(d.size) <= mostBytes && d.factorisingPays(manySources, kernel.AVX512)
}

// blockProductTime is scaled by the speed of each family's cycles.
var blockProductTime = map[kernel.Family]float64{kernel.AVX512: 12, kernel.AVX2: 20, kernel.Portable: 60}

// factorisingPays compares the times, in nanoseconds on one core, of set-up and
// two solves for each source. It looks at the shape alone, so that a result
// depends neither on the machine's load nor on what was solved before.
func (d *domain) factorisingPays(sources int, family kernel.Family) bool {
	nodes, solves := float64(d.size), 2*float64(sources)
	product := blockProductTime[family]
	substitution := min(15, product/float64(min(sources, direct.Group))+4)
	factorising := product*d.cost().Products + 10*nodes + solves*(substitution*d.cost().Blocks+4*nodes)
	return factorising < (1+solves)*(100_000+30*nodes)
}

// factorised is the backend for a tolerance on a small grid. It solves directly
// where that is faster, and iterates on any source that this leaves unsolved.
type factorised struct {
	medium    *medium
	family    kernel.Family
	factor    func() (*direct.Factor, error)
	iterative func() (backend, error)

	// Those two, once they are built.
	builtFactor    atomic.Pointer[direct.Factor]
	builtIterative atomic.Pointer[backend]
}

// newFactorised keeps the medium, whose fields must not change.
func newFactorised(m *medium) (*factorised, error) {
	family, err := kernel.Choose()
	f := &factorised{medium: m, family: family}
	f.factor = sync.OnceValues(func() (*direct.Factor, error) {
		pattern, err := m.domain.pattern()
		if err != nil {
			return nil, err
		}
		f.builtFactor.Store(pattern.Factorise(&m.Medium, family))
		return f.builtFactor.Load(), nil
	})
	f.iterative = sync.OnceValues(func() (backend, error) {
		b, err := newIterative(m, ConjugateGradients)
		if err == nil {
			f.builtIterative.Store(&b)
		}
		return b, err
	})
	return f, err
}

func (f *factorised) isDirect(sources int) bool {
	return f.medium.domain.factorisingPays(sources, f.family)
}

// prepare builds what a single source needs.
func (f *factorised) prepare() (err error) {
	if f.isDirect(1) {
		_, err = f.factor()
	} else {
		_, err = f.iterative()
	}
	return err
}

// Solve takes one source.
func (f *factorised) Solve(ctx context.Context, dst, q []float64, r cycle.Request) (cycle.Result, error) {
	var outcomes [1]outcome
	f.solveEach(ctx, dst, q, r, outcomes[:])
	return outcomes[0].Result, outcomes[0].err
}

func (f *factorised) solveEach(ctx context.Context, dst, q []float64, r cycle.Request, outcomes []outcome) {
	size := f.medium.domain.size
	iterate := func(lo, hi int) {
		if b, err := f.iterative(); err != nil {
			outcomes[lo].err = err
		} else {
			solveEach(ctx, b, dst[lo*size:hi*size], q[lo*size:hi*size], r, outcomes[lo:hi])
		}
	}
	if !f.isDirect(len(outcomes)) {
		iterate(0, len(outcomes))
		return
	}
	factor, err := f.factor()
	if outcomes[0].err = err; err != nil {
		return
	}
	par.For(len(outcomes), direct.Group, func(lo, hi int) {
		if outcomes[lo].err = ctx.Err(); outcomes[lo].err != nil {
			return
		}
		var group [direct.Group]direct.Outcome
		factor.Solve(dst[lo*size:], q[lo*size:], r.Transposed, r.Tolerance, group[:hi-lo])
		for i, o := range group[:hi-lo] {
			if outcomes[lo+i].Result = (cycle.Result{Iterations: o.Substitutions, Residual: o.Residual}); !o.Solved {
				iterate(lo+i, lo+i+1)
			}
		}
	})
}
