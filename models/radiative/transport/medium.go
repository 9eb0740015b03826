package transport

import (
	"errors"
	"fmt"
	"slices"

	"github.com/tapegrid/tapegrid/tensor"
)

// Medium holds the optical properties of each voxel. Voxel (i, j, k) has its
// centre at (i+½, j+½, k+½) times the spacing.
type Medium struct {
	Mua, Mus *tensor.Tensor // absorption and scattering coefficients, 1/cm
	G        *tensor.Tensor // mean cosine of the scattering angle
	N        *tensor.Tensor // refractive index; nil means no reflection anywhere
	Spacing  [3]float64     // cm

	// Ambient is the refractive index around the box. It counts only if N is
	// set, and 0 means 1.
	Ambient float64
}

// Beyond these limits the arithmetic of a step or of the tally would break down.
const (
	largestValue  = 1e12
	leastSpacing  = 1e-12
	largestAspect = 1e6
	largestDepth  = 1e7 // of one voxel, in free paths
)

// Size returns the side lengths of the box.
func (m Medium) Size() (size [3]float64) {
	for axis, n := range m.Mua.Shape() {
		size[axis] = float64(n) * m.Spacing[axis]
	}
	return size
}

// unit is the length in which photons are followed. About one voxel suits the
// fixed-point tally, in flat voxels too.
func (m Medium) unit() float64 { return min(slices.Max(m.Spacing[:]), 16*slices.Min(m.Spacing[:])) }

func (m Medium) check() error {
	if m.Mua == nil || m.Mus == nil || m.G == nil {
		return errors.New("the medium needs mua, mus and g")
	}
	shape := m.Mua.Shape()
	if len(shape) != 3 || m.Mua.Size() == 0 {
		return fmt.Errorf("mua has shape %v; it needs three axes (x, y, z), none of them empty", shape)
	}
	finest, coarsest := slices.Min(m.Spacing[:]), slices.Max(m.Spacing[:])
	if !(finest >= leastSpacing && coarsest <= largestValue && coarsest <= largestAspect*finest) {
		return fmt.Errorf("the spacing is %v; it must lie between %g and %g cm, and within a factor %g between axes",
			m.Spacing, leastSpacing, largestValue, largestAspect)
	}
	if m.Ambient != 0 && !(m.Ambient >= 1 && m.Ambient <= 10) {
		return fmt.Errorf("the ambient refractive index is %g; it must lie between 1 and 10", m.Ambient)
	}
	for _, field := range []boundedField{
		{"mua", m.Mua, 0, largestDepth / m.unit()},
		{"mus", m.Mus, 0, largestDepth / m.unit()},
		{"g", m.G, -1, 1},
		{"the refractive index", m.N, 1, 10},
	} {
		if err := field.check(shape); err != nil {
			return err
		}
	}
	return nil
}

type boundedField struct {
	name      string
	values    *tensor.Tensor
	low, high float64
}

func (f boundedField) check(shape []int) error {
	if f.values == nil {
		return nil
	}
	if !slices.Equal(f.values.Shape(), shape) {
		return fmt.Errorf("%s has shape %v but mua has shape %v; they must be equal", f.name, f.values.Shape(), shape)
	}
	for i, v := range f.values.Data() {
		if !(v >= f.low && v <= f.high) {
			return fmt.Errorf("%s is %g at voxel (%d, %d, %d); it must lie between %g and %g",
				f.name, v, i/(shape[1]*shape[2]), i/shape[2]%shape[1], i%shape[2], f.low, f.high)
		}
	}
	return nil
}
