package traced

import (
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// ApplyUniform returns L·u − source on the free nodes and 0 elsewhere, for a
// scalar D along each axis and no mask. λ may be a scalar too, and the source
// the zero Value. It reads no couplings.
func ApplyUniform(g *stencil.Geometry, c Coefficients, u, source ad.Value) ad.Value {
	s := &uniformStencil{geometry: g, lines: g.Lines()}
	factors := [factorCount]ad.Value{zero, zero, zero, absorptionFactor: zero, leakFactor: one}
	for axis, d := range c.Diffusion {
		if !d.IsZero() && g.Shape[axis] > 1 {
			factors[axis] = d
		}
	}
	free := freeBox(s.lines)
	var fieldTerm ad.Value
	switch {
	case c.Absorption.IsZero():
	case len(c.Absorption.Shape()) == 0:
		factors[absorptionFactor] = c.Absorption
	default:
		fieldTerm = ops.Mul(free.of(c.Absorption), free.of(u))
	}
	sum := s.apply(u, factors[:], false)
	if !fieldTerm.IsZero() {
		sum = ops.Add(sum, ops.Reshape(free.padded(fieldTerm), u.Shape()...))
	}
	if !source.IsZero() {
		sum = ops.Sub(sum, ops.Reshape(free.padded(free.of(source)), u.Shape()...))
	}
	return sum
}

// apply is the op that gives the stencil, or its transpose, times u. As views of
// u in a fused loop, its points would each be copied for the zeros at a row's ends.
func (s *uniformStencil) apply(u ad.Value, factors []ad.Value, transposed bool) ad.Value {
	return fuse.MarkOverwrites(&ad.Op{
		Name:  "multigrid stencil",
		Shape: func(args [][]int) ([]int, error) { return args[0], nil },
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			m := uniformMatrix{uniformStencil: s, transposed: transposed}
			for i := range m.factors {
				m.factors[i] = args[1+i].Item()
			}
			m.multiply(out.Data(), args[0].Data())
			return nil
		},
		JVP: func(_ ad.Value, args, tangents []ad.Value) (sum ad.Value) {
			if !tangents[0].IsZero() {
				sum = s.apply(tangents[0], args[1:], transposed)
			}
			for i, change := range tangents[1:] {
				if change.IsZero() {
					continue
				}
				alone := slices.Repeat([]ad.Value{zero}, factorCount)
				alone[i] = one
				if term := ops.Mul(change, s.apply(args[0], alone, transposed)); sum.IsZero() {
					sum = term
				} else {
					sum = ops.Add(sum, term)
				}
			}
			return sum
		},
		Transpose: func(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
			if arg != 0 {
				return ad.Value{}
			}
			return s.apply(cotangent, args[1:], !transposed)
		},
	}).Apply(append([]ad.Value{u}, factors...)...)
}

// A box is a range of nodes along each axis of a grid.
type box struct{ shape, first, count [3]int }

func freeBox(lines [3]stencil.Line) (b box) {
	for axis, line := range lines {
		b.shape[axis], b.first[axis] = len(line.Free), max(0, slices.Index(line.Free, true))
		for _, free := range line.Free {
			if free {
				b.count[axis]++
			}
		}
	}
	return b
}

// of returns the box's part of a field.
func (b box) of(v ad.Value) ad.Value {
	v = ops.Reshape(v, b.shape[:]...)
	for axis, first := range b.first {
		v = ops.Slice(v, axis, first, first+b.count[axis], 1)
	}
	return v
}

// padded is the transpose of of.
func (b box) padded(v ad.Value) ad.Value {
	for axis, first := range b.first {
		v = ops.Pad(v, axis, first, b.shape[axis]-first-b.count[axis])
	}
	return v
}
