package scene

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/tensor"
)

// measured says whether a voxel holds a datum.
func (l Light) measured(voxel int) bool {
	if l.Sigma != nil {
		if sigma := valueAt(l.Sigma, voxel); math.IsNaN(sigma) || math.IsInf(sigma, 1) {
			return false
		}
	}
	return !math.IsNaN(l.Absorbed.Data()[voxel]) && (l.Mask == nil || math.Abs(valueAt(l.Mask, voxel)) > 0)
}

func (l Light) complete() bool {
	for voxel := range l.Absorbed.Data() {
		if !l.measured(voxel) {
			return false
		}
	}
	return true
}

// measurement is an illumination on the nodes.
type measurement struct {
	// data and sigma are 0 where nothing was measured. sigma is nil unless given.
	data, sigma *tensor.Tensor
	// share is how much of each node's body was measured, and known how much
	// was measured or bridged. They are nil if all was.
	share, known *tensor.Tensor
	// noiseLeft is the share of sigma² that interpolation leaves.
	noiseLeft *tensor.Tensor
}

func (s *sampler) measure(light Light) measurement {
	sigma := func(i int) float64 { return valueAt(light.Sigma, i) }
	if light.complete() {
		m := measurement{data: s.nodes(func(i int) float64 { return light.Absorbed.Data()[i] })}
		if light.Sigma != nil {
			m.sigma = s.toNodes.Sample(s.voxels, sigma)
			m.noiseLeft = s.noiseLeft(sigma)
		}
		return m
	}
	measured := func(voxel int) bool { return light.measured(voxel) && !s.isAir(voxel) }
	bridged, mua := s.bridge(light.Absorbed.Data(), measured), s.nodes(s.absorption)
	var m measurement
	m.data, m.known = s.partial(mua, func(i int) float64 { return bridged[i] }, func(i int) bool { return !math.IsNaN(bridged[i]) })
	if light.Sigma == nil {
		_, m.share = s.partial(mua, s.absorption, measured)
		return m
	}
	m.sigma, m.share = s.partial(mua, sigma, measured)
	m.noiseLeft = s.noiseLeft(only(sigma, measured))
	return m
}

func only(value func(voxel int) float64, where func(voxel int) bool) func(int) float64 {
	return func(voxel int) float64 {
		if !where(voxel) {
			return 0
		}
		return value(voxel)
	}
}

// partial interpolates an energy from some of the voxels, and returns their
// share of each node. The fluence is smooth where the energy is not, so they
// stand for the others in proportion to their share of the node's mua.
func (s *sampler) partial(mua *tensor.Tensor, energy func(voxel int) float64, where func(voxel int) bool) (nodes, share *tensor.Tensor) {
	nodes, share = s.nodes(only(energy, where)), s.nodes(only(func(int) float64 { return 1 }, where))
	for node, part := range s.nodes(only(s.absorption, where)).Data() {
		if part > 0 {
			nodes.Data()[node] *= mua.Data()[node] / part
		} else {
			nodes.Data()[node], share.Data()[node] = 0, 0
		}
	}
	return nodes, share
}

// bridgeReach is how many voxels away bridge looks for a measured one.
const bridgeReach = 4

// bridge fills narrow gaps, by interpolating the fluence along the axis on
// which measured voxels are nearest on both sides. Wider gaps hold NaN.
func (s *sampler) bridge(energy []float64, measured func(voxel int) bool) []float64 {
	bridged, n := make([]float64, len(energy)), s.voxels
	for voxel := range bridged {
		if bridged[voxel] = energy[voxel]; measured(voxel) {
			continue
		}
		bridged[voxel] = math.NaN()
		narrowest := math.Inf(1)
		for axis, stride := range [3]int{n[1] * n[2], n[2], 1} {
			nearest := func(direction int) (distance, fluence float64) {
				for step := 1; step <= bridgeReach; step++ {
					i, other := voxel/stride%n[axis]+direction*step, voxel+direction*step*stride
					if i >= 0 && i < n[axis] && measured(other) && s.absorption(other) > 0 {
						return float64(step), energy[other] / s.absorption(other)
					}
				}
				return math.Inf(1), 0
			}
			before, low := nearest(-1)
			if after, high := nearest(1); before+after < narrowest {
				narrowest, bridged[voxel] = before+after, s.absorption(voxel)*(low*after+high*before)/(before+after)
			}
		}
	}
	return bridged
}

// fitted returns the nodes of mask that have data. A node on the rim of a wide
// gap takes its value from one side, which biases it. So it is left out,
// unless most data lie on such rims.
func (m measurement) fitted(mask *tensor.Tensor) *tensor.Tensor {
	if m.share == nil {
		return mask
	}
	const slack = 0.01
	touched, inner := mask.Clone(), mask.Clone()
	for node, share := range m.share.Data() {
		if share < slack {
			touched.Data()[node] = 0
		}
		if share < slack || m.known.Data()[node] < 1-slack {
			inner.Data()[node] = 0
		}
	}
	if 3*floats.Dot(inner.Data(), m.share.Data()) > floats.Dot(touched.Data(), m.share.Data()) {
		return inner
	}
	return touched
}
