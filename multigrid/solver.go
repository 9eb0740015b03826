package multigrid

import (
	"context"
	"errors"
	"fmt"
	"slices"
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
	grid    *domain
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
	d := newDomain(g)
	if d.keepsMedium(o) {
		if diffusion, absorption, err = g.copyFields(diffusion, absorption); err != nil {
			return nil, err
		}
	}
	m, err := d.newMedium(diffusion, absorption)
	if err != nil {
		return nil, err
	}
	s := &Solver{grid: d, options: o}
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
		if f, ok := s.backend.(*factorised); ok {
			if err := f.prepare(); err != nil {
				return nil, err
			}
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

func clones(tensors []*tensor.Tensor) []*tensor.Tensor {
	copies := make([]*tensor.Tensor, len(tensors))
	for i, t := range tensors {
		copies[i] = t.Clone()
	}
	return copies
}

// newHand returns the backend of the hand adjoint.
func newHand(m *medium, o Options) (backend, error) {
	switch {
	case o.checksError():
		return newChecked(m)
	case m.domain.mayFactorise(o):
		return newFactorised(m)
	}
	return newIterative(m, o.Method)
}

func newIterative(m *medium, method Method) (backend, error) {
	b, err := newTuned(m, method)
	if err == nil && m.grid.floating != nil && method == ConjugateGradients {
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
	if spare, ok := m.domain.spares.Take(); ok && method != VCycles && spare.Suits(plan, family) {
		return spare, spare.Rebuild(&m.Medium, m.survey())
	}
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
//
// For several sources, q and dst have one more axis than the grid, in front. The
// stats are then the largest among them.
func (s *Solver) Solve(ctx context.Context, dst, q *tensor.Tensor) (Stats, error) {
	if err := s.checkArguments(dst, q); err != nil {
		return Stats{}, err
	}
	if len(s.lifted) > 0 {
		copy(dst.Data(), q.Data())
		s.addEntries(dst, s.lifted)
		q = dst
	}
	if err := s.grid.eachField(q.Data(), s.grid.checkBalance); err != nil {
		return Stats{}, err
	}
	stats, err := s.solve(ctx, dst.Data(), q.Data(), false)
	s.addEntries(dst, s.fixed)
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
	if s.grid.floating == nil {
		return s.grid.solve(ctx, s.backend, dst, q, transposed, s.options)
	}
	s.grid.copyWithoutMeans(dst, q, transposed)
	defer s.grid.copyWithoutMeans(dst, dst, transposed)
	return s.grid.solve(ctx, s.backend, dst, dst, transposed, s.options)
}

func (s *Solver) checkArguments(dst, q *tensor.Tensor) error {
	if dst == nil || q == nil {
		return fmt.Errorf("the source or the destination is nil; give tensors of shape %v", s.grid.shape)
	}
	if err := s.grid.checkSources(q.Shape()); err != nil {
		return err
	}
	if len(q.Shape()) > len(s.grid.shape) && !slices.Equal(dst.Shape(), q.Shape()) {
		return fmt.Errorf("the destination has shape %v, but the sources have shape %v; give it the same", dst.Shape(), q.Shape())
	}
	return s.grid.checkShape("the destination", dst.Shape()[len(q.Shape())-len(s.grid.shape):])
}

// addEntries adds them to a field, or to each of a batch.
func (s *Solver) addEntries(t *tensor.Tensor, entries []stencil.Entry) {
	for field := range slices.Chunk(t.Data(), s.grid.size) {
		for _, e := range entries {
			field[e.Node] += e.Value
		}
	}
}
