package radiative

import (
	"context"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// Response turns a source into absorbed energy in one medium.
type Response struct {
	absorption *tensor.Tensor
	solver     *multigrid.Solver
}

// NewResponse sets the solver up for a medium.
func NewResponse(medium Medium, boundary multigrid.Boundary, options multigrid.Options) (*Response, error) {
	return newResponse(scene.Medium{Grid: grid.Grid(medium.Grid), Absorption: medium.Absorption, Scattering: medium.Scattering, Body: medium.Body}, boundary, options)
}

func newResponse(medium scene.Medium, boundary multigrid.Boundary, options multigrid.Options) (*Response, error) {
	solver, err := multigrid.New(medium.Problem(boundary), options)
	if err != nil {
		return nil, err
	}
	return &Response{medium.Absorption, solver}, nil
}

// Apply returns λ·S(q) on all nodes.
func (r *Response) Apply(q ad.Value) ad.Value {
	return ops.Mul(ad.Const(r.absorption), r.solver.Apply(q))
}

// Absorbed is Apply outside a model.
func (r *Response) Absorbed(ctx context.Context, q *tensor.Tensor) (*tensor.Tensor, error) {
	absorbed := tensor.Zeros(r.absorption.Shape()...)
	if _, err := r.solver.Solve(ctx, absorbed, q); err != nil {
		return nil, err
	}
	for node, mua := range r.absorption.Data() {
		absorbed.Data()[node] *= mua
	}
	return absorbed, nil
}
