package radiative

import (
	"cmp"
	"context"
	"fmt"

	"github.com/tapegrid/tapegrid/ad"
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
	return newResponse(medium, boundary, [3]bool{}, options)
}

func newResponse(medium Medium, boundary multigrid.Boundary, flat [3]bool, options multigrid.Options) (*Response, error) {
	solver, err := multigrid.New(medium.problem(boundary, flat), options)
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

// diffusion returns D = 1/(3(μa + μs′)).
func (m Medium) diffusion() *tensor.Tensor {
	return ops.Reciprocal(ops.Scale(ops.Add(ad.Const(m.Absorption), ad.Const(m.filled(m.Scattering))), 3)).Tensor()
}

// bodyDiffusion is D with 0 in air.
func (m Medium) bodyDiffusion() *tensor.Tensor {
	if m.Body == nil {
		return m.diffusion()
	}
	return ops.Mask(ad.Const(m.diffusion()), m.Body).Tensor()
}

// problem lets no light out along the flat axes.
func (m Medium) problem(boundary multigrid.Boundary, flat [3]bool) multigrid.Problem {
	spacing, faces := m.Grid.Spacing(), map[multigrid.Face]multigrid.Boundary{}
	for axis := range flat {
		if flat[axis] {
			faces[multigrid.Face{Axis: axis}], faces[multigrid.Face{Axis: axis, High: true}] = multigrid.Neumann(), multigrid.Neumann()
		}
	}
	return multigrid.Problem{
		Spacing: spacing[:], Diffusion: m.diffusion(), Absorption: m.Absorption, Mask: m.Body, Boundary: boundary, Faces: faces,
	}
}

func (s Settings) boundary() (multigrid.Boundary, error) {
	switch s.Boundary {
	case "dirichlet":
		return multigrid.Dirichlet(), nil
	case "neumann":
		return multigrid.Neumann(), nil
	case "robin":
		return multigrid.TissueSurface(cmp.Or(s.RefractiveIndex, 1)), nil
	}
	return multigrid.Boundary{}, fmt.Errorf("unknown boundary %q; use dirichlet, neumann or robin", s.Boundary)
}

func (s Settings) solverOptions() (multigrid.Options, error) {
	options := multigrid.Options{Cycles: s.Cycles, Tolerance: s.Tolerance}
	switch s.Adjoint {
	case "hand":
		options.Adjoint = multigrid.Hand
	case "auto":
		options.Adjoint = multigrid.Auto
	default:
		return options, fmt.Errorf("unknown adjoint %q; use hand or auto", s.Adjoint)
	}
	return options, nil
}

// solver returns how a run solves the diffusion equation.
func (s Settings) solver() (multigrid.Boundary, multigrid.Options, error) {
	boundary, badBoundary := s.boundary()
	options, badAdjoint := s.solverOptions()
	return boundary, options, cmp.Or(badBoundary, badAdjoint)
}
