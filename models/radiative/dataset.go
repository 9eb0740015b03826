package radiative

import (
	"errors"
	"fmt"
	"slices"

	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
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
		size[axis] = number.SixDigits(float64(n) * d.Unit.Length(d.Spacing[axis], volume.Centimetre))
	}
	return size
}

func (d *Dataset) volumes() scene.Volumes {
	v := scene.Volumes{Voxels: d.voxels(), Mua: d.Mua, Mus: d.Mus, G: d.G, PerCentimetre: d.Unit.Coefficient(1, volume.Centimetre)}
	for _, light := range d.Illuminations {
		v.Lights = append(v.Lights, light.measured())
	}
	return v
}

func (l Illumination) measured() scene.Light {
	return scene.Light{Absorbed: l.Absorbed, Sigma: l.Sigma, Mask: l.Mask}
}

func (d *Dataset) check(unknown *definition) error {
	switch count := len(d.Illuminations); {
	case count == 0 || d.Illuminations[0].Absorbed == nil:
		return errors.New("there are no data; give a volume of absorbed energy")
	case count > 1 && !unknown.knownSource:
		return fmt.Errorf("a source is inferred from one volume of data, not %d; make one run for each", count)
	case !slices.Contains([]volume.Unit{"", volume.Micrometre, volume.Millimetre, volume.Centimetre, volume.Metre}, d.Unit):
		return fmt.Errorf("unknown unit %q; use mm or cm", d.Unit)
	case slices.ContainsFunc(d.Spacing[:], func(h float64) bool { return !number.Positive(h) }):
		return fmt.Errorf("the spacing is %v; give three positive lengths", d.Spacing)
	}
	shape := d.Illuminations[0].Absorbed.Shape()
	if len(shape) != 3 || slices.Min(shape) < 1 || slices.Max(shape) < 2 {
		return fmt.Errorf("the data have shape %v; give a volume of several voxels with three axes (x, y, z)", shape)
	}
	for i, light := range d.Illuminations {
		if err := light.check(shape, unknown); err != nil && len(d.Illuminations) > 1 {
			return fmt.Errorf("illumination %d: %w", i+1, err)
		} else if err != nil {
			return err
		}
	}
	return d.volumes().Check()
}

func (l Illumination) check(shape []int, unknown *definition) error {
	if err := l.measured().Check(shape); err != nil {
		return err
	}
	switch {
	case !unknown.knownSource && (l.Source != nil || l.SourceFrom != nil || l.SourceScale != 0):
		return errors.New("a source is given, but the source is what is inferred; infer absorption, or leave it out")
	case unknown.knownSource && (l.Source == nil) == (l.SourceFrom == nil):
		return errors.New("inferring absorption needs the source: give either a volume or an earlier run")
	case l.SourceScale != 0 && !number.Positive(l.SourceScale):
		return fmt.Errorf("the scale of the source is %g; it must be positive", l.SourceScale)
	case l.Source == nil:
		return nil
	case len(l.Source.Shape()) != 3 || slices.Min(l.Source.Shape()) < 2 && !slices.Equal(l.Source.Shape(), shape):
		return fmt.Errorf("the source has shape %v; give a volume with three axes", l.Source.Shape())
	}
	return scene.CheckField("the source", l.Source, l.Source.Shape(), "finite", number.Finite)
}
