// Package octant multiplies a field of Fourier modes by factors that are the same
// for ±k on each axis. Those are given for k ≥ 0 alone, and are mirrored a plane at
// a time, so neither they nor their derivatives take an array of the field's size.
package octant

import (
	"fmt"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/tensor"
)

// Shape returns that of the factors of a field.
func Shape(field []int) []int {
	half := make([]int, len(field))
	for axis, n := range field {
		half[axis] = n/2 + 1
	}
	return half
}

// Mul returns the field, of 1 to 3 axes, times the factors, which have its [Shape].
func Mul(factors, field ad.Value) ad.Value { return newGrid(field.Shape()).products(factors, field) }

// products is the op that sums the products of pairs of factors and a field. A
// tangent has two such pairs, and so takes one pass.
func (g *grid) products(pairs ...ad.Value) ad.Value {
	return fuse.MarkOverwrites(&ad.Op{
		Name: "octant_mul",
		Shape: func(args [][]int) ([]int, error) {
			if !slices.Equal(args[0], Shape(g.shape)) {
				return nil, fmt.Errorf("a field of shape %v needs amplitudes of shape %v, got %v; the parameters of its spectrum must be scalars", g.shape, Shape(g.shape), args[0])
			}
			return g.shape, nil
		},
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			g.multiply(out.Data(), args)
			return nil
		},
		JVP: func(_ ad.Value, args, tangents []ad.Value) ad.Value {
			var changed []ad.Value
			for i, tangent := range tangents {
				if !tangent.IsZero() {
					changed = slices.Concat(changed, args[i&^1:][:2])
					changed[len(changed)-2+i%2] = tangent
				}
			}
			return g.products(changed...)
		},
		Transpose: func(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
			if arg%2 == 0 {
				return g.overlaps(cotangent, args[arg+1])
			}
			return g.products(args[arg-1], cotangent)
		},
	}).Apply(pairs...)
}

// overlaps is the op that sums the product of two fields over the modes that share a factor.
func (g *grid) overlaps(a, b ad.Value) ad.Value {
	return fuse.MarkOverwrites(&ad.Op{
		Name:  "octant_sum",
		Shape: func([][]int) ([]int, error) { return Shape(g.shape), nil },
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			g.sumProducts(out.Data(), args[0].Data(), args[1].Data())
			return nil
		},
		Transpose: func(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
			return g.products(cotangent, args[1-arg])
		},
	}).Apply(a, b)
}
