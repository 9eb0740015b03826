// Package cases holds the diffusion problems that tests and benchmarks share,
// as plain tensors, and a discretisation of them that owes nothing to the
// solver.
package cases

import (
	"math"

	"github.com/tapegrid/tapegrid/tensor"
)

// Case is the problem −∇·(D∇ρ) + λρ = q on a grid of nodes.
type Case struct {
	Spacing []float64 // one per axis

	// Exactly one of Diffusion and AxisDiffusion is set.
	Diffusion     *tensor.Tensor
	AxisDiffusion []*tensor.Tensor

	Absorption *tensor.Tensor // nil for λ = 0
	Mask       *tensor.Tensor // non-zero inside the body; nil for the whole box

	// RefractiveIndex is that of tissue whose every surface borders on air.
	// Zero stands for ρ = 0 on the faces of the box.
	RefractiveIndex float64

	source []bump // one per axis
}

// bump is a Gaussian along one axis, in fractions of that axis's length.
type bump struct{ centre, width float64 }

// Shape returns the number of nodes per axis.
func (c *Case) Shape() []int { return c.diffusionAlong(0).Shape() }

func (c *Case) diffusionAlong(axis int) *tensor.Tensor {
	if c.Diffusion != nil {
		return c.Diffusion
	}
	return c.AxisDiffusion[axis]
}

// Source returns a new, smooth q: a Gaussian of peak 1, cut off at the mask.
func (c *Case) Source() *tensor.Tensor {
	shape := c.Shape()
	values := []float64{1}
	for axis, b := range c.source {
		profile := make([]float64, shape[axis])
		for i := range profile {
			u := (float64(i)/float64(len(profile)-1) - b.centre) / b.width
			profile[i] = math.Exp(-u * u / 2)
		}
		values = outer(values, profile)
	}
	if c.Mask != nil {
		for i, inside := range c.Mask.Data() {
			if inside == 0 {
				values[i] = 0
			}
		}
	}
	return tensor.New(values, shape...)
}

func outer(a, b []float64) []float64 {
	out := make([]float64, 0, len(a)*len(b))
	for _, x := range a {
		for _, y := range b {
			out = append(out, x*y)
		}
	}
	return out
}

// optics are the coefficients of one material.
type optics struct{ mua, mus, g float64 }

func (o optics) diffusion() float64 { return 1 / (3 * (o.mua + (1-o.g)*o.mus)) }
