package arrayfile

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/spatial/r3"
)

const (
	// Lengths this near, relative to their size, agree: headers hold them in float32, and often rounded.
	lengthTolerance = 1e-3
	// Directions this near, in radians, agree: a float32 quaternion is far less exact.
	angleTolerance = 1e-2
)

// Orientation holds NIfTI's two placements. Viewers differ in which they prefer.
type Orientation struct{ Qform, Sform Placement }

type Placement struct {
	Space  int // NIfTI's code for the frame of reference; 0 if unset
	Affine Affine
}

// Affine maps (i, j, k, 1) to the position of that voxel's centre.
type Affine [3][4]float64

const AlignedSpace = 2

// Diagonal places voxels by their spacing alone; a missing length is 1.
func Diagonal(spacing []float64) Affine {
	a := Affine{{1}, {0, 1}, {0, 0, 1}}
	for axis := range min(len(spacing), SpatialAxes) {
		a[axis][axis] = spacing[axis]
	}
	return a
}

// Rows returns the rows of both placements, to be changed alike.
func (o *Orientation) Rows() []*[4]float64 {
	q, s := &o.Qform.Affine, &o.Sform.Affine
	return []*[4]float64{&q[0], &q[1], &q[2], &s[0], &s[1], &s[2]}
}

// Step is the distance between neighbours along an axis.
func (a Affine) Step(axis int) float64 {
	return math.Hypot(math.Hypot(a[0][axis], a[1][axis]), a[2][axis])
}

// SetSpacing takes a header's voxel size, unless an axis that counts has none.
func (a *Array) SetSpacing(lengths []float64, unit Unit) {
	a.Meta.Unit = unit
	spacing := make([]float64, min(len(a.Shape), SpatialAxes))
	missing := 0
	for axis := range spacing {
		switch {
		case axis < len(lengths) && IsLength(math.Abs(lengths[axis])):
			spacing[axis] = math.Abs(lengths[axis])
		case a.Shape[axis] == 1:
			spacing[axis] = 1
			missing++
		default:
			return
		}
	}
	if missing > 0 && len(spacing) == SpatialAxes {
		a.Warnf("the header gives no thickness for an axis of length 1; it is taken as 1")
	}
	a.Meta.Spacing = spacing
}

// SetGeometry takes the three statements that a NIfTI header makes about its
// voxels. Where they disagree the sform holds, as it does in nibabel. sizeName
// and sformName are the format's words for the voxel size and the sform.
func (a *Array) SetGeometry(lengths []float64, unit Unit, o Orientation, sizeName, sformName string) {
	a.Meta.Orientation = &o
	axes := min(len(a.Shape), SpatialAxes)
	sform, steps := o.Sform.Affine, make([]float64, axes)
	for axis := range steps {
		steps[axis] = ShortestDecimal(float32(sform.Step(axis)))
	}
	if o.Sform.Space > 0 && (slices.ContainsFunc(steps, func(x float64) bool { return !IsLength(x) }) || !sform.isFinite()) {
		a.Warnf("the header's %s gives the voxels no size or place; it is ignored", sformName)
		o.Sform = Placement{0, o.Qform.Affine}
	}
	if o.Sform.Space == 0 {
		a.SetSpacing(lengths, unit)
		return
	}
	lengths = lengths[:min(len(lengths), axes)]
	if slices.EqualFunc(lengths, steps, func(x, y float64) bool { return scalar.EqualWithinRel(math.Abs(x), y, lengthTolerance) }) {
		if o.Qform.Space > 0 && !sform.resembles(o.Qform.Affine, axes) {
			a.Warnf("the header's qform and %s place the volume differently; the %[1]s is used", sformName)
		}
	} else {
		if len(lengths) > 0 {
			a.Warnf("the header's %s gives the spacing %s, but its %s gives %s; the %[1]s is used", sformName, FormatLengths(steps, unit), sizeName, FormatLengths(lengths, unit))
		}
		lengths, o.Qform = steps, Placement{0, Diagonal(steps)}
	}
	if sform.isSheared(axes) {
		a.Warnf("the axes of the header's %s are not at right angles; the grid is taken as if they were", sformName)
	}
	a.SetSpacing(lengths, unit)
}

func (a Affine) column(i int) r3.Vec { return r3.Vec{X: a[0][i], Y: a[1][i], Z: a[2][i]} }

func (a Affine) isFinite() bool {
	return !slices.ContainsFunc(slices.Concat(a[0][:], a[1][:], a[2][:]), NotFinite)
}

// resembles compares the origins, and the steps along the first axes.
func (a Affine) resembles(b Affine, axes int) bool {
	distance := func(i int) float64 { return r3.Norm(r3.Sub(a.column(i), b.column(i))) }
	for axis := range axes {
		if !(max(distance(axis), distance(3)/10) <= angleTolerance*a.Step(axis)) {
			return false
		}
	}
	return true
}

func (a Affine) isSheared(axes int) bool {
	for i := range axes {
		for j := range i {
			if math.Abs(r3.Cos(a.column(i), a.column(j))) > angleTolerance {
				return true
			}
		}
	}
	return false
}

// FormatLengths writes lengths as 0.5, 0.5, 2 mm.
func FormatLengths(lengths []float64, unit Unit) string {
	return strings.TrimSpace(strings.ReplaceAll(strings.Trim(fmt.Sprintf("%.6g", lengths), "[]"), " ", ", ") + " " + string(unit))
}

// Unit is a unit of length. The empty Unit means that none is stated.
type Unit string

// The units that files and users state.
const (
	Micrometre Unit = "um"
	Millimetre Unit = "mm"
	Centimetre Unit = "cm"
	Metre      Unit = "m"
)

var powerOfTen = map[Unit]int{Micrometre: -6, Millimetre: -3, Centimetre: -2, Metre: 0}

// Length converts a length from u to another unit, by moving the decimal point.
func (u Unit) Length(length float64, to Unit) float64 {
	from, fromKnown := powerOfTen[u]
	target, toKnown := powerOfTen[to]
	if !fromKnown || !toKnown || from == target || NotFinite(length) {
		return length
	}
	digits, exponent, _ := strings.Cut(strconv.FormatFloat(length, 'e', -1, 64), "e")
	power, _ := strconv.Atoi(exponent)
	converted, _ := strconv.ParseFloat(digits+"e"+strconv.Itoa(power+from-target), 64)
	return converted
}

// ShortestDecimal widens a float32 to the number that was typed: 0.55, not 0.550000012.
func ShortestDecimal(x float32) float64 {
	wide, _ := strconv.ParseFloat(strconv.FormatFloat(float64(x), 'g', -1, 32), 64)
	return wide
}

// UnitNamed returns the empty Unit for an unknown name.
func UnitNamed(name string) Unit {
	unit := Unit(strings.NewReplacer("µ", "u", "μ", "u").Replace(strings.ToLower(strings.TrimSpace(name))))
	if _, known := powerOfTen[unit]; !known {
		return ""
	}
	return unit
}
