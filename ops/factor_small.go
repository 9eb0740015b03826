package ops

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"

	"github.com/tapegrid/tapegrid/internal/vec"
)

// These plain forms take over from gonum's where a matrix is too small to pay for
// their set-up. They also do where a pivot is subnormal: gonum's LU factors are
// then wrong, and its substitution overflows in the pivot's reciprocal.

// smallOrder is the most rows of a small matrix.
const smallOrder = 32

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
func factorByDivision(a blas64.General, pivots []float64) {
	for j := range pivots {
		pivot := j
		for i := j + 1; i < a.Rows; i++ {
			if math.Abs(a.Data[i*a.Stride+j]) > math.Abs(a.Data[pivot*a.Stride+j]) {
				pivot = i
			}
		}
		swapRows(a, j, pivot)
		pivots[j] = float64(pivot)
		top := rowAt(a, j)
		for i := j + 1; i < a.Rows && top[j] != 0; i++ {
			row := rowAt(a, i)
			row[j] /= top[j]
			vec.Axpy(row[j+1:], -row[j], top[j+1:], row[j+1:])
		}
	}
}

// substituteByDivision does the job of lapack64.Getrs.
func substituteByDivision(x, lu blas64.General, pivots []float64, transposed bool) {
	if !transposed {
		for i, pivot := range pivots {
			swapRows(x, i, int(pivot))
		}
	}
	triangle{General: lu, transposed: transposed, unit: !transposed}.solve(x)
	triangle{General: lu, transposed: transposed, unit: transposed, upper: true}.solve(x)
	if transposed {
		for i, pivot := range slices.Backward(pivots) {
			swapRows(x, i, int(pivot))
		}
	}
}

// triangle is the lower or upper part of a matrix or of its transpose, perhaps
// with ones for its diagonal.
type triangle struct {
	blas64.General
	transposed, upper, unit bool
}

// solve replaces the right-hand sides in x by the solutions.
func (t triangle) solve(x blas64.General) {
	down, across := t.Stride, 1
	if t.transposed {
		down, across = across, down
	}
	known := vec.Combination{RowStride: x.Stride, WeightStride: across}
	for ; known.Count < t.Rows && x.Cols > 0; known.Count++ {
		i, first := known.Count, 0
		if t.upper {
			i, first = t.Rows-1-i, min(t.Rows-i, t.Rows-1)
		}
		row := x.Data[i*x.Stride:][:x.Cols]
		known.Rows, known.Weights = x.Data[first*x.Stride:], t.Data[i*down+first*across:]
		if known.Add(row, row, -1); t.unit {
			continue
		}
		if pivot := t.Data[i*t.Stride+i]; len(row) > 1 && math.Abs(pivot) >= smallestNormal {
			vec.Scale(row, row, 1/pivot)
		} else {
			for k := range row {
				row[k] /= pivot
			}
		}
	}
}

// choleskyByColumns does the job of lapack64.Potrf.
func choleskyByColumns(l blas64.General) (definite bool) {
	for j := range l.Rows {
		top, reciprocal := l.Data[j*l.Stride:][:j], 0.0
		for i := j; i < l.Rows; i++ {
			row := l.Data[i*l.Stride:][:j+1]
			rest := row[j]
			for k, above := range top {
				rest -= row[k] * above
			}
			switch {
			case i > j:
				row[j] = rest * reciprocal
			case rest > 0:
				row[j] = math.Sqrt(rest)
				reciprocal = 1 / row[j]
			default:
				return false
			}
		}
	}
	return true
}
