package main

import (
	"fmt"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/cmd/tapegrid/internal/scan"
	"github.com/tapegrid/tapegrid/internal/filename"
	"github.com/tapegrid/tapegrid/models/radiative"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// readDataset reads the user's volumes, and notes in options where they lie.
func (f *reconstructFlags) readDataset(options *radiative.Options, p *progress) (data radiative.Dataset, err error) {
	in := f.volumes.newReader(p)
	in.slices = options.Infer != radiative.InferSource
	s, err := f.readImages(in, options.Infer, &data)
	if err != nil {
		return data, err
	}
	if err := readForEach(in, "sigma", f.sigma, data.Illuminations, func(l *radiative.Illumination, sigma *tensor.Tensor) { l.Sigma = sigma }); err != nil {
		return data, err
	}
	if err := readForEach(in, "mask", f.mask, data.Illuminations, func(l *radiative.Illumination, mask *tensor.Tensor) { l.Mask = mask }); err != nil {
		return data, err
	}
	if err := f.readMedium(in, options, &data, s); err != nil {
		return data, err
	}
	spacing, err := in.Spacing()
	if err != nil {
		return data, err
	}
	copy(data.Spacing[:], spacing)
	if options.Infer != radiative.InferSource {
		if err := f.light.read(in, &data, s); err != nil {
			return data, err
		}
	}
	if f.format.Extension() != ".npy" {
		options.Overlay = in.Reference()
	}
	options.Inputs, err = f.inputs()
	return data, err
}

// readImages makes an illumination of each image, and returns the scan that they come from, if any.
func (f *reconstructFlags) readImages(in *volumeReader, infer radiative.Unknown, data *radiative.Dataset) (s *scan.Scan, err error) {
	var wavelengths []float64
	for _, source := range f.data {
		images := make([]*tensor.Tensor, 1)
		if infer == radiative.InferOxygenation {
			images, s, err = in.Series("data", source)
		} else if images[0], err = in.File("data", source); err == nil && infer != radiative.InferSource {
			s, err = scan.Read(source)
		}
		if err == nil && s != nil && len(f.data) == 1 {
			s, images, err = f.light.choose(s, images)
		}
		if err != nil {
			return nil, err
		}
		if s != nil {
			wavelengths = append(wavelengths, s.Wavelengths...)
		}
		for _, image := range images {
			if shape := image.Shape(); len(shape) != 3 {
				return nil, fmt.Errorf("--data %s has shape %s; give a volume with three axes (x, y, z)", source, joinNumbers(shape, "×"))
			}
			data.Illuminations = append(data.Illuminations, radiative.Illumination{Absorbed: image})
		}
	}
	if infer != radiative.InferOxygenation {
		return s, nil
	}
	if f.light.wavelengths != nil {
		wavelengths = f.light.wavelengths
	}
	if len(f.data) == 1 && len(data.Illuminations) == 1 && s == nil {
		splitSlices(in, data, len(wavelengths))
	}
	if len(wavelengths) != len(data.Illuminations) {
		return nil, usageErrorf("--wavelengths names %d, but --data holds %d images; give one wavelength for each --data, or one file with the wavelengths on its last axis",
			len(wavelengths), len(data.Illuminations))
	}
	for i, nm := range wavelengths {
		data.Illuminations[i].Wavelength = nm
	}
	return s, nil
}

// splitSlices takes one array of three axes as slices, if its last or its first axis counts the wavelengths.
func splitSlices(in *volumeReader, data *radiative.Dataset, count int) {
	all := data.Illuminations[0].Absorbed
	shape, last := all.Shape(), all.Shape()[2] == count
	if count < 2 || !last && shape[0] != count {
		return
	}
	data.Illuminations = nil
	for w := range count {
		var image *tensor.Tensor
		if last {
			image = tensor.FromFunc(func(at []int) float64 { return all.At(at[0], at[1], w) }, shape[0], shape[1], 1)
		} else {
			image = tensor.FromFunc(func(at []int) float64 { return all.At(w, at[0], at[1]) }, shape[1], shape[2], 1)
		}
		data.Illuminations = append(data.Illuminations, radiative.Illumination{Absorbed: image})
	}
	in.files[0].Volume = &volume.Volume{Data: data.Illuminations[0].Absorbed}
}

// readForEach reads a flag that is given once for all illuminations, or once for each.
func readForEach(in *volumeReader, flag string, values []string, lights []radiative.Illumination, set func(*radiative.Illumination, *tensor.Tensor)) error {
	if len(values) == 1 && isNumberList(values[0]) {
		values = strings.Split(values[0], ",")
	}
	var fields []*tensor.Tensor
	for _, value := range values {
		series, err := make([]*tensor.Tensor, 1), error(nil)
		if _, isNumber := parseNumber(value); isNumber && flag != "mask" {
			series[0], err = in.Field(flag, value)
		} else if lights[0].Wavelength == 0 {
			series[0], err = in.File(flag, value)
		} else {
			series, _, err = in.Series(flag, value)
		}
		if err != nil {
			return err
		}
		fields = append(fields, series...)
	}
	if len(fields) > 1 && len(fields) != len(lights) {
		return usageErrorf("give --%s once, or once for each image, not %d times for %d", flag, len(fields), len(lights))
	}
	for i := 0; i < len(lights) && len(fields) > 0; i++ {
		set(&lights[i], fields[i%len(fields)])
	}
	return nil
}

// readMedium takes what the flags leave out from a simulated scan.
func (f *reconstructFlags) readMedium(in *volumeReader, options *radiative.Options, data *radiative.Dataset, s *scan.Scan) error {
	wanted, spectral := *f.medium, options.Infer == radiative.InferOxygenation
	if spectral && wanted.mua != "" {
		return usageErrorf("for oxygenation mua follows from the blood; leave out --mua, and set --prior blood=MEAN,STD if need be")
	}
	if spectral {
		wanted.mua = "0"
	}
	if s != nil && wanted.labels == "" && len(f.data) == 1 {
		for i := 0; len(f.medium.mus) == 0 && i < len(s.Mus); i++ {
			wanted.mus, data.Illuminations[i].Mus = repeatedValue{"0"}, s.Mus[i]
		}
		if wanted.g == "" && s.G != nil {
			wanted.g, data.G = "0", s.G[0]
		}
	}
	if spectral && len(f.medium.mus) > 0 {
		wanted.mus = repeatedValue{"0"}
		if err := readForEach(in, "mus", f.medium.mus, data.Illuminations, func(l *radiative.Illumination, mus *tensor.Tensor) {
			l.Mus = mus.Clone()
			floats.Scale(in.flags.Unit().Coefficient(1, volume.Centimetre), l.Mus.Data())
		}); err != nil {
			return err
		}
	}
	if spectral && wanted.labels == "" && (len(wanted.mus) == 0 || wanted.g == "") {
		return usageErrorf("--mus or --g is missing; give the scattering that you assume, such as --mus 100 --g 0.9 per cm for soft tissue")
	}
	medium, err := wanted.read(in)
	if err != nil {
		return err
	}
	if data.Mus = medium.Mus; !spectral {
		data.Mua = medium.Mua
	}
	if data.G == nil {
		data.G = medium.G
	}
	if medium.N != nil && (options.Boundary == "robin" || f.light.beam.given()) && options.RefractiveIndex == 0 {
		in.progress.Warnf("the table's refractive indices are not used; set that of the surface with --refractive-index")
	}
	return nil
}

// inputs returns the full path, or the number, of each input: "data", "data2", ….
func (f *reconstructFlags) inputs() (map[string]string, error) {
	dir, err := realDir(".")
	inputs := map[string]string{}
	for flag, values := range map[string][]string{
		"data": f.data, "sigma": f.sigma, "mask": f.mask, "source": f.light.source, "source-from": f.light.sourceFrom,
		"body": {f.light.body}, "regions": {f.light.regions},
		"mua": {f.medium.mua}, "mus": f.medium.mus, "g": {f.medium.g}, "labels": {f.medium.labels}, "table": {f.medium.table},
	} {
		for i, value := range values {
			name := flag
			if i > 0 {
				name = fmt.Sprint(flag, i+1)
			}
			if !namesFile(flag, value) {
				inputs[name] = value
			} else if value != "" {
				inputs[name] = filename.Encode(anchor(dir, value))
			}
		}
	}
	return inputs, err
}
