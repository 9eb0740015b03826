// Package surface finds the faces of a body of voxels, and the smooth surface
// that they stand for.
package surface

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
)

// Face is the side of a voxel of the body that looks out of it.
type Face struct {
	Voxel, Axis int
	// Side is −1 or 1: the direction along Axis in which it looks.
	Side int
	// Inward is the unit normal of the smooth surface, and Area the part of it
	// that the face stands for.
	Inward [3]float64
	Area   float64
	// From and To bound the lit part of the voxel along the band's axis, in
	// sides of a voxel from its centre.
	From, To float64
}

// Band is the part of a box within Width/2 of its middle along Axis. With no
// width it is the whole box.
type Band struct {
	Axis  int
	Width float64
}

// Lit returns the faces in a band, but for those that look along its axis.
func Lit(v grid.Voxels, inBody func(voxel int) bool, band Band) (faces []Face) {
	h, strides := v.Spacing(), v.Strides()
	for voxel := range v.Count() {
		if !inBody(voxel) {
			continue
		}
		at, from, to := grid.Unflatten(voxel, v.Shape), -0.5, 0.5
		if band.Width > 0 {
			middle, half := float64(v.Shape[band.Axis]-1)/2-float64(at[band.Axis]), band.Width/2/h[band.Axis]
			from, to = max(from, middle-half), min(to, middle+half)
		}
		for axis := range 3 {
			for side := -1; side <= 1 && from < to; side += 2 {
				next := at[axis] + side
				onBox := next < 0 || next == v.Shape[axis]
				if onBox && band.Width > 0 && axis == band.Axis || !onBox && inBody(voxel+side*strides[axis]) {
					continue
				}
				face := Face{Voxel: voxel, Axis: axis, Side: side, From: from, To: to}
				if !onBox {
					face.Inward = smoothNormal(v, inBody, at)
				}
				if face.Inward[axis]*float64(side) >= 0 { // on the box, or on a part too thin to have a normal
					face.Inward = [3]float64{}
					face.Inward[axis] = -float64(side)
				}
				face.Area = v.Volume() / h[axis] * math.Abs(face.Inward[axis]) * (to - from)
				faces = append(faces, face)
			}
		}
	}
	return faces
}

// smoothNormal points up the slope of the blurred body, which goes on beyond the box.
func smoothNormal(v grid.Voxels, inBody func(voxel int) bool, at [3]int) (normal [3]float64) {
	const reach, side = 3, 7
	h, strides := v.Spacing(), v.Strides()
	for offset := range side * side * side {
		step, voxel, squared := grid.Unflatten(offset, [3]int{side, side, side}), 0, 0
		for axis := range step {
			step[axis] -= reach
			voxel += strides[axis] * min(max(at[axis]+step[axis], 0), v.Shape[axis]-1)
			squared += step[axis] * step[axis]
		}
		if weight := reach*reach + 2 - squared; weight > 0 && inBody(voxel) {
			for axis := range normal {
				normal[axis] += float64(weight * step[axis])
			}
		}
	}
	floats.Div(normal[:], h[:])
	if length := floats.Norm(normal[:], 2); length > 0 {
		floats.Scale(1/length, normal[:])
	}
	return normal
}
