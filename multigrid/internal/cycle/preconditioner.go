package cycle

import (
	"context"
	"slices"

	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

// Preconditioner approximates the inverse of a medium's operator, for the
// iterations of a nearby equation. One of its fields is set.
type Preconditioner struct {
	krylov *Krylov
	double *Cycles
}

// longestSingle is the most nodes along an axis at which rounding a smooth field
// to single precision leaves a residual well below that of a cycle.
const longestSingle = 2100

// NewPreconditioner builds the hierarchy. It keeps no reference to the medium.
func NewPreconditioner(m *stencil.Medium, plan []stencil.Step, survey Survey, family kernel.Family) (*Preconditioner, error) {
	if slices.Max(m.Shape[:]) > longestSingle && !survey.Contrasting {
		return &Preconditioner{double: NewCycles(m, plan, family)}, nil
	}
	k, err := NewKrylov(m, plan, survey, family)
	return &Preconditioner{krylov: k}, err
}

// Apply writes dst, which is not q. It runs one cycle, or a few steps of
// conjugate gradients on a medium that defeats the cycle.
func (p *Preconditioner) Apply(dst, q []float64, transposed bool) (err error) {
	k := p.krylov
	switch {
	case k == nil:
		_, err = p.double.Solve(context.Background(), dst, q, Request{Transposed: transposed, Limit: 1})
	case k.geometric == nil || slices.Max(k.exact.shape[:]) > longestSingle || k.solveRoughly(dst, q, roughPlan{cycles: 1, overcorrection: 1}, transposed) == 0:
		_, err = k.Solve(context.Background(), dst, q, Request{Transposed: transposed, Limit: 30, Tolerance: 0.05})
	}
	return err
}
