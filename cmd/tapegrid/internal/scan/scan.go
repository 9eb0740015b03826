// Package scan finds the images, wavelengths and spacing in the HDF5 files of
// the optoacoustic toolkits PATATO and SIMPA.
package scan

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/arrayfile/hdf5"
	"github.com/tapegrid/tapegrid/internal/filename"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// Scan is one scene at one or more wavelengths.
type Scan struct {
	Layout      string    // "PATATO" or "SIMPA"
	Wavelengths []float64 // in nm
	// Images has one volume for each wavelength, with the axes (x, y, z) and a
	// spacing in cm. A slice has an axis of one voxel, as thick as its pixels are wide.
	Images []*volume.Volume
	// Mua, Mus (1/cm) and G have one field for each wavelength, in the shape of
	// the images. Each is nil unless a simulation saved it.
	Mua, Mus, G []*tensor.Tensor
	// Notes say what was chosen, and how to choose otherwise.
	Notes []string
	// Warnings say what is amiss with the file.
	Warnings []string
}

// Read reads a scan, or returns nil if the source is in no known layout, or
// names some other array in it. These may follow the path, in this order:
//
//	:recons/NAME/0   one of PATATO's reconstructions; by default the first
//	:3               one of PATATO's frames, from 0; by default the first
//	:700nm           a wavelength, or several as :700nm:850nm; by default all
func Read(source string) (*Scan, error) {
	isHDF5 := false
	s, err := arrayfile.WithSource(source, func(in *arrayfile.Input) (*Scan, error) {
		if isHDF5 = hdf5.Recognises(in); !isHDF5 {
			return nil, nil
		}
		root, err := hdf5.Open(in)
		if err != nil {
			return nil, err
		}
		r := &reader{in: in, root: root, scan: new(Scan)}
		r.takeWavelengths()
		for _, layout := range []func() (bool, error){r.readPATATO, r.readSIMPA} {
			if found, err := layout(); err != nil {
				return nil, err
			} else if found {
				r.scan.Warnings = in.Warnings
				return r.scan, nil
			}
		}
		return nil, nil
	})
	if !isHDF5 { // reading it as a volume will tell what is wrong
		return nil, nil
	}
	return s, err
}

type reader struct {
	in     *arrayfile.Input
	root   *hdf5.Object
	wanted []float64 // wavelengths; nil for all
	scan   *Scan
}

func (r *reader) notef(format string, args ...any) {
	r.scan.Notes = append(r.scan.Notes, fmt.Sprintf(format, args...))
}

// example is the file's name with selectors, ready to be pasted.
func (r *reader) example(selectors ...string) string {
	return filename.Quote(strings.Join(append([]string{r.in.Path}, selectors...), ":"))
}

// takeWavelengths uses up the selectors such as 700nm at the end.
func (r *reader) takeWavelengths() {
	for _, selector := range slices.Backward(r.in.Selectors) {
		number, hasUnit := strings.CutSuffix(strings.ToLower(selector), "nm")
		wavelength, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
		if !hasUnit || err != nil {
			return
		}
		r.wanted, r.in.Selectors = slices.Insert(r.wanted, 0, wavelength), r.in.Selectors[:len(r.in.Selectors)-1]
	}
}

// chooseWavelengths sets those of the scan, and returns their places among the stored ones.
func (r *reader) chooseWavelengths(stored []float64) (places []int, err error) {
	const tolerance = 0.01 // nm: a file may hold them in float32
	if r.wanted == nil {
		for place := range stored {
			places = append(places, place)
		}
	}
	for _, wanted := range r.wanted {
		place := slices.IndexFunc(stored, func(x float64) bool { return math.Abs(x-wanted) <= tolerance })
		if place < 0 {
			return nil, fmt.Errorf("it has no image at %v nm; choose among %s", wanted, FormatWavelengths(stored))
		}
		places = append(places, place)
	}
	for _, place := range places {
		if !arrayfile.IsLength(stored[place]) {
			return nil, fmt.Errorf("it gives the wavelengths %s, which must be positive; correct them in h5py", FormatWavelengths(stored))
		}
		r.scan.Wavelengths = append(r.scan.Wavelengths, stored[place])
	}
	return places, nil
}

// FormatWavelengths writes them as 700, 730 nm.
func FormatWavelengths(wavelengths []float64) string {
	return arrayfile.FormatLengths(wavelengths, "nm")
}

// dataset returns nil if there is none at the path.
func (r *reader) dataset(path string) (*hdf5.Dataset, error) {
	object, err := r.root.Find(path)
	if err != nil {
		return nil, unreadable(path, err)
	}
	if object == nil {
		return nil, nil
	}
	return object.Dataset(), nil
}

func unreadable(path string, err error) error { return fmt.Errorf("%q is %s", path, hdf5.Reason(err)) }

func (r *reader) load(a *arrayfile.Array) (*tensor.Tensor, error) {
	if err := a.Check(); err != nil {
		return nil, err
	}
	if arrayfile.CountValues(a.Shape) == 0 {
		return nil, fmt.Errorf("%q is empty: its shape is %s", a.Name, arrayfile.FormatShape(a.Shape))
	}
	data, err := a.Load(nil)
	for _, warning := range a.Meta.Warnings {
		r.in.Warnings = append(r.in.Warnings, fmt.Sprintf("%q: %s", a.Name, warning))
	}
	return data, err
}

// addImage takes a spacing in cm, or nil.
func (r *reader) addImage(data *tensor.Tensor, a *arrayfile.Array, spacing []float64) {
	image := &volume.Volume{Data: data, DType: a.Element.Name()}
	if spacing != nil {
		image.Spacing, image.Unit = slices.Clone(spacing), volume.Centimetre
	}
	r.scan.Images = append(r.scan.Images, image)
}

// length returns the sole value of a data set or an attribute, or 0 if that is no length.
func length(d *hdf5.Dataset) float64 {
	if d == nil || arrayfile.CountValues(d.Shape()) != 1 {
		return 0
	}
	values, err := d.Numbers("")
	if err != nil || !arrayfile.IsLength(values[0]) {
		return 0
	}
	return values[0]
}
