package main

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/cmd/tapegrid/internal/scan"
	"github.com/tapegrid/tapegrid/internal/filename"
	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// readScan is scan.Read, and shows the file's warnings.
func readScan(source string, p *progress) (*scan.Scan, error) {
	s, err := scan.Read(source)
	if s != nil {
		p.WarnAbout(source, s.Warnings)
	}
	return s, err
}

func showNotes(source string, s *scan.Scan, p *progress) {
	for _, note := range s.Notes {
		p.Printf("%s: %s", source, note)
	}
}

// soleVolume returns the volume of a scan that has one wavelength.
func soleVolume(source string, s *scan.Scan, volumes []*volume.Volume) (*volume.Volume, error) {
	if len(volumes) > 1 {
		return nil, fmt.Errorf("%s holds images at %s; choose one, as in %s",
			source, scan.FormatWavelengths(s.Wavelengths), filename.Quote(fmt.Sprintf("%s:%vnm", source, s.Wavelengths[0])))
	}
	return volumes[0], nil
}

// scanVolumes returns what a flag asks of a scan, at each wavelength: an optical
// property in the unit of the flags, or else the images.
func (r *volumeReader) scanVolumes(flag, source string, s *scan.Scan) ([]*volume.Volume, error) {
	fields, isProperty := map[string][]*tensor.Tensor{"mua": s.Mua, "mus": s.Mus, "g": s.G}[flag]
	if !isProperty {
		showNotes(source, s, r.progress)
		return s.Images, nil
	}
	if fields == nil {
		return nil, fmt.Errorf("%s holds images, but no %s on their grid; give a number, or name an array", source, flag)
	}
	volumes := make([]*volume.Volume, len(fields))
	for i, field := range fields {
		if flag != "g" {
			floats.Scale(volume.Centimetre.Coefficient(1, r.flags.Unit()), field.Data())
		}
		volumes[i] = &volume.Volume{Data: field, Spacing: s.Images[i].SpacingIn(r.flags.Unit()), Unit: r.flags.Unit()}
	}
	return volumes, nil
}

// read returns the one volume that a flag names.
func (r *volumeReader) read(flag, source string) (*volume.Volume, error) {
	s, err := readScan(source, r.progress)
	if err != nil {
		return nil, err
	}
	if s == nil {
		return readArray(source, volume.ReadOptions{ThreeAxes: true, SpaceFirst: r.slices}, r.progress)
	}
	volumes, err := r.scanVolumes(flag, source, s)
	if err != nil {
		return nil, err
	}
	return soleVolume(source, s, volumes)
}

// Series is like File, but reads a volume for each wavelength: those of a scan,
// which it also returns, or those along the fourth axis of an array. An array of
// up to three axes gives one volume.
func (r *volumeReader) Series(flag, source string) (fields []*tensor.Tensor, s *scan.Scan, err error) {
	var volumes []*volume.Volume
	if s, err = readScan(source, r.progress); s != nil {
		volumes, err = r.scanVolumes(flag, source, s)
	} else if err == nil {
		volumes, err = readAlongFourthAxis(source, r.progress)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("--%s: %w", flag, err)
	}
	fields = make([]*tensor.Tensor, len(volumes))
	for i, v := range volumes {
		if fields[i], err = r.add(flag, source, v); err != nil {
			return nil, nil, err
		}
	}
	return fields, s, nil
}

func readAlongFourthAxis(source string, p *progress) ([]*volume.Volume, error) {
	v, err := readArray(source, volume.ReadOptions{Series: true, ThreeAxes: true, SpaceFirst: true}, p)
	if err != nil {
		return nil, err
	}
	shape := v.Data.Shape()
	switch {
	case len(shape) < 4:
		return []*volume.Volume{v}, nil
	case len(shape) > 4:
		return nil, fmt.Errorf("%s has shape %s; give at most four axes: x, y, z and the wavelength", source, joinNumbers(shape, "×"))
	}
	if err := memory.Check(8*float64(v.Data.Size()), "splitting "+source); err != nil {
		return nil, err
	}
	volumes := make([]*volume.Volume, shape[3])
	for w := range volumes {
		part := *v
		part.Data, part.Spacing = tensor.Zeros(shape[:3]...), slices.Clone(v.Spacing)
		for i := range part.Data.Size() {
			part.Data.Data()[i] = v.Data.Data()[i*len(volumes)+w]
		}
		volumes[w] = &part
	}
	return volumes, nil
}

// readWhole reads a source with all its axes. A scan, which it also returns, has
// its wavelengths along the fourth, unless it is named as the array that it is.
func readWhole(source string) (v *volume.Volume, s *scan.Scan, err error) {
	if !findHDF5Target(source).isWholeArray {
		s, err = scan.Read(source)
	}
	if s != nil {
		v, err = joinWavelengths(s)
	} else if err == nil {
		v, err = volume.ReadWith(source, volume.ReadOptions{Series: true, ThreeAxes: true})
	}
	return v, s, err
}

// joinWavelengths returns a scan as one volume, with a fourth axis if it has several wavelengths.
func joinWavelengths(s *scan.Scan) (*volume.Volume, error) {
	joined, count := *s.Images[0], len(s.Images)
	if joined.Warnings = s.Warnings; count == 1 {
		return &joined, nil
	}
	if err := memory.Check(8*float64(count*joined.Data.Size()), "joining the wavelengths"); err != nil {
		return nil, err
	}
	joined.Data = tensor.Zeros(append(slices.Clone(joined.Data.Shape()), count)...)
	for w, image := range s.Images {
		for i, x := range image.Data.Data() {
			joined.Data.Data()[i*count+w] = x
		}
	}
	return &joined, nil
}

// asSlice gives a volume of two axes a third, of one voxel.
func asSlice(v *volume.Volume) {
	shape := v.Data.Shape()
	if len(shape) != 2 {
		return
	}
	v.Data = v.Data.Reshape(shape[0], shape[1], 1)
	if len(v.Spacing) == 2 {
		v.Spacing = withThickness(v.Spacing, 2)
	}
}

// withThickness adds the axis across a slice, which is as thick as its pixels are wide.
func withThickness(spacing []float64, axis int) []float64 {
	return slices.Insert(slices.Clone(spacing), axis, slices.Min(spacing))
}
