package multigrid

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/tapegrid/tapegrid/multigrid/internal/cycle"
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
	"github.com/tapegrid/tapegrid/tensor"
)

// Solver solves one [Problem] for any source. Several goroutines may use it at
// once, and its results have the same bits on any number of cores.
type Solver struct {
	grid    *grid
	options Options
	backend backend
	auto    *autoSolver // the backend, if the adjoint is Auto

	// Dirichlet values add lifted to the source and fixed to the solution.
	lifted, fixed []stencil.Entry

	solves atomic.Int64
}

// backend solves with the Dirichlet values at zero.
type backend interface {
	Solve(ctx context.Context, dst, q []float64, r cycle.Request) (cycle.Result, error)
}

// New checks a problem and builds its hierarchy of grids. The tensors of p may
// be changed afterwards.
func New(p Problem, o Options) (*Solver, error) {
	o, err := o.resolved()
	if err != nil {
		return nil, err
	}
	diffusion, err := diffusionFields(p.Diffusion, p.AxisDiffusion)
	if err != nil {
		return nil, err
	}
	g, err := newGrid(diffusion[0].Shape(), p)
	if err != nil {
		return nil, err
	}
	if err := g.checkAxisCount(len(p.AxisDiffusion)); err != nil {
		return nil, err
	}
	absorption := p.Absorption
	if o.checksError() { // its backend keeps the medium
		if diffusion, absorption, err = g.copyFields(diffusion, absorption); err != nil {
			return nil, err
		}
	}
	m, err := newMedium(g, diffusion, absorption)
	if err != nil {
		return nil, err
	}
	s := &Solver{grid: g, options: o}
	s.options.Report = s.counting(o.Report)
	if p.Values != nil {
		if err := g.checkShape("Values", p.Values.Shape()); err != nil {
			return nil, err
		}
		s.lifted, s.fixed = m.Lift(p.Values.Data())
		for _, e := range s.fixed {
			if !finite(e.Value) {
				return nil, fmt.Errorf("the Dirichlet value at node %v is %v, but must be finite", g.index(e.Node), e.Value)
			}
		}
	}
	if o.Adjoint == Hand || o.checksError() {
		if s.backend, err = newHand(m, o); err != nil {
			return nil, err
		}
		if o.Adjoint == Hand || !s.backend.(*checked).cyclesSuffice() {
			return s, nil
		}
		s.options = s.options.withCycles(defaultCycles)
	}
	if s.auto, err = newAutoSolver(m, constants(diffusion, absorption), s.options); err != nil {
		return nil, err
	}
	s.backend = s.auto
	return s, nil
}

func (g *grid) copyFields(diffusion []*tensor.Tensor, absorption *tensor.Tensor) ([]*tensor.Tensor, *tensor.Tensor, error) {
	if err := g.checkMemory(8 * float64((len(diffusion)+1)*stencil.Size(g.Shape))); err != nil {
		return nil, nil, err
	}
	if absorption != nil {
		absorption = absorption.Clone()
	}
	return clones(diffusion), absorption, nil
}

// newHand returns the backend of the hand adjoint.
func newHand(m *medium, o Options) (backend, error) {
	if o.checksError() {
		return newChecked(m)
	}
	return newTuned(m, o.Method)
}

func newTuned(m *medium, method Method) (backend, error) {
	family, err := kernel.Choose()
	if err != nil {
		return nil, err
	}
	plan := m.plan()
	if err := m.grid.checkMemory(cycle.Bytes(&m.Geometry, plan, method != VCycles)); err != nil {
		return nil, err
	}
	if method == VCycles {
		return cycle.NewCycles(&m.Medium, plan, family), nil
	}
	return cycle.NewKrylov(&m.Medium, plan, m.survey(), family)
}

func (s *Solver) counting(next func(Stats)) func(Stats) {
	return func(stats Stats) {
		s.solves.Add(1)
		if next != nil {
			next(stats)
		}
	}
}

// Solves returns the number of solves so far, those inside models included.
func (s *Solver) Solves() int { return int(s.solves.Load()) }

// Solve computes ρ from q into dst, which may be q. The source is not read on
// Dirichlet nodes or outside the mask. If the solve misses its tolerance or the
// default accuracy, or diverges, the error wraps [ErrNotConverged] and the stats
// say how far it got; after any error dst is of no use.
func (s *Solver) Solve(ctx context.Context, dst, q *tensor.Tensor) (Stats, error) {
	if err := s.checkArguments(dst, q); err != nil {
		return Stats{}, err
	}
	if len(s.lifted) > 0 {
		copy(dst.Data(), q.Data())
		q = addEntries(dst, s.lifted)
	}
	stats, err := s.grid.solve(ctx, s.backend, dst.Data(), q.Data(), false, s.options)
	addEntries(dst, s.fixed)
	return stats, err
}

// SolveTranspose applies the transpose of the map from q to ρ, in which
// Dirichlet values play no part. It is otherwise like [Solver.Solve].
func (s *Solver) SolveTranspose(ctx context.Context, dst, q *tensor.Tensor) (Stats, error) {
	if err := s.checkArguments(dst, q); err != nil {
		return Stats{}, err
	}
	return s.grid.solve(ctx, s.backend, dst.Data(), q.Data(), true, s.options)
}

func (s *Solver) checkArguments(dst, q *tensor.Tensor) error {
	if dst == nil || q == nil {
		return fmt.Errorf("the source or the destination is nil; give tensors of shape %v", s.grid.shape)
	}
	if err := s.grid.checkShape("the source", q.Shape()); err != nil {
		return err
	}
	return s.grid.checkShape("the destination", dst.Shape())
}

func addEntries(t *tensor.Tensor, entries []stencil.Entry) *tensor.Tensor {
	for _, e := range entries {
		t.Data()[e.Node] += e.Value
	}
	return t
}

// solve runs a backend, and judges and reports the outcome.
func (g *grid) solve(ctx context.Context, b backend, dst, q []float64, transposed bool, o Options) (Stats, error) {
	request := cycle.Request{Transposed: transposed, Limit: o.Cycles}
	if o.Tolerance > 0 {
		request.Limit, request.Tolerance = o.MaxIterations, o.Tolerance
	}
	result, err := b.Solve(ctx, dst, q, request)
	stats := Stats{Iterations: result.Iterations, Residual: result.Residual}
	if errors.Is(err, cycle.ErrSource) {
		err = cmp.Or(g.checkField("the source", tensor.New(q, g.shape...), "finite", finite), err)
	}
	if err != nil && !errors.Is(err, ErrNotConverged) {
		return stats, err
	}
	o.report(stats)
	return stats, cmp.Or(err, o.judge(stats, result.Stalled))
}
