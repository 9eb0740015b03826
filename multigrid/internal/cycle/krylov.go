package cycle

import (
	"context"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

// Krylov solves to a tolerance by conjugate gradients, with one of two
// preconditioners. The geometric cycle runs in single precision and is the
// faster by far where it works. The algebraic one works on any medium, and
// takes over where the geometric one is slow.
type Krylov struct {
	*singleCycles // its geometric level is nil if the medium defeats it

	exact  *level[float64]
	plan   []stencil.Step
	family kernel.Family

	algebraic  func() (*aggregates, error)
	aggregated atomic.Pointer[aggregates] // those, once they are built
	spares     par.Stock[*krylovWork]
	bytes      float64 // as [Bytes] estimates them
	roughPlan  func() singlePlan
}

type krylovWork struct {
	*system
	workers   int
	geometric *conjugateGradient[float32]
	algebraic *conjugateGradient[float64]
}

// Survey is what a look at the coefficients found.
type Survey struct {
	Largest     float64 // size of the operator's largest diagonal entry
	Contrasting bool    // D varies so much that the geometric cycle may fail
	Uniform     bool    // D is the same everywhere
}

// NewKrylov builds the hierarchy. It keeps no reference to the medium.
func NewKrylov(m *stencil.Medium, plan []stencil.Step, survey Survey, family kernel.Family) (*Krylov, error) {
	k := &Krylov{
		singleCycles: newSingleCycles(&m.Geometry, family), exact: newLevel(m.Shape, kernel.For[float64](family)),
		plan: plan, family: family, bytes: Bytes(&m.Geometry, plan, true),
	}
	return k, k.Rebuild(m, survey)
}

// Suits reports whether k can be rebuilt for another medium of its geometry.
func (k *Krylov) Suits(plan []stencil.Step, family kernel.Family) bool {
	return k.geometric != nil && k.family == family && slices.Equal(k.plan, plan)
}

// Rebuild makes k the solver of another medium that it suits, in the same
// memory. Its results are those of a new one. No solve may be running.
func (k *Krylov) Rebuild(m *stencil.Medium, survey Survey) error {
	k.build(m, survey, recipe{plan: k.plan, exact: k.exact})
	if k.aggregated.Swap(nil) != nil {
		k.spares = par.Stock[*krylovWork]{}
	}
	k.algebraic = sync.OnceValues(func() (*aggregates, error) {
		a, err := newAggregates(k.exact.expanded(), k.scale)
		k.aggregated.Store(a)
		return a, err
	})
	k.roughPlan = sync.OnceValue(k.planRough)
	if survey.Contrasting && !k.geometricSuits() {
		k.geometric, k.spares = nil, par.Stock[*krylovWork]{}
		_, err := k.algebraic()
		return err
	}
	return nil
}

// geometricSuits tries the geometric cycle on a uniform source. Deciding here,
// and not from the solves so far, keeps a result independent of what came
// before it.
func (k *Krylov) geometricSuits() bool {
	const trial, reduction = 8, 1e-4
	w := reuse(&k.spares, k.newWork)
	ones := make([]float64, stencil.Size(w.shape))
	for i := range ones {
		ones[i] = 1
	}
	if w.loadScaled(ones, 1); w.norm == 0 {
		return true
	}
	var result Result
	err := iterate(context.Background(), w.system, k.geometricWork(w), Request{Limit: trial, Tolerance: reduction}, &result, true)
	k.spares.Give(w)
	return err == nil && result.Residual <= reduction
}

func (k *Krylov) newWork(workers int) *krylovWork {
	w := &krylovWork{workers: workers}
	// Zeroing recycled memory is worth sharing out.
	par.For(2, 1, func(part, _ int) {
		if part == 0 {
			w.system = newSystem(k.exact, k.cells, workers)
		} else if k.geometric != nil {
			k.geometricWork(w)
		}
	})
	return w
}

func (k *Krylov) geometricWork(w *krylovWork) *conjugateGradient[float32] {
	if w.geometric == nil {
		w.geometric = newConjugateGradient(k.geometric, geometricSmoother, w.workers)
		w.geometric.addCoarseGrids(w.workers)
	}
	w.geometric.operatorScale = k.scale
	return w.geometric
}

func (k *Krylov) algebraicWork(w *krylovWork) (*conjugateGradient[float64], error) {
	if w.algebraic == nil {
		levels, err := k.algebraic()
		if err != nil {
			return nil, err
		}
		w.algebraic = newConjugateGradient(k.exact, algebraicSmoother, w.workers)
		w.algebraic.below = levels.below(w.algebraic.grid)
	}
	return w.algebraic, nil
}

// Solve writes its best solution to dst, which may be q, unless it fails.
func (k *Krylov) Solve(ctx context.Context, dst, q []float64, r Request) (Result, error) {
	w := reuse(&k.spares, k.newWork)
	if err := w.load(q, r.Transposed); err != nil {
		return Result{}, err
	}
	result, err := k.solve(ctx, w, r)
	if err != nil || !finite(result.Residual) {
		return result, err
	}
	w.store(dst)
	if result.Residual <= r.Tolerance {
		k.spares.Give(w)
	}
	return result, nil
}

func (k *Krylov) solve(ctx context.Context, w *krylovWork, r Request) (result Result, err error) {
	if w.norm == 0 {
		clear(w.u)
		return result, nil
	}
	if k.geometric != nil {
		err = iterate(ctx, w.system, k.geometricWork(w), r, &result, true)
		if err != nil || result.Residual <= r.Tolerance || result.Iterations == r.Limit {
			return result, err
		}
		w.geometric = nil // it may have overflowed
		if !(result.Residual < 1) {
			clear(w.u)
		}
	}
	algebraic, err := k.algebraicWork(w)
	if err == nil {
		err = iterate(ctx, w.system, algebraic, r, &result, false)
	}
	return result, err
}

// iterate goes on from result until the true residual meets the tolerance or
// stalls, or the limit is reached. If it is impatient it also stops when it is
// slow.
func iterate[T kernel.Float](ctx context.Context, s *system, g *conjugateGradient[T], r Request, result *Result, impatient bool) error {
	const window, expected = 6, 0.1 // slow is less than a digit in six steps
	var history []float64
	var truth, norm float64
	if result.Iterations == 0 {
		truth, norm = g.start(s)
	}
	if !(truth > r.Tolerance && finite(truth)) { // a solve never ends on an estimate
		truth, norm = g.resume(s)
	}
	best, stalls, slow := math.Inf(1), 0, false
	for {
		if stalls++; truth < 0.7*best {
			best, stalls = truth, 0
		}
		result.Residual, result.Stalled = truth, stalls >= 3 || norm == 0
		if truth <= r.Tolerance || !finite(truth) || result.Stalled || slow || result.Iterations == r.Limit {
			return nil
		}
		// The recurrence can be trusted for only so many digits at a time.
		goal := max(r.Tolerance, truth*trustedReduction[T]())
		for estimate := truth; estimate > goal && !slow && result.Iterations < r.Limit; {
			if err := ctx.Err(); err != nil {
				return err
			}
			history = append(history, estimate)
			estimate = truth * g.step() / norm
			result.Iterations++
			if math.IsNaN(estimate) {
				g.curvature = 0
			}
			slow = impatient && (math.IsNaN(estimate) || len(history) >= window && estimate > expected*history[len(history)-window])
		}
		truth, norm = g.refresh(s)
	}
}

func trustedReduction[T kernel.Float]() float64 {
	if _, single := any(T(0)).(float32); single {
		return 1e-4
	}
	return 1e-10
}
