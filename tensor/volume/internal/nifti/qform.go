package nifti

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/spatial/r3"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
)

// qform builds the placement from the header's rotation, spacing and offset.
func (h *niftiHeader) qform() arrayfile.Affine {
	steps := [3]float64{1, 1, 1}
	for axis := range steps {
		if length := math.Abs(h.Pixdim[axis+1]); arrayfile.IsLength(length) {
			steps[axis] = length
		}
	}
	if h.QformCode <= 0 {
		return arrayfile.Diagonal(steps[:])
	}
	if h.Pixdim[0] < 0 { // a left-handed grid
		steps[2] = -steps[2]
	}
	var placed arrayfile.Affine
	rotation := rotationOf(h.Quatern)
	for row := range placed {
		for axis, step := range steps {
			placed[row][axis] = rotation.At(row, axis) * step
		}
		placed[row][3] = h.Qoffset[row]
	}
	return placed
}

// setQform is the inverse of qform.
func (h *niftiHeader) setQform(placed arrayfile.Affine) {
	var rotation [3][3]float64
	for axis := range arrayfile.SpatialAxes {
		h.Pixdim[axis+1] = placed.Step(axis)
		for row := range rotation {
			rotation[row][axis] = placed[row][axis] / placed.Step(axis)
		}
		h.Qoffset[axis] = placed[axis][3]
	}
	h.Pixdim[0] = math.Copysign(1, r3.NewMat(slices.Concat(rotation[0][:], rotation[1][:], rotation[2][:])).Det())
	for row := range rotation {
		rotation[row][2] *= h.Pixdim[0]
	}
	h.Quatern = quaternionOf(rotation)
}

// rotationOf returns the matrix of the unit quaternion (a, b, c, d), of which
// NIfTI stores b, c and d, with a ≥ 0.
func rotationOf(bcd [3]float64) *r3.Mat {
	norm, a := floats.Norm(bcd[:], 2), 0.0
	if rest := 1 - norm*norm; rest > 1e-7 {
		a = math.Sqrt(rest)
	} else { // a half turn, blurred by rounding to float32
		floats.Scale(1/norm, bcd[:])
	}
	return r3.Rotation{Real: a, Imag: bcd[0], Jmag: bcd[1], Kmag: bcd[2]}.Mat()
}

// quaternionOf inverts rotationOf. Each row of 4·q·qᵀ is a multiple of q, and
// the one with the largest diagonal entry is the best conditioned.
func quaternionOf(m [3][3]float64) [3]float64 {
	outer := [4][4]float64{
		{1 + m[0][0] + m[1][1] + m[2][2], m[2][1] - m[1][2], m[0][2] - m[2][0], m[1][0] - m[0][1]},
		{m[2][1] - m[1][2], 1 + m[0][0] - m[1][1] - m[2][2], m[0][1] + m[1][0], m[0][2] + m[2][0]},
		{m[0][2] - m[2][0], m[0][1] + m[1][0], 1 - m[0][0] + m[1][1] - m[2][2], m[1][2] + m[2][1]},
		{m[1][0] - m[0][1], m[0][2] + m[2][0], m[1][2] + m[2][1], 1 - m[0][0] - m[1][1] + m[2][2]},
	}
	q := outer[floats.MaxIdx([]float64{outer[0][0], outer[1][1], outer[2][2], outer[3][3]})][:]
	floats.Scale(math.Copysign(1/floats.Norm(q, 2), q[0]), q)
	return [3]float64(q[1:])
}
