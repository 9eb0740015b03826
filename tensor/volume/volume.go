package volume

import (
	"slices"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/tensor"
)

// MaxValues is the most values that one array may hold.
const MaxValues = arrayfile.MaxValues

// Unit is a unit of length. The empty Unit means that none is stated.
type Unit string

// The units that files and users state.
const (
	Micrometre = Unit(arrayfile.Micrometre)
	Millimetre = Unit(arrayfile.Millimetre)
	Centimetre = Unit(arrayfile.Centimetre)
	Metre      = Unit(arrayfile.Metre)
)

// Length converts a length from u to another unit. It moves the decimal point,
// so 0.55 mm gives the same bits as 0.055 typed in cm. If either unit is not
// stated, the length is unchanged.
func (u Unit) Length(length float64, to Unit) float64 {
	return arrayfile.Unit(u).Length(length, arrayfile.Unit(to))
}

// Coefficient converts a quantity per length, such as μa, from 1/u to 1/to.
func (u Unit) Coefficient(perLength float64, to Unit) float64 { return to.Length(perLength, u) }

// Volume is an array with what its file says about it. Only Data is required.
type Volume struct {
	Data *tensor.Tensor
	// DType is NumPy's name for the type in the file, such as "uint8".
	// [Write] uses it if it holds every value exactly, and float64 otherwise.
	DType string
	// Spacing has one length for each of the first three axes, or is nil.
	Spacing []float64
	// Unit is that of Spacing and Orientation, or empty if the file names none.
	Unit Unit
	// Orientation places the voxels in a scanner's or an atlas's space, or is nil.
	Orientation *Orientation
	// Warnings say where the file contradicts itself, and what was made of it.
	// Show them to the user.
	Warnings []string
}

// Squeeze drops the axes of length 1, and their spacing.
func (v *Volume) Squeeze() {
	for axis, length := range slices.Backward(v.Data.Shape()) {
		if length == 1 && axis < len(v.Spacing) {
			v.Spacing = slices.Delete(v.Spacing, axis, axis+1)
		}
		if length == 1 && axis < arrayfile.SpatialAxes && v.Orientation != nil {
			v.Orientation.moveAxisLast(axis)
		}
	}
	v.Data = v.Data.Reshape(arrayfile.WithoutOnes(v.Data.Shape())...)
}

// SpacingIn returns the spacing in the given unit, or nil if there is none.
// A spacing with no unit is taken to be in that unit already.
func (v *Volume) SpacingIn(unit Unit) []float64 {
	var spacing []float64
	for _, length := range v.Spacing {
		spacing = append(spacing, v.Unit.Length(length, unit))
	}
	return spacing
}

// Archive is the whole content of an .npz file.
type Archive struct {
	// Arrays keep their exact shapes, axes of length 1 included.
	Arrays tensor.Set
	// Files are the members that are not arrays, of up to 16 MiB each, such as
	// "settings.json". numpy.load returns them as bytes.
	Files map[string][]byte
}
