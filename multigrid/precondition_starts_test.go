package multigrid_test

import (
	"errors"
	"math"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// slab solves −∇·(D∇u) = source(u) across a slab of width 1 with insulated ends,
// from a start that is level but for the first face. It returns u in the middle.
func slab(faces multigrid.Boundary, face, level float64, fields func(u ad.Value) multigrid.Fields, source func(u ad.Value) ad.Value) (float64, error) {
	const n = 129
	p := multigrid.Problem{Spacing: []float64{1.0 / (n - 1)}, Boundary: multigrid.Neumann(),
		Faces: map[multigrid.Face]multigrid.Boundary{{}: faces, {High: true}: faces}}
	start := ad.Const(tensor.FromFunc(func(i []int) float64 { return []float64{face, level}[min(i[0], 1)] }, n, 5))
	u, err := ad.Eval(func(ad.Vars) ad.Value {
		return ops.SolveNonlinear(func(u ad.Value, _ ad.Vars) ad.Value { return ops.Sub(multigrid.Operator(u, fields(u), p), source(u)) },
			start, nil, ops.SolveOptions[ad.Value]{
				Fixed:          multigrid.Fixed(start, fields(start), p),
				Preconditioner: func(r, u ad.Value, _ ad.Vars) ad.Value { return multigrid.Precondition(r, fields(u), p) },
			})
	}, nil)
	if err != nil {
		return 0, err
	}
	return u[ad.Out].At(n/2, 2), nil
}

func TestNewtonCopesWithTheStartsThatUsersGive(t *testing.T) {
	conducting := func(d func(u ad.Value) ad.Value) func(ad.Value) multigrid.Fields {
		return func(u ad.Value) multigrid.Fields { return multigrid.Fields{Diffusion: d(u)} }
	}
	uniform := func(value float64) func(ad.Value) ad.Value {
		return func(ad.Value) ad.Value { return ad.Scalar(value) }
	}
	const stefan = 5.67e-8
	for name, c := range map[string]struct {
		faces           multigrid.Boundary
		face, level     float64
		fields          func(u ad.Value) multigrid.Fields
		source          func(u ad.Value) ad.Value
		want, tolerance float64
	}{
		// With no source, the integral of D over u is linear across the slab.
		"a jump, with D = exp 4u": {multigrid.Dirichlet(), 1, 0, conducting(func(u ad.Value) ad.Value { return ops.Exp(ops.Scale(u, 4)) }),
			uniform(0), math.Log((1+math.Exp(4))/2) / 4, 2e-3},
		"a jump, with D = u^2.5": {multigrid.Dirichlet(), 1000, 300, conducting(func(u ad.Value) ad.Value { return ops.PowConst(u, 2.5) }),
			uniform(0), math.Pow((math.Pow(1000, 3.5)+math.Pow(300, 3.5))/2, 1/3.5), 1},
		"a radiating face": {multigrid.Neumann(), 300, 300, func(u ad.Value) multigrid.Fields {
			return multigrid.Fields{Diffusion: ad.Scalar(10), Robin: map[multigrid.Face]ad.Value{{}: ops.Scale(ops.PowConst(u, 3), stefan)}}
		}, uniform(1e5), math.Pow(1e5/stefan, 0.25) + 1e4*3/8, 1e-4},
		"a tiny rise on 300 K": {multigrid.Dirichlet(), 300, 300, conducting(uniform(1)), uniform(8e-4), 300.0001, 1e-8},
	} {
		if got, err := slab(c.faces, c.face, c.level, c.fields, c.source); err != nil || !(math.Abs(got-c.want) <= c.tolerance) {
			t.Errorf("%s: got %.12g and the error %v, want %.12g", name, got, err, c.want)
		}
	}

	// A slab runs away from a strength of 3.51, however small its residual is beside an offset.
	_, err := slab(multigrid.Dirichlet(), 1e5, 1e5, conducting(uniform(1)), func(u ad.Value) ad.Value { return ops.Scale(ops.Exp(ops.Shift(u, -1e5)), 4) })
	if !errors.Is(err, ops.ErrNotConverged) {
		t.Errorf("past the fold, got the error %v", err)
	}
}
