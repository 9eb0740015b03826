package multigrid

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/tapegrid/tapegrid/ad"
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

	// Dirichlet values and fluxes add lifted to the source, and fixed to the solution.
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
	f := Fields{}.completed(p)
	g, err := f.newGrid(diffusion[0].Shape(), p)
	if err != nil {
		return nil, err
	}
	absorption, inflow, err := g.constantTerms(f, p.Absorption)
	if err != nil {
		return nil, err
	}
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
	s.lifted = append(s.lifted, inflow...)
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

// constantTerms returns λ with the Robin coefficients and the anchors in it,
// and the source that stands for the fluxes.
func (g *grid) constantTerms(f Fields, absorption *tensor.Tensor) (_ *tensor.Tensor, inflow []stencil.Entry, err error) {
	if len(f.surfaces()) == 0 {
		if err := g.findFloating(absorption); err != nil || g.floating == nil {
			return absorption, nil, err
		}
	}
	terms, err := ad.Eval(func(ad.Vars) ad.Vars {
		c, inflow := g.terms(f, true)
		if g.floating == nil {
			g.findFloatingIn(f)
		}
		c = g.anchored(c)
		_, absorption := sorted(c, c.values)
		return named([]ad.Value{absorption, inflow})
	}, nil)
	if failure, ok := errors.AsType[*ad.Error](err); ok {
		return nil, nil, failure.Err
	}
	if source := terms["1"]; source != nil {
		for node, value := range source.Data() {
			if value != 0 {
				inflow = append(inflow, stencil.Entry{Node: node, Value: value})
			}
		}
	}
	return terms["0"], inflow, err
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
	b, err := newTuned(m, o.Method)
	if err == nil && m.grid.floating != nil && o.Method == ConjugateGradients {
		return newReleased(m, b)
	}
	return b, err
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

// FloatingBodies counts the connected bodies with λ = 0 and only Neumann
// boundaries, on each of which the mean of ρ is fixed at 0.
func (s *Solver) FloatingBodies() int { return len(s.grid.floating) }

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
	if err := s.grid.checkBalance(q.Data()); err != nil {
		return Stats{}, err
	}
	stats, err := s.solve(ctx, dst.Data(), q.Data(), false)
	addEntries(dst, s.fixed)
	return stats, err
}

// SolveTranspose applies the transpose of the map from q to ρ, in which
// Dirichlet values and fluxes play no part, and q need not sum to 0. It is
// otherwise like [Solver.Solve].
func (s *Solver) SolveTranspose(ctx context.Context, dst, q *tensor.Tensor) (Stats, error) {
	if err := s.checkArguments(dst, q); err != nil {
		return Stats{}, err
	}
	return s.solve(ctx, dst.Data(), q.Data(), true)
}

// solve is the linear part of the map from q to ρ, or its transpose.
func (s *Solver) solve(ctx context.Context, dst, q []float64, transposed bool) (Stats, error) {
	if s.grid.floating != nil {
		copy(dst, q)
		s.grid.removeMeans(dst, transposed)
		q = dst
	}
	stats, err := s.grid.solve(ctx, s.backend, dst, q, transposed, s.options)
	s.grid.removeMeans(dst, transposed)
	return stats, err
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
