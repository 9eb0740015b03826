package vi

import (
	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
)

// Matern describes a Gaussian field on a regular grid, with mean 0, variance 1
// and the amplitude (1 + |k|²/Cutoff²)^(−Slope/4). The mode k = 0 is left out.
type Matern struct {
	// Shape counts the nodes on each of 1 to 3 axes.
	Shape []int
	// Spacing is the distance between nodes: one value, or one for each axis.
	Spacing []float64
	// Cutoff is in cycles per unit of length. Slope is that of the power
	// spectrum beyond it: the larger, the smoother the field. Both are scalars.
	Cutoff, Slope Quantity
	// Std, unless nil, is a scalar that replaces the deviation of 1. That is
	// faster than multiplying the field by it.
	Std Quantity
	// Padding adds nodes that are cut off again: one count, or one for each
	// axis. Without it the field is periodic, and opposite faces are neighbours.
	Padding []int
}

// Matern declares a field. Its standardised parameter has the padded shape.
func (p *Prior) Matern(name string, field Matern) Quantity {
	grid := p.fieldGrid(name, field.Shape, field.Spacing, field.Padding)
	p.require(field.Cutoff != nil && field.Slope != nil, name, "needs a Cutoff and a Slope; use vi.Fixed for a known one")
	if p.err != nil {
		return p.failed("Matern")
	}
	p.declare(name, grid.padded, "matern", grid.spacing, grid.padding)
	modes := newModes(grid.padded, grid.spacing)
	return func(x ad.Vars) ad.Value {
		std := ad.Scalar(1)
		if field.Std != nil {
			std = field.Std(x)
		}
		return grid.synthesize(modes.amplitude(field.Cutoff(x), field.Slope(x), std), x[name])
	}
}

// amplitude returns that of each entry. Over all modes, the squares add up to std².
func (m modes) amplitude(cutoff, slope, std ad.Value) ad.Value {
	falloff := ops.Log1p(ops.Div(ad.Const(m.squared), ops.Mul(cutoff, cutoff)))
	a := ops.Mul(ad.Const(m.kept), ops.Exp(ops.Mul(ops.Scale(slope, -0.25), falloff)))
	return ops.Mul(a, ops.Div(std, ops.Sqrt(ops.Sum(ops.Mul(ad.Const(m.count), ops.Mul(a, a))))))
}
