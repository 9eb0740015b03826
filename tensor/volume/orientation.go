package volume

import (
	"fmt"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/tensor"
)

// Orientation is the placement that a NIfTI header gives its voxels. Passing
// it on to a result makes that result overlay the input in a viewer.
type Orientation struct{ forms arrayfile.Orientation }

// Affine returns the matrix that maps (i, j, k, 1) to the position of that
// voxel's centre, in the volume's unit.
func (o *Orientation) Affine() [3][4]float64 {
	if o.forms.Sform.Space > 0 {
		return o.forms.Sform.Affine
	}
	return o.forms.Qform.Affine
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
	for axis := range min(len(to), arrayfile.SpatialAxes) {
		step, first := place(float64(from[axis]), float64(to[axis]))
		if axis < len(v.Spacing) {
			out.Spacing = append(out.Spacing, v.Spacing[axis]*step)
		}
		for _, row := range out.Orientation.forms.Rows() {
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
	aligned := arrayfile.Placement{Space: arrayfile.AlignedSpace, Affine: arrayfile.Diagonal(v.Spacing)}
	return &Orientation{arrayfile.Orientation{Qform: aligned, Sform: aligned}}
}

// moveAxisLast follows the dropping of an axis, so that the rest stay in place.
func (o *Orientation) moveAxisLast(axis int) {
	for _, row := range o.forms.Rows() {
		moved := row[axis]
		copy(row[axis:], row[axis+1:arrayfile.SpatialAxes])
		row[arrayfile.SpatialAxes-1] = moved
	}
}
