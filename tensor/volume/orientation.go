package volume

import (
	"fmt"
	"math"

	"github.com/tapegrid/tapegrid/tensor"
)

// Orientation is the placement that a NIfTI header gives its voxels. Passing
// it on to a result makes that result overlay the input in a viewer.
type Orientation struct {
	// NIfTI has two placements, and viewers differ in which they prefer.
	qform, sform placement
}

type placement struct {
	space  int // NIfTI's code for the frame of reference; 0 if unset
	affine affine
}

// affine maps (i, j, k, 1) to the position of that voxel's centre.
type affine [3][4]float64

const alignedSpace = 2

// Affine returns the matrix that maps (i, j, k, 1) to the position of that
// voxel's centre, in the volume's unit.
func (o *Orientation) Affine() [3][4]float64 {
	if o.sform.space > 0 {
		return o.sform.affine
	}
	return o.qform.affine
}

// OnVoxels returns data as a volume whose voxels, of any number, fill the same
// box as those of v. It panics if the numbers of axes differ.
func (v *Volume) OnVoxels(data *tensor.Tensor) *Volume {
	return v.regrid(data, func(voxels, samples float64) (step, first float64) {
		return voxels / samples, (voxels/samples - 1) / 2
	})
}

// OnNodes returns data as a volume of nodes that span the box of v's voxels,
// the outermost lying on its faces. It panics if the numbers of axes differ.
func (v *Volume) OnNodes(data *tensor.Tensor) *Volume {
	return v.regrid(data, func(voxels, samples float64) (step, first float64) {
		return voxels / max(samples-1, 1), -0.5
	})
}

// regrid places data by the step and the first position along each axis, both
// measured in v's indices.
func (v *Volume) regrid(data *tensor.Tensor, place func(voxels, samples float64) (step, first float64)) *Volume {
	from, to := v.Data.Shape(), data.Shape()
	if len(from) != len(to) {
		panic(fmt.Errorf("volume: shape %v cannot cover a volume of shape %v", to, from))
	}
	out := &Volume{Data: data, Unit: v.Unit, Orientation: v.orientation()}
	for axis := range min(len(to), spatialAxes) {
		step, first := place(float64(from[axis]), float64(to[axis]))
		if axis < len(v.Spacing) {
			out.Spacing = append(out.Spacing, v.Spacing[axis]*step)
		}
		for _, row := range out.Orientation.rows() {
			row[3] += first * row[axis]
			row[axis] *= step
		}
	}
	return out
}

// orientation returns a copy of v's, or else one along the coordinate axes.
func (v *Volume) orientation() *Orientation {
	if v.Orientation != nil {
		return new(*v.Orientation)
	}
	aligned := placement{alignedSpace, diagonal(v.Spacing)}
	return &Orientation{aligned, aligned}
}

// diagonal places voxels by their spacing alone; a missing length is 1.
func diagonal(spacing []float64) affine {
	a := affine{{1}, {0, 1}, {0, 0, 1}}
	for axis := range min(len(spacing), spatialAxes) {
		a[axis][axis] = spacing[axis]
	}
	return a
}

// rows returns the rows of both placements, to be changed alike.
func (o *Orientation) rows() []*[4]float64 {
	q, s := &o.qform.affine, &o.sform.affine
	return []*[4]float64{&q[0], &q[1], &q[2], &s[0], &s[1], &s[2]}
}

// moveAxisLast follows the dropping of an axis, so that the rest stay in place.
func (o *Orientation) moveAxisLast(axis int) {
	for _, row := range o.rows() {
		moved := row[axis]
		copy(row[axis:], row[axis+1:spatialAxes])
		row[spatialAxes-1] = moved
	}
}

// step is the distance between neighbours along an axis.
func (a affine) step(axis int) float64 {
	return math.Hypot(math.Hypot(a[0][axis], a[1][axis]), a[2][axis])
}

func isLength(x float64) bool { return x > 0 && !math.IsInf(x, 0) }
