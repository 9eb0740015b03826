package radiative

import (
	"errors"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// Medium holds the optical coefficients on the nodes of a grid, in 1/cm.
type Medium struct {
	Grid Grid
	// Absorption is μa, and Scattering the reduced coefficient (1−g)μs.
	Absorption, Scattering *tensor.Tensor
	// Body is 1 in the body and 0 in air, or nil if there is no air.
	Body *tensor.Tensor
}

// Medium resamples voxel volumes, in 1/cm, that fill the grid's box. Each may
// be one value instead. Voxels that light crosses the box in all but freely are air.
func (g Grid) Medium(mua, mus, anisotropy *tensor.Tensor) (Medium, error) {
	shape := []int{1, 1, 1}
	for _, field := range []*tensor.Tensor{anisotropy, mus, mua} {
		if field != nil && len(field.Shape()) == 3 && field.Size() > 1 {
			shape = field.Shape()
		}
	}
	if err := checkCoefficients(shape, mua, mus, anisotropy); err != nil {
		return Medium{}, err
	}
	return newSampler(g, [3]int(shape), mua, mus, anisotropy, volume.Centimetre, g.clearBelow(), g.fromVoxels([3]int(shape))).medium()
}

// sampler takes the volumes of one body from the voxels to the nodes.
type sampler struct {
	grid                   Grid
	voxels                 [3]int
	toNodes                resampling
	absorption, scattering func(voxel int) float64
	isAir                  func(voxel int) bool
	// share is how much of each node's neighbourhood is body, or nil if all is.
	share *tensor.Tensor
}

func newSampler(grid Grid, voxels [3]int, mua, mus, g *tensor.Tensor, unit volume.Unit, clearBelow float64, toNodes resampling) *sampler {
	perCentimetre := unit.Coefficient(1, volume.Centimetre)
	var lastMua, lastMus, lastG rounder
	s := &sampler{
		grid: grid, voxels: voxels, toNodes: toNodes,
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
			s.share = s.sumOverBody(s.toNodes, func(int) float64 { return 1 })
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

// sixDigits rounds off what float32 and a change of unit do to a number, so
// that the same medium gives the same bits however it was stored.
func sixDigits(x float64) float64 { return round(x, 6) }

// rounder remembers its last answer, since most voxels are like their neighbours.
type rounder struct{ given, rounded float64 }

func (r *rounder) sixDigits(x float64) float64 {
	if x != r.given {
		r.given, r.rounded = x, sixDigits(x)
	}
	return r.rounded
}

// round keeps the leading decimal digits.
func round(x float64, digits int) float64 {
	if size := math.Abs(x); size < 1e-100 || size > 1e100 {
		return x
	}
	scale := math.Pow10(digits - 1 - int(math.Floor(math.Log10(math.Abs(x))+1e-6)))
	return math.Round(x*scale) / scale
}

func (s *sampler) sumOverBody(weights resampling, value func(voxel int) float64) *tensor.Tensor {
	return weights.sample(s.voxels, func(i int) float64 {
		if s.isAir(i) {
			return 0
		}
		return value(i)
	})
}

// inBody says whether a node is nearer to the body than to air. The slack puts
// a node on the surface inside, however its share was rounded.
func (s *sampler) inBody(node int) bool { return s.share == nil || s.share.Data()[node] > 0.5-1e-9 }

// nodes interpolates between the voxels of the body, so that air does not thin
// its surface out. Nodes in air get 0.
func (s *sampler) nodes(value func(voxel int) float64) *tensor.Tensor {
	if s.share == nil {
		return s.toNodes.sample(s.voxels, value)
	}
	out := s.sumOverBody(s.toNodes, value)
	for node, share := range s.share.Data() {
		if s.inBody(node) {
			out.Data()[node] /= share
		} else {
			out.Data()[node] = 0
		}
	}
	return out
}

func (s *sampler) field(voxels *tensor.Tensor) *tensor.Tensor {
	return s.nodes(func(i int) float64 { return valueAt(voxels, i) })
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

// filled returns a coefficient with 1 in the air, which the solver ignores, so
// that dividing by it is safe.
func (m Medium) filled(coefficient *tensor.Tensor) *tensor.Tensor {
	if m.Body == nil {
		return coefficient
	}
	return ops.Where(ad.Const(m.Body), ad.Const(coefficient), ad.Scalar(1)).Tensor()
}

// noiseLeft returns, for each node, the share of the voxels' variance that
// interpolation leaves.
func (s *sampler) noiseLeft(sigma func(voxel int) float64) *tensor.Tensor {
	left := s.toNodes.squared().sample(s.voxels, func(i int) float64 { return sigma(i) * sigma(i) })
	for node, whole := range s.toNodes.sample(s.voxels, sigma).Data() {
		if whole > 0 {
			left.Data()[node] /= whole * whole
		}
	}
	return left
}

// withinBody sets a field to 0 in air.
func (m Medium) withinBody(field ad.Value) ad.Value {
	if m.Body == nil {
		return field
	}
	return ops.Mask(field, m.Body)
}
