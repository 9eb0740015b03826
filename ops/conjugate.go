package ops

import (
	"cmp"
	"sync"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops/internal/iterative"
	"github.com/tapegrid/tapegrid/tensor"
)

// Operator is a function that is linear in x and returns x's shape. Whatever
// depends on a model's inputs must reach it through params, not as a captured
// variable, and it must not look at values.
type Operator func(x ad.Value, params ad.Vars) ad.Value

// CGOptions tunes [SolveCG]. The zero value works.
type CGOptions struct {
	// Tolerance bounds ‖b − A·x‖/‖b‖. The default is 1e-10.
	Tolerance float64
	// MaxIterations defaults to ten times the number of unknowns.
	MaxIterations int
	// Preconditioner, if set, is a symmetric positive definite approximation
	// of the operator's inverse. It gets the same params.
	Preconditioner Operator
}

// SolveCG returns x with a(x, params) = b by conjugate gradients, for a
// symmetric positive definite operator a. It is differentiable in b and params
// to any order. The derivatives are those of the exact solution: each costs
// one more solve, and no iterate is stored.
//
// It is an error if a solve misses the tolerance, or if the operator turns out
// not to be symmetric or positive definite.
func SolveCG(a Operator, b ad.Value, params ad.Vars, o CGOptions) ad.Value {
	if a == nil {
		fail("cg", "the operator is nil")
	}
	if !(o.Tolerance >= 0 && o.Tolerance < 1) || o.MaxIterations < 0 {
		fail("cg", "it needs a tolerance in [0, 1) and no negative iteration limit, got %g and %d", o.Tolerance, o.MaxIterations)
	}
	f, values := newImplicit("cg", a, params)
	f.context = contextOf(asVars(b), params)
	like := f.like(shapeOf("cg", b), values)
	operator := f.record("operator", f.asModel(a), like)
	var preconditioner *ad.Tape
	if o.Preconditioner != nil {
		preconditioner = f.record("preconditioner", f.asModel(o.Preconditioner), like)
	}
	var workspaces sync.Pool
	f.linear, f.symmetric = true, true
	f.invert = func(x, b *tensor.Tensor, params []*tensor.Tensor, _ bool) error {
		cg, _ := workspaces.Get().(*iterative.CG)
		if cg == nil {
			cg = iterative.NewCG(x.Size(), cmp.Or(o.Tolerance, defaultTolerance), cmp.Or(o.MaxIterations, 10*x.Size()))
		}
		defer workspaces.Put(cg)
		at := operatorInputs(f.params, x, params)
		replay := func(tape *ad.Tape) iterative.Map {
			if tape == nil {
				return nil
			}
			return func(dst, v []float64) error {
				if err := f.context.Err(); err != nil {
					return err
				}
				at[unknownName] = tensor.New(v, x.Shape()...)
				return tape.Eval(tensor.Set{ad.Out: tensor.New(dst, x.Shape()...)}, at)
			}
		}
		return cg.Solve(x.Data(), b.Data(), replay(operator), replay(preconditioner))
	}
	return f.solve(b, values, false)
}
