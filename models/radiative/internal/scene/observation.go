package scene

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

// Observation is one illumination's data on the nodes.
type Observation struct {
	Data, Sigma, Mask *tensor.Tensor
	// Clean is the data before noise was added, or nil if none was.
	Clean *tensor.Tensor
	// Share is how much of each node was measured, or nil if all was.
	Share *tensor.Tensor
	// fitted is M, which selects the values where Mask is 1.
	fitted func(ad.Value) ad.Value
	// NoiseChi2 is the reduced χ² that the noise alone gives. It is below 1
	// for noise in the voxels, which interpolation averages.
	NoiseChi2 float64
}

// observe resamples an illumination. With a source of noise, it adds the paper's.
func observe(light Light, s *sampler, mask *tensor.Tensor, noise *rand.Rand) (Observation, error) {
	m := s.measure(light)
	o := Observation{Data: m.data, Sigma: m.sigma, Mask: m.fitted(mask), Share: m.share, NoiseChi2: 1}
	largest := slices.Max(o.Data.Data())
	switch {
	case !slices.Contains(o.Mask.Data(), 1):
		return o, errors.New("no measured voxel lies at a fitted node; check the mask, lower the margin or use a finer grid")
	case largest <= 0:
		return o, errors.New("the data hold no positive value on the nodes of the body; use a finer grid, and check mua and mus")
	}
	o.fitted = selection(o.Mask)
	if o.Sigma == nil {
		o.Sigma = s.grid.Zeros()
		for node, value := range o.Data.Data() {
			o.Sigma.Data()[node] = max(relativeNoise*value, noiseFloor*largest)
		}
	} else {
		if o.Share != nil { // weighByShare divides sigma² by it
			floats.Mul(m.noiseLeft.Data(), o.Share.Data())
		}
		o.NoiseChi2 = floats.Dot(o.Mask.Data(), m.noiseLeft.Data()) / floats.Sum(o.Mask.Data())
	}
	if o.Share != nil {
		o.weighByShare()
	}
	if noise != nil {
		o.Clean = o.Data.Clone()
		for node, sigma := range o.Sigma.Data() {
			o.Data.Data()[node] += sigma * noise.NormFloat64()
		}
	}
	return o, nil
}

// weighByShare widens sigma at partly measured nodes, so that the data keep
// their total weight. Nodes without data get any positive value.
func (o *Observation) weighByShare() {
	widest := slices.Max(o.Sigma.Data())
	for node, share := range o.Share.Data() {
		if share == 0 {
			o.Sigma.Data()[node] = widest
		} else if o.Mask.Data()[node] != 0 {
			o.Sigma.Data()[node] /= math.Sqrt(share)
		}
	}
}

// Likelihood compares M·absorbed with the data.
func (o Observation) Likelihood(absorbed ad.Value) vi.Likelihood {
	return vi.Gaussian(o.fitted(absorbed), o.fitted(ad.Const(o.Data)).Tensor(), o.fitted(ad.Const(o.Sigma)).Tensor())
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

// Dot returns Σ a·b/σ² over the fitted nodes.
func (o Observation) Dot(a, b *tensor.Tensor) (sum float64) {
	for node, sigma := range o.Sigma.Data() {
		sum += o.Mask.Data()[node] * (a.Data()[node] / sigma) * (b.Data()[node] / sigma)
	}
	return sum
}
