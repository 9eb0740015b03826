package multigrid

import (
	"errors"
	"slices"
	"sync/atomic"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/multigrid/internal/cycle"
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// Precondition roughly undoes [Operator], by a multigrid cycle. It is the
// preconditioner of [ops.SolveOptions] for any equation in which diffusion
// leads: give it the D and λ that come nearest. A negative λ counts as 0.
//
// The result is 0 on Dirichlet nodes and outside the mask. It is linear in r to
// about single precision, and has no derivative in the fields. A hierarchy is
// built for each new value of those, and the latest ones are kept.
func Precondition(r ad.Value, f Fields, p Problem) ad.Value {
	f = f.completed(p)
	g, err := f.newGrid(r.Shape(), p)
	must(err)
	g.findFloatingIn(f)
	if !f.Absorption.IsZero() {
		f.Absorption = ops.Maximum(f.Absorption, ad.Scalar(0))
	}
	c, _ := g.terms(f, false)
	// Each use of the op would fill a field with a scalar anew.
	c = g.anchored(c).unfilled(g, f)
	hierarchies := newHierarchies(g, func(values []*tensor.Tensor) (*cycle.Preconditioner, error) {
		values = slices.Clone(values)
		for i, v := range values {
			if len(v.Shape()) == 0 {
				values[i] = tensor.Full(v.Data()[0], g.shape...)
			}
		}
		m, err := c.medium(g, values)
		if err != nil {
			return nil, err
		}
		return newPreconditioner(m)
	})
	values := c.withoutGradients()
	return preconditionOp(hierarchies, false).Apply(slices.Concat([]ad.Value{r, fingerprintOp.Apply(values...)}, values)...)
}

func newPreconditioner(m *medium) (*cycle.Preconditioner, error) {
	family, err := kernel.Choose()
	if err != nil {
		return nil, err
	}
	plan := m.plan()
	if err := m.grid.checkMemory(cycle.Bytes(&m.Geometry, plan, true)); err != nil {
		return nil, err
	}
	return cycle.NewPreconditioner(&m.Medium, plan, m.survey(), family)
}

// preconditionOp takes r, the fingerprint of the coefficients, and those.
func preconditionOp(h *hierarchies, transposed bool) *ad.Op {
	return fuse.MarkOverwrites(&ad.Op{
		Name:  opName + " preconditioner",
		Shape: func(args [][]int) ([]int, error) { return args[0], nil },
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			p, err := h.get(fingerprint(args[1].Data()), args[2:])
			if err != nil {
				return err
			}
			if allZero(args[0].Data()) { // as each time that a solve linearises this
				par.For(out.Size(), scanGrain, func(lo, hi int) { clear(out.Data()[lo:hi]) })
				return nil
			}
			return p.Apply(out.Data(), args[0].Data(), transposed)
		},
		JVP: func(_ ad.Value, args, tangents []ad.Value) ad.Value {
			return preconditionOp(h, transposed).Apply(slices.Concat(tangents[:1], args[1:])...)
		},
		Transpose: func(cotangent ad.Value, args []ad.Value, _ int) ad.Value {
			return preconditionOp(h, !transposed).Apply(slices.Concat([]ad.Value{cotangent}, args[1:])...)
		},
	})
}

func allZero(values []float64) bool {
	var found atomic.Bool
	found.Store(values[len(values)/3] != 0)
	par.For(len(values), scanGrain, func(lo, hi int) {
		if !found.Load() && slices.ContainsFunc(values[lo:hi], func(x float64) bool { return x != 0 }) {
			found.Store(true)
		}
	})
	return !found.Load()
}

// Fixed returns a constant that is 1 where [Operator] with the same arguments
// has no equation, on Dirichlet nodes and outside the mask, and 0 elsewhere. It
// is the option Fixed of [ops.SolveOptions]. Of rho and f it reads no numbers.
func Fixed(rho ad.Value, f Fields, p Problem) ad.Value {
	f = f.completed(p)
	g, err := f.newGrid(rho.Shape(), p)
	must(err)
	if !f.Values.IsZero() {
		must(errors.New("the solves of ops would ignore Values; put the Dirichlet values into the start of SolveNonlinear instead"))
	}
	fixed, lines := tensor.Zeros(g.shape...), g.Lines()
	strides := stencil.Strides(g.Shape)
	for i, freeX := range lines[0].Free {
		for j, freeY := range lines[1].Free {
			for k, freeZ := range lines[2].Free {
				if node := i*strides[0] + j*strides[1] + k; !freeX || !freeY || !freeZ || !g.Inside(node) {
					fixed.Data()[node] = 1
				}
			}
		}
	}
	return ad.Const(fixed)
}
