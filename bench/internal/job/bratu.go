package job

import (
	"context"
	"runtime/debug"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// BratuStrength is the s of −Δu = s·exp(u) at which we and PETSc solve.
const BratuStrength = 6

// Bratu times that equation on the unit square from u = 0 to [Residual], written
// as a user would. Set-up is what recording and the first solve take longer than
// the second.
type Bratu struct {
	Nodes, Repeats int
	// Stencil writes the five points out, as the peer does, in place of
	// multigrid.Operator.
	Stencil bool
	// CoarsestNodes is the option of that name.
	CoarsestNodes int
	Answer        string // a file for it, if wanted
}

func (j *Bratu) model(report func(ops.SolveStats)) func(ad.Vars) ad.Value {
	unit := multigrid.Fields{Diffusion: ad.Scalar(1)}
	square := func(u ad.Value) multigrid.Problem {
		return multigrid.Problem{Spacing: []float64{1 / float64(u.Shape()[0]-1)}}
	}
	laplace := func(u ad.Value) ad.Value { return multigrid.Operator(u, unit, square(u)) }
	if j.Stencil {
		laplace = fivePoints
	}
	return func(in ad.Vars) ad.Value {
		start := ad.Const(tensor.Zeros(j.Nodes, j.Nodes))
		return ops.SolveNonlinear(func(u ad.Value, p ad.Vars) ad.Value {
			return ops.Sub(laplace(u), ops.Mul(p["s"], ops.Exp(u)))
		}, start, in, ops.SolveOptions[ad.Value]{
			Fixed:          multigrid.Fixed(start, unit, square(start)),
			Preconditioner: func(r, _ ad.Value, _ ad.Vars) ad.Value { return multigrid.Precondition(r, unit, square(r)) },
			CoarsestNodes:  j.CoarsestNodes, Tolerance: Residual, Report: report,
		})
	}
}

func fivePoints(u ad.Value) ad.Value {
	sum, n := ops.Scale(u, 4), u.Shape()[0]
	for axis := range 2 {
		sum = ops.Sub(sum, ops.Pad(ops.Slice(u, axis, 1, n, 1), axis, 0, 1))
		sum = ops.Sub(sum, ops.Pad(ops.Slice(u, axis, 0, -1, 1), axis, 1, 0))
	}
	return ops.Scale(sum, float64((n-1)*(n-1)))
}

func (j *Bratu) run(context.Context) (r measure.Result, err error) {
	model := j.model(func(s ops.SolveStats) { r.Iterations = s.Iterations })
	at, u := tensor.Set{"s": tensor.Scalar(BratuStrength)}, tensor.Set{ad.Out: tensor.Full(0, j.Nodes, j.Nodes)}
	for range j.Repeats {
		debug.FreeOSMemory() // so that each set-up pays for its pages
		var tape *ad.Tape
		times, err := measure.Repeat(2, func() (err error) {
			if tape == nil {
				if tape, err = ad.Record(model, at); err != nil {
					return err
				}
			}
			return tape.Eval(u, at)
		})
		if err != nil {
			return r, err
		}
		r.Setup, r.Seconds = append(r.Setup, max(0, times[0]-times[1])), append(r.Seconds, times[1])
	}
	return r, saveAnswer(j.Answer, u[ad.Out])
}
