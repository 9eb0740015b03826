package radiative

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// The paper's noise: a share of the value, but no less than a share of the largest.
const (
	relativeNoise = 0.05
	noiseFloor    = 0.01
)

// observation is one illumination's data on the nodes.
type observation struct {
	data, sigma, mask *tensor.Tensor
	// clean is the data before noise was added, or nil if none was.
	clean *tensor.Tensor
	// fitted is M, which selects the values where mask is 1.
	fitted func(ad.Value) ad.Value
	// noiseChi2 is the reduced χ² that the noise alone gives. It is below 1
	// for noise in the voxels, which interpolation averages.
	noiseChi2 float64
}

// observe resamples an illumination. With a source of noise, it adds the paper's.
func observe(light Illumination, s *sampler, mask *tensor.Tensor, noise *rand.Rand) (observation, error) {
	o := observation{data: s.field(light.Absorbed), mask: mask, fitted: selection(mask), noiseChi2: 1}
	largest := slices.Max(o.data.Data())
	if largest <= 0 {
		return o, errors.New("the data hold no positive value on the nodes of the body; use a finer grid, and check mua and mus")
	}
	if light.Sigma == nil {
		o.sigma = s.grid.zeros()
		for node, value := range o.data.Data() {
			o.sigma.Data()[node] = max(relativeNoise*value, noiseFloor*largest)
		}
	} else {
		o.sigma = s.toNodes.sample(s.voxels, func(i int) float64 { return valueAt(light.Sigma, i) })
		o.noiseChi2 = floats.Dot(mask.Data(), s.noiseLeft(light.Sigma).Data()) / floats.Sum(mask.Data())
	}
	if noise != nil {
		o.clean = o.data.Clone()
		for node, sigma := range o.sigma.Data() {
			o.data.Data()[node] += sigma * noise.NormFloat64()
		}
	}
	return o, nil
}

// likelihood compares M·absorbed with the data.
func (o observation) likelihood(absorbed ad.Value) vi.Likelihood {
	return vi.Gaussian(o.fitted(absorbed), o.fitted(ad.Const(o.data)).Tensor(), o.fitted(ad.Const(o.sigma)).Tensor())
}

// selection returns the operator that picks the values where mask is not 0.
// A box is cut out with slices, which cost nothing.
func selection(mask *tensor.Tensor) func(ad.Value) ad.Value {
	n := mask.Shape()
	var nodes []int
	low, high := [3]int(n), [3]int{}
	for node, value := range mask.Data() {
		if value != 0 {
			nodes = append(nodes, node)
			for axis, i := range unflatten(node, [3]int(n)) {
				low[axis], high[axis] = min(low[axis], i), max(high[axis], i+1)
			}
		}
	}
	if len(nodes) < (high[0]-low[0])*(high[1]-low[1])*(high[2]-low[2]) {
		return func(field ad.Value) ad.Value { return ops.Gather(ops.Reshape(field, mask.Size()), 0, nodes) }
	}
	return func(field ad.Value) ad.Value {
		for axis := range low {
			field = ops.Slice(field, axis, low[axis], high[axis], 1)
		}
		return field
	}
}

// dot returns Σ a·b/σ² over the fitted nodes.
func (o observation) dot(a, b *tensor.Tensor) (sum float64) {
	for node, sigma := range o.sigma.Data() {
		sum += o.mask.Data()[node] * (a.Data()[node] / sigma) * (b.Data()[node] / sigma)
	}
	return sum
}

// fitMask returns M: the nodes of the body that keep the margin from the faces.
func fitMask(medium Medium, margin float64) (*tensor.Tensor, error) {
	mask, size := medium.Grid.Mask(margin), medium.Grid.Size
	if medium.Body != nil {
		mask = ops.Mask(ad.Const(mask), medium.Body).Tensor()
	}
	if !slices.Contains(mask.Data(), 1) {
		return nil, fmt.Errorf("no node of the body is %g cm away from the faces of this %.3g×%.3g×%.3g cm volume; check the spacing and its unit, or lower the margin",
			margin, size[0], size[1], size[2])
	}
	for node, fitted := range mask.Data() {
		if fitted*medium.Absorption.Data()[node] > 0 {
			return mask, nil
		}
	}
	return nil, errors.New("mua is 0 at every fitted node, so no source could explain the data; give a positive mua")
}
