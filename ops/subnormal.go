package ops

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
)

// With a subnormal pivot, gonum's LU factors are wrong, and its substitution
// overflows in the pivot's reciprocal. These plain forms take over there.

func hasSubnormalPivot(lu blas64.General) bool {
	for j := range lu.Rows {
		if pivot := rowAt(lu, j)[j]; pivot != 0 && math.Abs(pivot) < smallestNormal {
			return true
		}
	}
	return false
}

func rowAt(m blas64.General, i int) []float64 { return m.Data[i*m.Stride:][:m.Cols] }

func swapRows(m blas64.General, i, j int) {
	a, b := rowAt(m, i), rowAt(m, j)
	for k := range a {
		a[k], b[k] = b[k], a[k]
	}
}

// factorByDivision does the job of lapack64.Getrf.
func factorByDivision(a blas64.General, pivots []int) {
	for j := range pivots {
		pivots[j] = j
		for i := j + 1; i < a.Rows; i++ {
			if math.Abs(rowAt(a, i)[j]) > math.Abs(rowAt(a, pivots[j])[j]) {
				pivots[j] = i
			}
		}
		swapRows(a, j, pivots[j])
		top := rowAt(a, j)
		for i := j + 1; i < a.Rows && top[j] != 0; i++ {
			row := rowAt(a, i)
			row[j] /= top[j]
			floats.AddScaled(row[j+1:], -row[j], top[j+1:])
		}
	}
}

// substituteByDivision does the job of lapack64.Getrs.
func substituteByDivision(x, lu blas64.General, pivots []int, transposed bool) {
	// eliminate solves for row i, given the rows from lo to before hi.
	eliminate := func(i, lo, hi int, divide bool) {
		row := rowAt(x, i)
		for j := lo; j < hi; j++ {
			entry := rowAt(lu, i)[j]
			if transposed {
				entry = rowAt(lu, j)[i]
			}
			floats.AddScaled(row, -entry, rowAt(x, j))
		}
		for k := 0; divide && k < len(row); k++ {
			row[k] /= rowAt(lu, i)[i]
		}
	}
	if !transposed {
		for i, pivot := range pivots {
			swapRows(x, i, pivot)
		}
	}
	for i := range pivots {
		eliminate(i, 0, i, transposed)
	}
	for i := range slices.Backward(pivots) {
		eliminate(i, i+1, len(pivots), !transposed)
	}
	if transposed {
		for i, pivot := range slices.Backward(pivots) {
			swapRows(x, i, pivot)
		}
	}
}
