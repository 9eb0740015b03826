package ops

import (
	"cmp"
	"context"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops/internal/iterative"
)

// SolveOptions tunes [SolveLinear] and [SolveNonlinear]. The zero value works.
// U is the type of the unknown: [ad.Value], or [ad.Vars] for coupled fields.
type SolveOptions[U ad.Result] struct {
	// Fixed is a constant that is not 0 on the entries that are no unknowns, such
	// as the Dirichlet nodes that multigrid.Fixed finds. The equation does not
	// count there. It broadcasts, and may leave fields out.
	Fixed U

	// Preconditioner is linear in r, and approximates the inverse of the
	// operator, or of the residual's Jacobian at u; multigrid.Precondition is one.
	// In a linear solve u is 0.
	Preconditioner func(r, u U, params ad.Vars) U

	// CoarsestNodes, unless 0, makes SolveNonlinear find its first guess on grids
	// of half the nodes along each axis, down to this many. 33 suits most. The
	// residual and the preconditioner then also get smaller fields, and must take
	// the spacings from their shapes. Params that broadcast to a field's shape are
	// interpolated for them. If that leads to no root, the solve begins at the start.
	CoarsestNodes int

	// Tolerance bounds the relative residual, in the 2-norm over all fields. By
	// default a solve goes to 1e-10, or as far as rounding allows if that is
	// below 1e-7.
	Tolerance float64
	// MaxIterations limits each linear solve. The default is 2000.
	MaxIterations int
	// MaxSteps limits Newton's method. The default is 100.
	MaxSteps int

	// Context cancels the solve and those of its derivatives. The default is
	// that of the tape, which inside vi.Run is the run's: see [ad.WithContext].
	Context context.Context
	// Report, unless nil, is told of each of them, also if it fails. It may be
	// called from several goroutines at once.
	Report func(SolveStats)
}

// SolveStats describes a finished solve.
type SolveStats struct {
	// Steps counts those of Newton's method, and is 0 for a linear solve.
	Steps int
	// Iterations counts those of GMRES and other uses of the preconditioner, in
	// all steps together. Neither counts what coarser grids took.
	Iterations int
	// Residual is the relative one.
	Residual float64
}

// ErrNotConverged is the cause when [SolveLinear] or [SolveNonlinear] misses
// its tolerance. The error gives the residual reached.
var ErrNotConverged = iterative.ErrNotConverged

const (
	defaultTolerance = 1e-10
	// acceptableByDefault is the most that rounding may leave in its place.
	acceptableByDefault = 1e-7
)

// SolveLinear returns x with a(x, params) = b by GMRES, for any invertible
// operator a that is linear in x and returns x's fields and shapes. Whatever
// depends on a model's inputs must reach it through params, not as a captured
// variable, and it must not look at values. On fixed entries x is 0, and b is
// not read. The relative residual is ‖b − A·x‖/‖b‖.
//
// It is differentiable in b and params to any order. The derivatives are those
// of the exact solution: each costs one more solve, with a or with its
// transpose, which comes from the tape.
func SolveLinear[U ad.Result](a func(x U, params ad.Vars) U, b U, params ad.Vars, o SolveOptions[U]) U {
	fields := layoutOf("solve_linear", b)
	if o.CoarsestNodes != 0 {
		fail(fields.op, "only SolveNonlinear takes CoarsestNodes, and it solves linear equations too")
	}
	o.Context = cmp.Or(o.Context, contextOf(asVars(b), params))
	s, values := newEquationSolver(fields, "operator", a, params, o)
	s.linear = true
	return fields.split(s.solve(fields.join("right-hand side", b), values, false))
}

// SolveNonlinear returns a u with residual(u, params) = 0, by Newton's method
// from start, with GMRES and a line search. The residual returns u's fields and
// shapes, and takes params as the operator of [SolveLinear] does. Fixed entries
// keep the values of start. The relative residual is ‖F‖/‖J·u − F‖ with the
// Jacobian J, which for a linear equation is that of SolveLinear.
//
// It is differentiable in params and in the fixed values to any order. A JVP or
// a VJP costs one linear solve, with J at the root.
func SolveNonlinear[U ad.Result](residual func(u U, params ad.Vars) U, start U, params ad.Vars, o SolveOptions[U]) U {
	fields := layoutOf("solve_nonlinear", start)
	if o.CoarsestNodes != 0 && o.CoarsestNodes < 3 {
		fail(fields.op, "CoarsestNodes must be 0 or at least 3, got %d", o.CoarsestNodes)
	}
	o.Context = cmp.Or(o.Context, contextOf(asVars(start), params))
	s, values := newEquationSolver(fields, "residual", residual, params, o)
	s.coarser = newCoarseGrid(s, fields, residual, params, o)
	return fields.split(s.root(fields.join("start", start), values, s.fixed.mask, s.evalRoot))
}

// contextOf returns the context of the tape that some of the values belong to.
func contextOf(sets ...ad.Vars) context.Context {
	for _, values := range sets {
		for _, v := range values {
			if ctx := v.Context(); ctx.Done() != nil {
				return ctx
			}
		}
	}
	return context.Background()
}

// stop checks the options, and fills in the defaults.
func (o SolveOptions[U]) stop(op string) iterative.Stop {
	if !(o.Tolerance >= 0 && o.Tolerance < 1) || o.MaxIterations < 0 || o.MaxSteps < 0 {
		fail(op, "it needs a Tolerance in [0, 1) and no negative MaxIterations or MaxSteps, got %g, %d and %d", o.Tolerance, o.MaxIterations, o.MaxSteps)
	}
	return iterative.Stop{
		Context:   o.Context,
		Tolerance: cmp.Or(o.Tolerance, defaultTolerance), Acceptable: cmp.Or(o.Tolerance, acceptableByDefault),
		Iterations: cmp.Or(o.MaxIterations, 2000), Steps: cmp.Or(o.MaxSteps, 100),
	}
}
