package phantom

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/models/radiative/internal/spectra"
	"github.com/tapegrid/tapegrid/tensor"
)

// Blood is what absorbs in a medium, at any wavelength.
type Blood struct {
	// Fraction is the share of each voxel that is blood, and Saturation the share
	// of its haemoglobin that carries oxygen.
	Fraction, Saturation *tensor.Tensor
	// Regions, unless nil, labels the parts from 1 up.
	Regions *tensor.Tensor
}

const tissueSaturation = 0.7

// vesselSaturations are those of arteries and veins, which the vessels take in turn.
var vesselSaturations = []float64{0.98, 0.55, 0.9, 0.65, 0.45}

// VesselBlood returns blood that has the μa of [Vessels] at 800 nm. The
// regions are 1 for the coupling medium, 2 for tissue, and from 3 for the vessels.
func VesselBlood(shape [3]int) Blood {
	m := Vessels(shape)
	b := Blood{Saturation: tensor.Full(tissueSaturation, shape[:]...)}
	b.Regions = tensor.FromFunc(func(at []int) float64 {
		x, z := center(m, 0, at[0]), center(m, 2, at[2])
		if z < couplingDepth {
			return 1
		}
		return 3 + float64(slices.IndexFunc(vesselAxes, func(axis [2]float64) bool { return math.Hypot(x-axis[0], z-axis[1]) < vesselRadius }))
	}, shape[:]...)
	for voxel, region := range b.Regions.Data() {
		if region >= 3 {
			b.Saturation.Data()[voxel] = vesselSaturations[(int(region)-3)%len(vesselSaturations)]
		}
	}
	b.match(m.Mua)
	return b
}

// RandomBlood returns blood that has the μa of [RandomField] at 800 nm, and
// whose saturation's odds are another such field.
func RandomBlood(shape [3]int, size [3]float64, seed uint64) Blood {
	b := Blood{Saturation: RandomField(shape, size, ^seed).Mua}
	for voxel, mua := range b.Saturation.Data() {
		odds := tissueSaturation / (1 - tissueSaturation) * math.Pow(mua/tissue.mua, 0.7)
		b.Saturation.Data()[voxel] = odds / (1 + odds)
	}
	b.match(RandomField(shape, size, seed).Mua)
	return b
}

// match sets the fraction that gives a μa at 800 nm, up to whole blood.
func (b *Blood) match(mua *tensor.Tensor) {
	b.Fraction = tensor.Full(1, mua.Shape()...)
	whole := b.mua(800)
	for voxel := range b.Fraction.Data() {
		b.Fraction.Data()[voxel] = min(mua.Data()[voxel]/whole.Data()[voxel], 1)
	}
}

// Mua returns the blood's absorption coefficient in 1/cm, at a wavelength in nm.
func (b Blood) Mua(wavelength float64) (*tensor.Tensor, error) {
	if err := spectra.Check(wavelength); err != nil {
		return nil, err
	}
	if b.Fraction == nil || b.Saturation == nil || !slices.Equal(b.Fraction.Shape(), b.Saturation.Shape()) {
		return nil, errors.New("blood needs a fraction and a saturation of one shape")
	}
	for _, x := range slices.Concat(b.Fraction.Data(), b.Saturation.Data()) {
		if !(x >= 0 && x <= 1) {
			return nil, fmt.Errorf("the blood's fraction or saturation is %g; give shares from 0 to 1, not percentages", x)
		}
	}
	return b.mua(wavelength), nil
}

func (b Blood) mua(wavelength float64) *tensor.Tensor {
	oxy, deoxy := spectra.Blood(wavelength)
	mua := b.Fraction.Clone()
	for voxel, s := range b.Saturation.Data() {
		mua.Data()[voxel] *= s*oxy + (1-s)*deoxy
	}
	return mua
}
