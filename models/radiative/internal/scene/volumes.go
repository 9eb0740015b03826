package scene

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/tensor"
)

// Volumes hold values at the centres of voxels. All but Absorbed may be one value instead.
type Volumes struct {
	Voxels      [3]int
	Lights      []Light
	Mua, Mus, G *tensor.Tensor
	// PerCentimetre converts Mua and Mus to 1/cm.
	PerCentimetre float64
}

// Light is what was measured under one source. Sigma and Mask may be nil, and
// Mus unless the light has a scattering of its own.
type Light struct{ Absorbed, Sigma, Mask, Mus *tensor.Tensor }

// Check names the first coefficient that cannot be used.
func (v Volumes) Check() error {
	return cmp.Or(CheckField("mua", v.Mua, v.Voxels[:], "finite and not negative", notNegative), v.CheckScattering())
}

// CheckScattering is Check without μa.
func (v Volumes) CheckScattering() error {
	for i := range max(len(v.Lights), 1) {
		mus := v.Mus
		if i < len(v.Lights) {
			mus = cmp.Or(v.Lights[i].Mus, mus)
		}
		if err := CheckField("mus", mus, v.Voxels[:], "finite and not negative", notNegative); err != nil {
			return err
		}
	}
	return CheckField("g", v.G, v.Voxels[:], "from -1 to 1", func(x float64) bool { return math.Abs(x) <= 1 })
}

func notNegative(x float64) bool { return x == 0 || number.Positive(x) }

// Check looks only at the voxels that are not left out.
func (l Light) Check(shape []int) error {
	if l.Absorbed == nil || !slices.Equal(l.Absorbed.Shape(), shape) {
		return fmt.Errorf("the data must have the shape of the first, %v", shape)
	}
	if err := cmp.Or(checkShape("sigma", l.Sigma, shape), checkShape("the mask", l.Mask, shape)); err != nil {
		return err
	}
	largest := math.Inf(-1)
	for voxel, value := range l.Absorbed.Data() {
		switch {
		case !l.measured(voxel):
		case !number.Finite(value):
			return fmt.Errorf("the data must be finite, or NaN where nothing was measured, but voxel %v holds %g", grid.Unflatten(voxel, [3]int(shape)), value)
		case l.Sigma != nil && valueAt(l.Sigma, voxel) <= 0:
			return fmt.Errorf("sigma must be positive, but voxel %v holds %g", grid.Unflatten(voxel, [3]int(shape)), valueAt(l.Sigma, voxel))
		default:
			largest = max(largest, value)
		}
	}
	switch {
	case !number.Finite(largest):
		return errors.New("no voxel was measured: each is NaN, has an infinite sigma or is 0 in the mask; check those")
	case largest <= 0:
		return errors.New("the data hold no positive value, so there is no light to explain; check the file")
	}
	return nil
}

func checkShape(name string, field *tensor.Tensor, shape []int) error {
	if field == nil || field.Size() == 1 || slices.Equal(field.Shape(), shape) {
		return nil
	}
	return fmt.Errorf("%s has shape %v, but the data have %v; give the same shape or one value", name, field.Shape(), shape)
}

// CheckField takes a volume of the given shape, or one value.
func CheckField(name string, field *tensor.Tensor, shape []int, rule string, valid func(float64) bool) error {
	if field == nil {
		return fmt.Errorf("%s is missing; give a volume or one value", name)
	}
	if err := checkShape(name, field, shape); err != nil {
		return err
	}
	i := slices.IndexFunc(field.Data(), func(x float64) bool { return !valid(x) })
	if i < 0 {
		return nil
	}
	return fmt.Errorf("%s must be %s, but voxel %v holds %g", name, rule, grid.Unflatten(i, [3]int(shape)), field.Data()[i])
}

// valueAt reads a volume, or the one value that stands for it.
func valueAt(field *tensor.Tensor, flat int) float64 {
	if field.Size() == 1 {
		return field.Data()[0]
	}
	return field.Data()[flat]
}
