package krylov

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// minPivot is the share of p·Ap that must be new for a product to be learnt.
// Below it lies the noise of an operator that is linear only to about 1e-6.
const minPivot = 1e-6

// LowRank approximates a positive semi-definite matrix A from below by U·Uᵀ,
// and agrees with A on every direction that it has learnt (a Nyström
// approximation). The zero value is the zero matrix.
type LowRank struct {
	columns [][]float64
	gram    [][]float64 // lower triangle of UᵀU
}

// Rank returns the number of columns of U.
func (l *LowRank) Rank() int { return len(l.columns) }

// Learn adds what is new in product = A·p, and reports whether anything was.
func (l *LowRank) Learn(p, product []float64) bool {
	known := dots(l.columns, p)
	total := Dot(p, product)
	pivot := total - Dot(known, known)
	if !(pivot > minPivot*(total+Dot(p, p))) {
		return false
	}
	column := make([]float64, len(p))
	combine(column, 1/math.Sqrt(pivot), product, known, l.columns)
	l.columns = append(l.columns, column)
	l.gram = append(l.gram, dots(l.columns, column))
	return true
}

// Inverse returns (shift + U·Uᵀ)⁻¹ for a positive shift. Learning more later
// does not change it.
func (l *LowRank) Inverse(shift float64) Operator {
	k := l.Rank()
	var core mat.Cholesky
	for k > 0 && !core.Factorize(l.core(k, shift)) {
		k-- // rounding swallowed the shift; fewer columns still precondition
	}
	columns := l.columns[:k]
	return func(dst, x []float64) error {
		weights := dots(columns, x)
		if k > 0 {
			w := mat.NewVecDense(k, weights)
			_ = core.SolveVecTo(w, w) // the only error is a warning about the condition number
		}
		combine(dst, 1/shift, x, weights, columns)
		return nil
	}
}

func (l *LowRank) core(k int, shift float64) *mat.SymDense {
	core := mat.NewSymDense(k, nil)
	for i, row := range l.gram[:k] {
		for j, value := range row {
			core.SetSym(j, i, value)
		}
		core.SetSym(i, i, row[i]+shift)
	}
	return core
}
