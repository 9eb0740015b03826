// Package invcdf turns standard normal values x into values of other
// distributions, by y = F⁻¹(Φ(x)).
//
// Every distribution is written in a coordinate u, such as a logarithm or a
// logit, that is unbounded and has its only peak at 0. Quadrature of the
// density of u gives its tails (tail.go), a table makes that fast (table.go),
// and a map leads from u to y (maps.go).
package invcdf

import (
	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/ops"
)

// Transform is an elementwise, rising function of standard normal values.
// Goroutines may share it.
type Transform func(x ad.Value) ad.Value

// coordinate returns u(x), for a density ∝ exp(−E(u)) that falls along two
// sides. energySlope is E′.
func coordinate(below, above side, energySlope Transform) Transform {
	t := &table{exact: newDensity(below, above).quantile}
	// u′ = φ(x)/density(u), so the higher derivatives need no table.
	var position Transform
	slope := elementwise("quantile_slope", t.slope, func(x, slope ad.Value) ad.Value {
		return ops.Mul(slope, ops.Sub(ops.Mul(slope, energySlope(position(x))), x))
	})
	position = elementwise("quantile", t.position, func(x, _ ad.Value) ad.Value { return slope(x) })
	return position
}

func (f Transform) then(g Transform) Transform {
	return func(x ad.Value) ad.Value { return g(f(x)) }
}

// elementwise makes an op of f that joins fused loops. slope gives its
// derivative from the argument and the result.
func elementwise(name string, f func(float64) float64, slope func(x, y ad.Value) ad.Value) Transform {
	op := &ad.Op{Name: name, JVP: func(y ad.Value, args, tangents []ad.Value) ad.Value {
		return ops.Mul(tangents[0], slope(args[0], y))
	}}
	fuse.Attach(op, &fuse.Map{Unary: func(dst, src []float64) {
		for i, x := range src[:len(dst)] {
			dst[i] = f(x)
		}
	}})
	return func(x ad.Value) ad.Value { return op.Apply(x) }
}
