package radiative

import (
	"errors"
	"fmt"
	"slices"

	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/models/radiative/internal/spectra"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// Dataset is what was measured and what is known of the medium. Its volumes
// have one shape, are indexed (x, y, z), and hold values at voxel centres.
type Dataset struct {
	// Illuminations has one entry to infer a source, and any number to infer
	// absorption, and one for each wavelength to infer oxygenation.
	Illuminations []Illumination
	// Mua, Mus and G are the absorption and scattering coefficients and the
	// anisotropy, each a volume or one value. Where Mua and Mus are 0, or
	// so small that light would cross the box all but freely, is air.
	// If absorption is inferred, Mua is the centre of its prior, and for
	// oxygenation it is nil.
	Mua, Mus, G *tensor.Tensor
	// Body and Regions may be given for absorption and oxygenation. Body is 0
	// in the clear surroundings. Regions holds whole numbers, and the results
	// are averaged over each but 0.
	Body, Regions *tensor.Tensor
	// Spacing is the size of a voxel.
	Spacing [3]float64
	// Unit is that of Spacing, the coefficients, the beams, and the margin and priors in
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

	// Wavelength, in nm, is for oxygenation. Mus, unless nil, replaces the data
	// set's for absorption and oxygenation.
	Wavelength float64
	Mus        *tensor.Tensor

	// To infer absorption or oxygenation, give Beam, Source or SourceFrom.
	//
	// With a Beam, photon transport corrects the model, and the data may have
	// any unit. An axis of one voxel makes them a slice of a body that goes on
	// along it, which even light lights over its Width, or else all along.
	Beam *transport.Beam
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
	return scene.Light{Absorbed: l.Absorbed, Sigma: l.Sigma, Mask: l.Mask, Mus: l.Mus}
}

func (d *Dataset) check(unknown *definition) error {
	switch count := len(d.Illuminations); {
	case count == 0 || d.Illuminations[0].Absorbed == nil:
		return errors.New("there are no data; give a volume of absorbed energy")
	case count > 1 && !unknown.knownLight():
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
	if unknown.knownLight() {
		return d.checkKnownLight(shape, unknown)
	}
	if d.Body != nil || d.Regions != nil {
		return errors.New("a body and regions belong to absorption and oxygenation; infer one of those, or leave them out")
	}
	return d.volumes().Check()
}

func (d *Dataset) checkKnownLight(shape []int, unknown *definition) error {
	wavelengths := map[float64]bool{}
	for _, light := range d.Illuminations {
		if wavelengths[light.Wavelength] = true; (light.Beam == nil) != (d.Illuminations[0].Beam == nil) {
			return errors.New("some illuminations have a beam and others a source; give all the same kind")
		}
	}
	if d.Body != nil {
		if err := scene.CheckField("the body", d.Body, shape, "finite", number.Finite); err != nil {
			return err
		}
	}
	if d.Regions != nil {
		if !slices.Equal(d.Regions.Shape(), shape) {
			return fmt.Errorf("the regions have shape %v, but the data have %v; give the same shape", d.Regions.Shape(), shape)
		}
		if err := scene.CheckField("the regions", d.Regions, shape, "whole numbers from 0 up", isLabel); err != nil {
			return err
		}
	}
	switch {
	case !unknown.spectral:
		return d.volumes().Check()
	case d.Mua != nil:
		return errors.New("for oxygenation mua follows from the blood; leave it out, and set the prior of blood if need be")
	case len(wavelengths) < 2:
		return errors.New("oxygenation needs data at two or more different wavelengths")
	}
	return d.volumes().CheckScattering()
}

// beam returns an illumination's in cm, or nil.
func (d *Dataset) beam(i int) *transport.Beam {
	if d.Illuminations[i].Beam == nil {
		return nil
	}
	beam := *d.Illuminations[i].Beam
	for _, length := range []*float64{&beam.Center[0], &beam.Center[1], &beam.Radius[0], &beam.Radius[1], &beam.Blur, &beam.Width} {
		*length = number.SixDigits(d.Unit.Length(*length, volume.Centimetre))
	}
	return &beam
}

func checkBeam(beam *transport.Beam, shape []int) error {
	slice := slices.Index(shape, 1)
	switch {
	case slice >= 0 && slices.Contains(shape[slice+1:], 1):
		return fmt.Errorf("the data have shape %v, which is a line; under a beam, give a slice or a volume", shape)
	case slice == 2 && beam.Profile != transport.Even:
		return errors.New("the beam goes along z, but the slice has one voxel along z; put its depth on z, or light it evenly")
	}
	return beam.Check()
}

func (l Illumination) check(shape []int, unknown *definition) error {
	if err := l.measured().Check(shape); err != nil {
		return err
	}
	lights := 0
	for _, given := range []bool{l.Beam != nil, l.Source != nil, l.SourceFrom != nil} {
		if given {
			lights++
		}
	}
	switch {
	case !unknown.knownLight() && (lights > 0 || l.SourceScale != 0):
		return errors.New("a source is given, but the source is what is inferred; infer absorption, or leave it out")
	case !unknown.knownLight() && l.Mus != nil:
		return errors.New("a source is inferred in the data set's medium; give mus there")
	case unknown.knownLight() && lights != 1:
		return fmt.Errorf("inferring %s needs the source of the light: give one of a beam, a volume or an earlier run", unknown.name)
	case !unknown.spectral && l.Wavelength != 0:
		return errors.New("a wavelength has an effect only on oxygenation; infer that, or leave it out")
	case unknown.spectral && spectra.Check(l.Wavelength) != nil:
		return spectra.Check(l.Wavelength)
	case l.Beam != nil && l.SourceScale != 0:
		return errors.New("a beam takes no scale; set the prior of the data's unit instead")
	case l.Beam != nil:
		return checkBeam(l.Beam, shape)
	case l.SourceScale != 0 && !number.Positive(l.SourceScale):
		return fmt.Errorf("the scale of the source is %g; it must be positive", l.SourceScale)
	case l.Source == nil:
		return nil
	case len(l.Source.Shape()) != 3 || slices.Min(l.Source.Shape()) < 2 && !slices.Equal(l.Source.Shape(), shape):
		return fmt.Errorf("the source has shape %v; give a volume with three axes", l.Source.Shape())
	}
	return scene.CheckField("the source", l.Source, l.Source.Shape(), "finite", number.Finite)
}
