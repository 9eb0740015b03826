package radiative

import (
	"errors"
	"math"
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
	// share is how much of each node was measured, or nil if all was.
	share *tensor.Tensor
	// fitted is M, which selects the values where mask is 1.
	fitted func(ad.Value) ad.Value
	// noiseChi2 is the reduced χ² that the noise alone gives. It is below 1
	// for noise in the voxels, which interpolation averages.
	noiseChi2 float64
}

// observe resamples an illumination. With a source of noise, it adds the paper's.
func observe(light Illumination, s *sampler, mask *tensor.Tensor, noise *rand.Rand) (observation, error) {
	m := s.measure(light)
	o := observation{data: m.data, sigma: m.sigma, mask: m.fitted(mask), share: m.share, noiseChi2: 1}
	largest := slices.Max(o.data.Data())
	switch {
	case !slices.Contains(o.mask.Data(), 1):
		return o, errors.New("no measured voxel lies at a fitted node; check the mask, lower the margin or use a finer grid")
	case largest <= 0:
		return o, errors.New("the data hold no positive value on the nodes of the body; use a finer grid, and check mua and mus")
	}
	o.fitted = selection(o.mask)
	if o.sigma == nil {
		o.sigma = s.grid.zeros()
		for node, value := range o.data.Data() {
			o.sigma.Data()[node] = max(relativeNoise*value, noiseFloor*largest)
		}
	} else {
		o.noiseChi2 = floats.Dot(o.mask.Data(), m.noiseLeft.Data()) / floats.Sum(o.mask.Data())
	}
	if o.share != nil {
		o.weighByShare(light.Sigma != nil, m.noiseLeft)
	}
	if noise != nil {
		o.clean = o.data.Clone()
		for node, sigma := range o.sigma.Data() {
			o.data.Data()[node] += sigma * noise.NormFloat64()
		}
	}
	return o, nil
}

// weighByShare widens sigma at partly measured nodes, so that the data keep
// their total weight. Nodes without data get any positive value.
func (o *observation) weighByShare(given bool, noiseLeft *tensor.Tensor) {
	widest, left := slices.Max(o.sigma.Data()), 0.0
	for node, share := range o.share.Data() {
		if share == 0 {
			o.sigma.Data()[node] = widest
		} else if o.mask.Data()[node] != 0 {
			o.sigma.Data()[node] /= math.Sqrt(share)
			if given {
				left += share * noiseLeft.Data()[node]
			}
		}
	}
	if given {
		o.noiseChi2 = left / floats.Sum(o.mask.Data())
	}
}

// likelihood compares M·absorbed with the data.
func (o observation) likelihood(absorbed ad.Value) vi.Likelihood {
	return vi.Gaussian(o.fitted(absorbed), o.fitted(ad.Const(o.data)).Tensor(), o.fitted(ad.Const(o.sigma)).Tensor())
}

// selection returns the operator that picks the values where mask is not 0.
// A box is cut out with slices, which cost nothing.
func selection(mask *tensor.Tensor) func(ad.Value) ad.Value {
	low, high, nodes := bounds(mask)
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
