package cycle

import (
	"context"
	"fmt"
	"slices"

	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

// Preconditioner approximates the inverse of a medium's operator, for the
// iterations of a nearby equation. One of its fields is set.
type Preconditioner struct {
	single *singleCycles
	double *Cycles
	krylov *Krylov
}

// longestSingle is the most nodes along an axis at which rounding a smooth field
// to single precision leaves a residual well below that of a cycle.
const longestSingle = 2100

// preconditioning smooths much, since that costs little beside the rest of such
// an iteration.
var preconditioning = singlePlan{cycles: 1, finest: coarseSmoother.repeated(), coarse: coarseSmoother.repeated(), overcorrection: 1}

// NewPreconditioner builds the hierarchy. It keeps no reference to the medium.
func NewPreconditioner(m *stencil.Medium, plan []stencil.Step, survey Survey, family kernel.Family) (*Preconditioner, error) {
	long := slices.Max(m.Shape[:]) > longestSingle
	switch {
	case survey.Contrasting:
		k, err := NewKrylov(m, plan, survey, family)
		if err != nil || long || k.geometric == nil {
			return &Preconditioner{krylov: k}, err
		}
		return &Preconditioner{single: k.singleCycles}, nil
	case long:
		return &Preconditioner{double: NewCycles(m, plan, family)}, nil
	}
	s, r := newSingleCycles(&m.Geometry, family), recipe{plan: plan}
	if survey.Uniform && m.Nested() {
		r.weighting = linear
	}
	s.build(m, survey, r)
	return &Preconditioner{single: s}, nil
}

// Apply writes dst, which is not q. It runs one cycle, or a few steps of
// conjugate gradients on a medium that defeats the cycle.
func (p *Preconditioner) Apply(dst, q []float64, transposed bool) (err error) {
	switch {
	case p.double != nil:
		_, err = p.double.Solve(context.Background(), dst, q, Request{Transposed: transposed, Limit: 1})
	case p.krylov != nil:
		_, err = p.krylov.Solve(context.Background(), dst, q, Request{Transposed: transposed, Limit: 30, Tolerance: 0.05})
	case !p.single.run(dst, q, preconditioning, transposed):
		err = fmt.Errorf("%w, or too large for this medium", ErrSource)
	}
	return err
}
