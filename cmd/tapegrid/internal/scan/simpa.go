package scan

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/arrayfile/hdf5"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// SIMPA saves each field as GROUP/WAVELENGTH, with the axes (x, y, z), or (x, z)
// once it is cropped to the imaging plane.
const (
	simpaPressure   = "simulations/optical_forward_model_output/initial_pressure"
	simpaProperties = "simulations/simulation_properties/"
)

// SIMPA nests an object in a group named after its class; a plain dictionary has none.
var simpaSpacings = []string{"settings/Settings/voxel_spacing_mm", "settings/voxel_spacing_mm"}

func (r *reader) readSIMPA() (found bool, err error) {
	group, _ := r.root.Find(simpaPressure)
	if group == nil || len(r.in.Selectors) > 0 {
		return false, nil
	}
	members, err := group.Members()
	if err != nil {
		return true, unreadable(simpaPressure, err)
	}
	wavelength := func(m hdf5.Member) float64 {
		x, _ := strconv.ParseFloat(m.Name, 64)
		return x
	}
	members = slices.DeleteFunc(members, func(m hdf5.Member) bool { return !arrayfile.IsLength(wavelength(m)) })
	if len(members) == 0 {
		return false, nil
	}
	slices.SortStableFunc(members, func(a, b hdf5.Member) int { return cmp.Compare(wavelength(a), wavelength(b)) })
	stored := make([]float64, len(members))
	arrayfile.ConvertEach(stored, members, wavelength)
	places, err := r.chooseWavelengths(stored)
	if err != nil {
		return true, err
	}
	r.scan.Layout = "SIMPA"
	r.notef("the images are the simulated initial pressure")
	spacing := r.simpaSpacing()
	var names []string
	for _, place := range places {
		names = append(names, members[place].Name)
		if err := r.addPressure(simpaPressure+"/"+members[place].Name, spacing); err != nil {
			return true, err
		}
	}
	r.scan.Mua, r.scan.Mus, r.scan.G = r.property("mua", names), r.property("mus", names), r.property("g", names)
	return true, nil
}

func (r *reader) simpaSpacing() []float64 {
	for _, path := range simpaSpacings {
		if d, _ := r.dataset(path); length(d) > 0 {
			return slices.Repeat([]float64{volume.Millimetre.Length(length(d), volume.Centimetre)}, arrayfile.SpatialAxes)
		}
	}
	r.notef("the file's settings give no voxel_spacing_mm, and so no spacing")
	return nil
}

// field describes the array at a path, with three axes.
func (r *reader) field(path string) (*arrayfile.Array, error) {
	d, err := r.dataset(path)
	if err != nil {
		return nil, err
	}
	if d == nil {
		return nil, fmt.Errorf("it has no array %q", path)
	}
	a := d.Array(path, false)
	if len(a.Shape) == 2 {
		a.Shape = slices.Insert(a.Shape, 1, 1)
	}
	return a, a.Check()
}

func (r *reader) addPressure(path string, spacing []float64) error {
	a, err := r.field(path)
	switch {
	case err != nil:
		return err
	case len(a.Shape) != arrayfile.SpatialAxes:
		return fmt.Errorf("%q has shape %s, but an image has two or three axes; name another array", path, arrayfile.FormatShape(a.Shape))
	case len(r.scan.Images) > 0 && !slices.Equal(a.Shape, r.scan.Images[0].Data.Shape()):
		return fmt.Errorf("its images differ in shape; choose a wavelength, as in %s", r.example(fmt.Sprint(r.scan.Wavelengths[0], "nm")))
	}
	data, err := r.load(a)
	if err == nil {
		r.addImage(data, a, spacing)
	}
	return err
}

// property returns a field for each wavelength, or nil with a note of why not.
func (r *reader) property(property string, wavelengths []string) (fields []*tensor.Tensor) {
	for _, wavelength := range wavelengths {
		var data *tensor.Tensor
		a, err := r.field(simpaProperties + property + "/" + wavelength)
		if want := r.scan.Images[0].Data.Shape(); err == nil && !slices.Equal(a.Shape, want) {
			err = fmt.Errorf("its shape is %s, and that of the images %s", arrayfile.FormatShape(a.Shape), arrayfile.FormatShape(want))
		}
		if err == nil {
			data, err = r.load(a)
		}
		if err != nil {
			r.notef("the file's %s is left out: %v", property, err)
			return nil
		}
		fields = append(fields, data)
	}
	return fields
}
