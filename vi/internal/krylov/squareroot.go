package krylov

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// SquareRoot is a Nyström approximation U·Uᵀ like [LowRank], for eigenvalues
// up to about 1e28. It holds U as an orthonormal basis times a triangle, in
// double precision, and never forms UᵀU. So rounding costs it the square root
// of the condition number, where it costs LowRank the whole.
type SquareRoot struct {
	basis    [][]float64
	triangle [][]float64 // each column of U in the basis
	norm     float64
	latest   latestInverse
}

// NewSquareRoot learns a positive semi-definite matrix of size n from its
// products with up to maxRank probes, which must be standard normal.
//
// Each probe is first made orthogonal to the columns so far. All of its
// product is then new, so nothing is subtracted and nothing cancels.
func NewSquareRoot(a Operator, n, maxRank int, probe func(dst []float64, i int)) (*SquareRoot, error) {
	s := &SquareRoot{}
	p := make([]float64, n)
	var traces []float64 // estimates of what was left before each column
	for k := 0; k < n; k++ {
		if k == maxRank {
			s.dropPlateau(traces)
			break
		}
		probe(p, k)
		s.orthogonalize(p)
		column := make([]float64, n)
		if err := a(column, p); err != nil {
			return nil, err
		}
		trace := Dot(p, column)
		if !finite(trace) {
			return nil, ErrBreakdown
		}
		// CG takes about √trace steps for the rest, which may be less than learning it.
		cheap, rounding := float64(k*k)/256, 1e-15*s.norm
		if trace <= max(1e-3, cheap, rounding*rounding*Dot(p, p)) {
			break
		}
		Scale(column, 1/math.Sqrt(trace), column)
		s.norm = max(s.norm, math.Sqrt(Dot(column, column)))
		weights := s.orthogonalize(column)
		length := math.Sqrt(Dot(column, column))
		Scale(column, 1/length, column)
		s.basis, s.triangle, traces = append(s.basis, column), append(s.triangle, append(weights, length)), append(traces, trace)
	}
	return s, nil
}

// dropPlateau forgets the last columns if they hardly lessened what is left.
// They would split a cluster of eigenvalues, which CG takes better whole.
func (s *SquareRoot) dropPlateau(traces []float64) {
	k := slices.IndexFunc(traces, func(trace float64) bool { return trace <= 4*traces[len(traces)-1] })
	s.basis, s.triangle = slices.Clone(s.basis[:k]), s.triangle[:k]
}

// Norm estimates the square root of the largest eigenvalue.
func (s *SquareRoot) Norm() float64 { return s.norm }

// orthogonalize takes the basis out of x, and returns how much of each vector it took.
func (s *SquareRoot) orthogonalize(x []float64) []float64 {
	total := make([]float64, len(s.basis))
	for range 2 { // the second pass takes what the first one rounded
		weights := Reduce(len(x), len(s.basis), func(sums []float64, lo, hi int) {
			for j, v := range s.basis {
				sums[j] = vec.Dot(v[lo:hi], x[lo:hi])
			}
		})
		s.addBasis(x, -1, weights)
		vec.Add(total, total, weights)
	}
	return total
}

func (s *SquareRoot) addBasis(x []float64, sign float64, weights []float64) {
	par.For(len(x), grain, func(lo, hi int) {
		for j, v := range s.basis {
			vec.Axpy(x[lo:hi], sign*weights[j], v[lo:hi], x[lo:hi])
		}
	})
}

// Inverse returns (shift + U·Uᵀ)⁻¹ for a positive shift.
func (s *SquareRoot) Inverse(shift float64) Operator {
	return s.latest.get(shift, s.invert)
}

// latestInverse keeps the inverse for one shift, for any number of goroutines.
type latestInverse struct {
	mutex   sync.Mutex
	inverse Operator
	shift   float64
}

func (l *latestInverse) get(shift float64, invert func(shift float64) Operator) Operator {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.inverse == nil || l.shift != shift {
		l.inverse, l.shift = invert(shift), shift
	}
	return l.inverse
}

func (s *SquareRoot) invert(shift float64) Operator {
	factor := s.factor(shift)
	return func(dst, x []float64) error {
		copy(dst, x)
		weights := blas64.Vector{N: factor.N, Inc: 1, Data: s.orthogonalize(dst)}
		if factor.N == len(x) {
			clear(dst) // it is all rounding
		}
		Scale(dst, 1/shift, dst)
		blas64.Trsv(blas.Trans, factor, weights)
		blas64.Trsv(blas.NoTrans, factor, weights)
		s.addBasis(dst, 1, weights.Data)
		return nil
	}
}

// factor returns the Cholesky factor of shift + U·Uᵀ in the basis, by rotating
// each column into that of the shift.
func (s *SquareRoot) factor(shift float64) blas64.Triangular {
	k := len(s.basis)
	data := make([]float64, k*k)
	for j, column := range s.triangle {
		data[j*k+j] = math.Sqrt(shift)
		column = slices.Clone(column)
		for i := range column {
			row := data[i*k : i*k+j+1]
			length := math.Hypot(row[i], column[i])
			blas64.Implementation().Drot(j+1-i, row[i:], 1, column[i:], 1, row[i]/length, column[i]/length)
		}
	}
	return blas64.Triangular{Uplo: blas.Upper, Diag: blas.NonUnit, N: k, Stride: max(k, 1), Data: data}
}
