package main

import (
	"context"
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

const pixels = 256

// The prior is a level set: an object is where a Matérn field lies beyond ±threshold.
const (
	nodes, spacing = 33, 2.0 / (nodes - 1)
	cutoff, slope  = 1.2, 5 // the cutoff is in cycles per radius
	threshold      = 2.0
	edge           = 0.1 // the width of the step from water to an object
	contrast       = 300.0
)

// objects returns the shares of resistive and of conductive material at the
// places (x, y). The threshold doubles at the rim, where objects are rare.
func objects(field, x, y ad.Value, edge float64) (resistive, conductive ad.Value) {
	index := func(v ad.Value) ad.Value { return ops.Scale(ops.Shift(v, 1), 1/spacing) }
	level := ops.Interpolate(field, index(x), index(y))
	border := ops.Scale(ops.Shift(ops.PowConst(ops.Add(ops.Square(x), ops.Square(y)), 4), 1), threshold)
	step := func(v ad.Value) ad.Value { return ops.Sigmoid(ops.Scale(ops.Sub(v, border), 1/edge)) }
	return step(level), step(ops.Neg(level))
}

// classify returns the probabilities of water, a resistive and a conductive object
// in each pixel, with row 0 at the top, and the posterior that they come from.
func (t *instrument) classify(ctx context.Context, data *vi.Marginal, samples int) (*tensor.Tensor, *vi.Posterior, error) {
	var prior vi.Prior
	water := prior.LogNormal("water", 1, 0.1)
	field := prior.Matern("field", vi.Matern{
		Shape: []int{nodes, nodes}, Spacing: []float64{spacing}, Padding: []int{7}, Cutoff: vi.Fixed(cutoff), Slope: vi.Fixed(slope),
	})
	noise := math.Sqrt(max(1, data.Chi2)) // the redundant voltages may show more than was declared
	model := func(edge, slack float64) vi.Model {
		return func(x ad.Vars) vi.Likelihood {
			// Objects keep their sizes if conductivities mix at an insulator's edge, and resistivities at a metal's.
			rest := func(share ad.Value) ad.Value { return ops.Shift(ops.Neg(share), 1+1/contrast) }
			resistive, conductive := objects(field(x), vector(t.mesh.x), vector(t.mesh.y), edge)
			signal := t.signal(ops.Mul(water(x), ops.Div(rest(resistive), rest(conductive))))
			return vi.Gaussian(data.Predict(signal), data.Data, tensor.Scalar(slack*noise))
		}
	}
	// Data cannot pull an object out of the water through a sharp edge, so the fits begin with soft ones.
	posterior, err := vi.RunEnsemble(ctx, &prior, model(edge, 1), vi.Ensemble{
		Stages: []vi.Model{model(10*edge, 27), model(4.6*edge, 9), model(2.2*edge, 3)}, Samples: samples, Tolerance: 8,
	})
	if err != nil {
		return nil, nil, err
	}
	centres := ad.Const(tensor.FromFunc(func(i []int) float64 { return (2*float64(i[0])+1)/pixels - 1 }, pixels))
	probabilities, _, err := posterior.Moments(func(x ad.Vars) ad.Value {
		resistive, conductive := objects(field(x), centres, ops.Neg(ops.Reshape(centres, -1, 1)), edge)
		return ops.Stack(0, ops.Shift(ops.Neg(ops.Add(resistive, conductive)), 1), resistive, conductive)
	})
	return probabilities, posterior, err
}
