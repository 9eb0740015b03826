package volume

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/spatial/r3"
)

// rotationOf returns the matrix of the unit quaternion (a, b, c, d), of which
// NIfTI stores b, c and d, with a ≥ 0.
func rotationOf(bcd [3]float64) (matrix [3][3]float64) {
	norm, a := floats.Norm(bcd[:], 2), 0.0
	if rest := 1 - norm*norm; rest > 1e-7 {
		a = math.Sqrt(rest)
	} else { // a half turn, blurred by rounding to float32
		floats.Scale(1/norm, bcd[:])
	}
	rotation := r3.Rotation{Real: a, Imag: bcd[0], Jmag: bcd[1], Kmag: bcd[2]}.Mat()
	for row := range matrix {
		for column := range matrix[row] {
			matrix[row][column] = rotation.At(row, column)
		}
	}
	return matrix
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

func determinant(m [3][3]float64) float64 {
	row := func(i int) r3.Vec { return r3.Vec{X: m[i][0], Y: m[i][1], Z: m[i][2]} }
	return r3.Dot(row(0), r3.Cross(row(1), row(2)))
}
