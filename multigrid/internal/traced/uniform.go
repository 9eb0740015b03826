package traced

import (
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
	"github.com/tapegrid/tapegrid/ops"
)

// ApplyUniform returns L·u − source on the free nodes and 0 elsewhere, for a
// scalar D along each axis and no mask. λ may be a scalar too, and the source
// the zero Value.
//
// It is a sum of shifted views of u, each with a weight of its own, so that it
// and its transpose take one pass over memory and read no couplings.
func ApplyUniform(g *stencil.Geometry, c Coefficients, u, source ad.Value) ad.Value {
	lines := g.Lines()
	free, wide := freeBox(lines), ops.Reshape(u, g.Shape[:]...)
	diagonal := zero
	var neighbours []ad.Value
	for axis, line := range lines {
		if c.Diffusion[axis].IsZero() || g.Shape[axis] == 1 {
			continue
		}
		// A cell at an open end has half the width and half the neighbours.
		weight := ops.Scale(c.Diffusion[axis], 1/(g.Spacing[axis]*g.Spacing[axis]))
		diagonal = ops.Add(diagonal, ops.Scale(weight, 2))
		first, count := free.first[axis], free.count[axis]
		if slices.Max(line.Leak) > 0 {
			diagonal = ops.Add(diagonal, along(axis, count, func(i int) float64 { return line.Leak[first+i] / line.Width[first+i] }))
		}
		if slices.Min(line.Width) < 1 {
			weight = ops.Mul(weight, along(axis, count, func(i int) float64 { return 1 / line.Width[first+i] }))
		}
		neighbours = append(neighbours, ops.Mul(weight, free.of(previous(wide, axis))), ops.Mul(weight, free.of(next(wide, axis))))
	}
	if !c.Absorption.IsZero() {
		diagonal = ops.Add(diagonal, free.of(c.Absorption))
	}
	sum := ops.Mul(diagonal, free.of(wide))
	for _, term := range neighbours {
		sum = ops.Sub(sum, term)
	}
	if !source.IsZero() {
		sum = ops.Sub(sum, free.of(source))
	}
	return ops.Reshape(free.padded(sum), u.Shape()...)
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

// of returns the box's part of a field. A scalar stays one.
func (b box) of(v ad.Value) ad.Value {
	if len(v.Shape()) == 0 {
		return v
	}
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
