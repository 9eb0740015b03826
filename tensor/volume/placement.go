package volume

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/spatial/r3"
)

const (
	// Headers hold lengths in float32, and often rounded.
	lengthTolerance = 1e-3
	// A quaternion in float32 blurs a rotation far more.
	angleTolerance = 1e-2
)

// setSpacing takes a header's voxel size, unless an axis that counts has none.
func (a *array) setSpacing(lengths []float64, unit Unit) {
	a.meta.Unit = unit
	spacing := make([]float64, min(len(a.shape), spatialAxes))
	missing := 0
	for axis := range spacing {
		switch {
		case axis < len(lengths) && isLength(math.Abs(lengths[axis])):
			spacing[axis] = math.Abs(lengths[axis])
		case a.shape[axis] == 1:
			spacing[axis] = 1
			missing++
		default:
			return
		}
	}
	if missing > 0 && len(spacing) == spatialAxes {
		a.warnf("the header gives no thickness for an axis of length 1; it is taken as 1")
	}
	a.meta.Spacing = spacing
}

// setGeometry takes the three statements that a NIfTI header makes about its
// voxels. Where they disagree the sform holds, as it does in nibabel. sizeName
// and sformName are the format's words for the voxel size and the sform.
func (a *array) setGeometry(lengths []float64, unit Unit, o Orientation, sizeName, sformName string) {
	a.meta.Orientation = &o
	axes := min(len(a.shape), spatialAxes)
	sform, steps := o.sform.affine, make([]float64, axes)
	for axis := range steps {
		steps[axis] = shortestDecimal(float32(sform.step(axis)))
	}
	if o.sform.space > 0 && (slices.ContainsFunc(steps, func(x float64) bool { return !isLength(x) }) || !sform.isFinite()) {
		a.warnf("the header's %s gives the voxels no size or place; it is ignored", sformName)
		o.sform = placement{0, o.qform.affine}
	}
	if o.sform.space == 0 {
		a.setSpacing(lengths, unit)
		return
	}
	lengths = lengths[:min(len(lengths), axes)]
	if slices.EqualFunc(lengths, steps, func(x, y float64) bool { return scalar.EqualWithinRel(math.Abs(x), y, lengthTolerance) }) {
		if o.qform.space > 0 && !sform.resembles(o.qform.affine, axes) {
			a.warnf("the header's qform and %s place the volume differently; the %[1]s is used", sformName)
		}
	} else {
		if len(lengths) > 0 {
			a.warnf("the header's %s gives the spacing %s, but its %s gives %s; the %[1]s is used", sformName, formatLengths(steps, unit), sizeName, formatLengths(lengths, unit))
		}
		lengths, o.qform = steps, placement{0, diagonal(steps)}
	}
	if sform.isSheared(axes) {
		a.warnf("the axes of the header's %s are not at right angles; the grid is taken as if they were", sformName)
	}
	a.setSpacing(lengths, unit)
}

func (a affine) column(i int) r3.Vec { return r3.Vec{X: a[0][i], Y: a[1][i], Z: a[2][i]} }

func (a affine) isFinite() bool {
	return !slices.ContainsFunc(slices.Concat(a[0][:], a[1][:], a[2][:]), notFinite)
}

func notFinite(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }

// resembles compares the origins, and the steps along the first axes.
func (a affine) resembles(b affine, axes int) bool {
	distance := func(i int) float64 { return r3.Norm(r3.Sub(a.column(i), b.column(i))) }
	for axis := range axes {
		if !(max(distance(axis), distance(3)/10) <= angleTolerance*a.step(axis)) {
			return false
		}
	}
	return true
}

func (a affine) isSheared(axes int) bool {
	for i := range axes {
		for j := range i {
			if math.Abs(r3.Cos(a.column(i), a.column(j))) > angleTolerance {
				return true
			}
		}
	}
	return false
}
