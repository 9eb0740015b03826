package radiative

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// Dataset is what was measured and what is known of the medium. Its volumes
// have one shape, are indexed (x, y, z), and hold values at voxel centres.
type Dataset struct {
	// Illuminations has one entry to infer a source, and any number to infer
	// absorption.
	Illuminations []Illumination
	// Mua, Mus and G are the absorption and scattering coefficients and the
	// anisotropy, each a volume or one value. Where Mua and Mus are 0, or
	// so small that light would cross the box all but freely, is air.
	// If absorption is inferred, Mua is the centre of its prior.
	Mua, Mus, G *tensor.Tensor
	// Spacing is the size of a voxel.
	Spacing [3]float64
	// Unit is that of Spacing, the coefficients, and the margin and priors in
	// [Options]. The default is cm. Results are always in cm.
	Unit volume.Unit
}

// Illumination is the absorbed energy under one source.
type Illumination struct {
	// Absorbed is NaN where nothing was measured.
	Absorbed *tensor.Tensor
	// Sigma is the deviation of the noise in Absorbed: a volume or one value.
	// Without it the paper's rule holds: 5% of the value, but at least 1% of
	// the largest. A voxel where it is infinite or NaN is left out.
	Sigma *tensor.Tensor
	// Mask, unless nil, is 0 or NaN at further voxels to leave out.
	Mask *tensor.Tensor

	// To infer absorption, give either Source or SourceFrom.
	//
	// Source is in the unit of Absorbed. It lies on the voxels if it has
	// their shape, and otherwise on nodes from face to face of their box.
	Source *tensor.Tensor
	// SourceFrom is a run that inferred the source.
	SourceFrom *Run
	// SourceScale multiplies the source. The default is 1, or for SourceFrom
	// the ratio of the voxel volumes, which suits energies per voxel.
	SourceScale float64
}

func (d *Dataset) voxels() [3]int { return [3]int(d.Illuminations[0].Absorbed.Shape()) }

// size returns the sides of the box in cm.
func (d *Dataset) size() (size [3]float64) {
	for axis, n := range d.voxels() {
		size[axis] = sixDigits(float64(n) * d.Unit.Length(d.Spacing[axis], volume.Centimetre))
	}
	return size
}

func (d *Dataset) check(infer Unknown) error {
	switch count := len(d.Illuminations); {
	case count == 0 || d.Illuminations[0].Absorbed == nil:
		return errors.New("there are no data; give a volume of absorbed energy")
	case count > 1 && infer == InferSource:
		return fmt.Errorf("a source is inferred from one volume of data, not %d; make one run for each", count)
	case !slices.Contains([]volume.Unit{"", volume.Micrometre, volume.Millimetre, volume.Centimetre, volume.Metre}, d.Unit):
		return fmt.Errorf("unknown unit %q; use mm or cm", d.Unit)
	case slices.ContainsFunc(d.Spacing[:], func(h float64) bool { return !positive(h) }):
		return fmt.Errorf("the spacing is %v; give three positive lengths", d.Spacing)
	}
	shape := d.Illuminations[0].Absorbed.Shape()
	if len(shape) != 3 || slices.Min(shape) < 1 || slices.Max(shape) < 2 {
		return fmt.Errorf("the data have shape %v; give a volume of several voxels with three axes (x, y, z)", shape)
	}
	for i, light := range d.Illuminations {
		if err := light.check(shape, infer); err != nil && len(d.Illuminations) > 1 {
			return fmt.Errorf("illumination %d: %w", i+1, err)
		} else if err != nil {
			return err
		}
	}
	return checkCoefficients(shape, d.Mua, d.Mus, d.G)
}

func (l Illumination) check(shape []int, infer Unknown) error {
	if l.Absorbed == nil || !slices.Equal(l.Absorbed.Shape(), shape) {
		return fmt.Errorf("the data must have the shape of the first, %v", shape)
	}
	if err := l.checkMeasured(shape); err != nil {
		return err
	}
	switch {
	case infer == InferSource && (l.Source != nil || l.SourceFrom != nil || l.SourceScale != 0):
		return errors.New("a source is given, but the source is what is inferred; infer absorption, or leave it out")
	case infer == InferAbsorption && (l.Source == nil) == (l.SourceFrom == nil):
		return errors.New("inferring absorption needs the source: give either a volume or an earlier run")
	case l.SourceScale != 0 && !positive(l.SourceScale):
		return fmt.Errorf("the scale of the source is %g; it must be positive", l.SourceScale)
	case l.Source == nil:
		return nil
	case len(l.Source.Shape()) != 3 || slices.Min(l.Source.Shape()) < 2 && !slices.Equal(l.Source.Shape(), shape):
		return fmt.Errorf("the source has shape %v; give a volume with three axes", l.Source.Shape())
	}
	return checkField("the source", l.Source, l.Source.Shape(), "finite", finite)
}

// checkMeasured looks only at the voxels that are not left out.
func (l Illumination) checkMeasured(shape []int) error {
	for name, field := range map[string]*tensor.Tensor{"sigma": l.Sigma, "the mask": l.Mask} {
		if field != nil && field.Size() != 1 && !slices.Equal(field.Shape(), shape) {
			return wrongShape(name, field, shape)
		}
	}
	largest := math.Inf(-1)
	for voxel, value := range l.Absorbed.Data() {
		switch {
		case !l.measured(voxel):
		case !finite(value):
			return fmt.Errorf("the data must be finite, or NaN where nothing was measured, but voxel %v holds %g", unflatten(voxel, [3]int(shape)), value)
		case l.Sigma != nil && valueAt(l.Sigma, voxel) <= 0:
			return fmt.Errorf("sigma must be positive, but voxel %v holds %g", unflatten(voxel, [3]int(shape)), valueAt(l.Sigma, voxel))
		default:
			largest = max(largest, value)
		}
	}
	switch {
	case !finite(largest):
		return errors.New("no voxel was measured: each is NaN, has an infinite sigma or is 0 in the mask; check those")
	case largest <= 0:
		return errors.New("the data hold no positive value, so there is no light to explain; check the file")
	}
	return nil
}

func wrongShape(name string, field *tensor.Tensor, shape []int) error {
	return fmt.Errorf("%s has shape %v, but the data have %v; give the same shape or one value", name, field.Shape(), shape)
}

func checkCoefficients(shape []int, mua, mus, g *tensor.Tensor) error {
	notNegative := func(x float64) bool { return x == 0 || positive(x) }
	if err := checkField("mua", mua, shape, "finite and not negative", notNegative); err != nil {
		return err
	}
	if err := checkField("mus", mus, shape, "finite and not negative", notNegative); err != nil {
		return err
	}
	return checkField("g", g, shape, "from -1 to 1", func(x float64) bool { return math.Abs(x) <= 1 })
}

// checkField takes a volume of the given shape, or one value.
func checkField(name string, field *tensor.Tensor, shape []int, rule string, valid func(float64) bool) error {
	if field == nil {
		return fmt.Errorf("%s is missing; give a volume or one value", name)
	}
	if field.Size() != 1 && !slices.Equal(field.Shape(), shape) {
		return wrongShape(name, field, shape)
	}
	i := slices.IndexFunc(field.Data(), func(x float64) bool { return !valid(x) })
	if i < 0 {
		return nil
	}
	return fmt.Errorf("%s must be %s, but voxel %v holds %g", name, rule, unflatten(i, [3]int(shape)), field.Data()[i])
}

// valueAt reads a volume, or the one value that stands for it.
func valueAt(field *tensor.Tensor, flat int) float64 {
	if field.Size() == 1 {
		return field.Data()[0]
	}
	return field.Data()[flat]
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

func positive(x float64) bool { return x > 0 && finite(x) }
