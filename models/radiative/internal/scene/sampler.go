package scene

import (
	"errors"
	"slices"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/tensor"
)

// sampler takes the volumes of one body from the voxels to the nodes.
type sampler struct {
	grid                   grid.Grid
	voxels                 [3]int
	toNodes                grid.Resampling
	absorption, scattering func(voxel int) float64
	isAir                  func(voxel int) bool
	// share is how much of each node's neighbourhood is body, or nil if all is.
	share *tensor.Tensor
}

func newSampler(v Volumes, onto grid.Grid, toNodes grid.Resampling, clearBelow float64) *sampler {
	voxels, mua, mus, g, perCentimetre := v.Voxels, v.Mua, v.Mus, v.G, v.PerCentimetre
	var lastMua, lastMus, lastG rounder
	s := &sampler{
		grid: onto, voxels: voxels, toNodes: toNodes,
		absorption: func(i int) float64 { return lastMua.sixDigits(perCentimetre * valueAt(mua, i)) },
		scattering: func(i int) float64 {
			return lastMus.sixDigits(perCentimetre*valueAt(mus, i)) * (1 - lastG.sixDigits(valueAt(g, i)))
		},
		isAir: func(i int) bool {
			return perCentimetre*(valueAt(mua, i)+reduced(valueAt(mus, i), valueAt(g, i))) <= clearBelow
		},
	}
	for i := range voxels[0] * voxels[1] * voxels[2] {
		if s.isAir(i) {
			s.share = s.sumOverBody(func(int) float64 { return 1 })
			break
		}
	}
	return s
}

// reduced returns μs′. A g of 1 stays that, however it was rounded.
func reduced(mus, g float64) float64 {
	if g >= 1-1e-6 {
		return 0
	}
	return mus * (1 - g)
}

// rounder remembers its last answer, since most voxels are like their neighbours.
type rounder struct{ given, rounded float64 }

func (r *rounder) sixDigits(x float64) float64 {
	if x != r.given {
		r.given, r.rounded = x, number.SixDigits(x)
	}
	return r.rounded
}

func (s *sampler) sumOverBody(value func(voxel int) float64) *tensor.Tensor {
	return s.toNodes.Sample(s.voxels, only(value, func(voxel int) bool { return !s.isAir(voxel) }))
}

// nodes interpolates between the voxels of the body, so that air does not thin
// its surface out. Nodes in air get 0.
func (s *sampler) nodes(value func(voxel int) float64) *tensor.Tensor {
	if s.share == nil {
		return s.toNodes.Sample(s.voxels, value)
	}
	out := s.sumOverBody(value)
	for node, share := range s.share.Data() {
		// The slack puts a node on the surface inside, however its share was rounded.
		if share > 0.5-1e-9 {
			out.Data()[node] /= share
		} else {
			out.Data()[node] = 0
		}
	}
	return out
}

func (s *sampler) medium() (Medium, error) {
	m := Medium{Grid: s.grid, Absorption: s.nodes(s.absorption), Scattering: s.nodes(s.scattering)}
	if s.share == nil {
		return m, nil
	}
	m.Body = s.nodes(func(int) float64 { return 1 })
	if !slices.Contains(m.Body.Data(), 1) {
		return Medium{}, errors.New("the medium is all air: nowhere would light be absorbed or scattered within the box; check mua, mus, g and their unit")
	}
	return m, nil
}

// noiseLeft returns, for each node, the share of the voxels' variance that
// interpolation leaves.
func (s *sampler) noiseLeft(sigma func(voxel int) float64) *tensor.Tensor {
	left := s.toNodes.Squared().Sample(s.voxels, func(i int) float64 { return sigma(i) * sigma(i) })
	for node, whole := range s.toNodes.Sample(s.voxels, sigma).Data() {
		if whole > 0 {
			left.Data()[node] /= whole * whole
		}
	}
	return left
}
