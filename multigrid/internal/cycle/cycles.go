package cycle

import (
	"context"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

// Cycles solves by repeating the paper's V-cycle, in double precision.
type Cycles struct {
	finest *level[float64]
	cells  *cells
	spares par.Stock[*system]
	bytes  float64 // as [Bytes] estimates them
}

// NewCycles builds the hierarchy. It keeps no reference to the medium.
func NewCycles(m *stencil.Medium, plan []stencil.Step, family kernel.Family) *Cycles {
	finest := newLevel(m.Shape, kernel.For[float64](family))
	finest.build(m, recipe{plan: plan, weighting: weightingOfCycles(&m.Geometry), scale: 1})
	return &Cycles{finest: finest, cells: newCells(&m.Geometry, finest), bytes: Bytes(&m.Geometry, plan, false)}
}

// Solve cycles from zero. It writes dst, which may be q, unless it fails.
func (c *Cycles) Solve(ctx context.Context, dst, q []float64, r Request) (Result, error) {
	s := reuse(&c.spares, func(workers int) *system {
		s := newSystem(c.finest, c.cells, workers)
		s.addCoarseGrids(workers)
		return s
	})
	if err := s.load(q, r.Transposed); err != nil {
		return Result{}, err
	}
	result, err := s.cycle(ctx, r)
	result.SourceNorm = s.norm / s.scale
	if err != nil || !finite(result.Residual) {
		return result, err
	}
	s.store(dst)
	c.spares.Give(s)
	return result, nil
}

// cycle ends each cycle and begins the next in one pass over the finest grid,
// unless the residual is needed in between.
func (s *system) cycle(ctx context.Context, r Request) (Result, error) {
	order := paper
	if r.Transposed {
		order = paper.transposed()
	}
	if s.norm == 0 {
		clear(s.u)
		if r.Tolerance > 0 {
			return Result{}, nil
		}
		return Result{Iterations: r.Limit}, nil
	}
	var result Result
	var pending []stage
	for result.Iterations < r.Limit {
		if err := ctx.Err(); err != nil {
			return result, err
		}
		s.pass(append(pending, s.descend(order, result.Iterations == 0)...)...)
		s.correct(order)
		pending = s.ascend(order)
		result.Iterations++
		if r.Tolerance > 0 || result.Iterations == r.Limit {
			s.pass(append(pending, s.measure(nil))...)
			pending, result.Residual = nil, s.residual()
			if result.Residual <= r.Tolerance || !finite(result.Residual) {
				break
			}
		}
	}
	return result, nil
}
