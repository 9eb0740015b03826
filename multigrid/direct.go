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

// mayFactorise reports whether a solve can be direct, with the fastest kernels.
func (d *domain) mayFactorise(o Options) bool {
	const mostNodes, mostBytes = 1 << 19, 256 << 20
	if o.Method != ConjugateGradients || o.MaxIterations > 0 || d.size > mostNodes {
		return false
	}
	return d.cost().Bytes(d.size) <= mostBytes && d.factorisingPays(d.mostSources, kernel.AVX512)
}

// blockProductTime is scaled by the speed of each family's cycles.
var blockProductTime = map[kernel.Family]float64{kernel.AVX512: 17, kernel.AVX2: 25, kernel.Portable: 70}

// factorisingPays compares the times, in nanoseconds on two cores, of set-up and
// two solves for each source. It looks at the shape alone, so that a result
// depends neither on the machine's load nor on what was solved before.
func (d *domain) factorisingPays(sources int, family kernel.Family) bool {
	const cachedBlocks = 20_000
	cost, nodes, solves := d.cost(), float64(d.size), 2*float64(sources)
	perBlock := 12.0
	if cost.Blocks > cachedBlocks {
		perBlock = 50
	}
	solve := perBlock*cost.Blocks/float64(min(sources, direct.Group)) + 8*nodes
	if sources > direct.Group {
		solve /= 2
	}
	return blockProductTime[family]*cost.Products+10*nodes+solves*solve < (1+solves)*(200_000+25*nodes)
}

// factorised is the backend for a tolerance on a small grid. It solves directly
// where that is faster, and iterates on any source that this leaves unsolved.
type factorised struct {
	medium       *medium
	family       kernel.Family
	theFactor    lazy[*direct.Factor]
	theIterative lazy[backend]
}

// lazy is a value that is built when it is first needed.
type lazy[T any] struct {
	once  sync.Once
	value T
	err   error
	done  atomic.Bool
}

func (l *lazy[T]) get(build func() (T, error)) (T, error) {
	l.once.Do(func() {
		l.value, l.err = build()
		l.done.Store(l.err == nil)
	})
	return l.value, l.err
}

// built returns the value, if there is one so far.
func (l *lazy[T]) built() (value T, ok bool) {
	if l.done.Load() {
		return l.value, true
	}
	return value, false
}

// newFactorised keeps the medium, whose fields must not change.
func newFactorised(m *medium) (*factorised, error) {
	family, err := kernel.Choose()
	return &factorised{medium: m, family: family}, err
}

func (f *factorised) factor() (*direct.Factor, error) {
	return f.theFactor.get(func() (*direct.Factor, error) {
		pattern, err := f.medium.domain.pattern()
		if err != nil {
			return nil, err
		}
		return pattern.Factorise(&f.medium.Medium, f.family), nil
	})
}

func (f *factorised) iterative() (backend, error) {
	return f.theIterative.get(func() (backend, error) { return newIterative(f.medium, ConjugateGradients) })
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
