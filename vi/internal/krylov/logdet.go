package krylov

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"
)

// LogDet estimates log det(1 + A) for a positive semi-definite A. The part in
// a low-rank approximation is exact, and probes estimate the rest.
type LogDet struct {
	shifted, inverse Operator
	lowRank          float64
}

// NewLogDet takes the arguments of [NewSquareRoot].
func NewLogDet(a Operator, n, maxRank int, probe func(dst []float64, i int)) (*LogDet, error) {
	// A longer probe gives the same column, but keeps the learning going until
	// nothing is left, and not just until the rest is cheap for a solve.
	const thoroughness = 1 << 14
	root, err := NewSquareRoot(a, n, maxRank, func(dst []float64, i int) {
		probe(dst, i)
		Scale(dst, thoroughness, dst)
	})
	if err != nil {
		return nil, err
	}
	l, factor := &LogDet{shifted: Shifted(1, a), inverse: root.Inverse(1)}, root.factor(1)
	for i := range factor.N {
		l.lowRank += 2 * math.Log(factor.Data[i*factor.Stride+i])
	}
	return l, nil
}

// Estimate returns an unbiased estimate from a normal b with the covariance 1 + A,
// which it overwrites. Several goroutines may call it at once.
//
// With the preconditioner P and B = P^(−1/2)·(1 + A)·P^(−1/2), u = P^(−1/2)·b has
// the covariance B. So uᵀ·B⁻¹·log(B)·u averages to the missing tr log B, and the
// coefficients of conjugate gradients give it by Lanczos quadrature.
func (l *LogDet) Estimate(b []float64, limit int) (estimate float64, result Result, err error) {
	const negligible = 1e-4 // as a squared residual, and so in the estimate
	x, direction, work := make([]float64, len(b)), make([]float64, len(b)), make([]float64, len(b))
	var diagonal, beside []float64
	var first, rho, length float64
	for ; ; result.Steps++ {
		_ = l.inverse(work, b) // a low-rank inverse cannot fail
		next := Dot(b, work)
		if result.Converged = next <= 0 || result.Steps > 0 && next <= negligible; result.Converged || result.Steps == limit {
			break
		}
		var ratio, carried float64
		if result.Steps == 0 {
			first = next
		} else {
			ratio = next / rho
			carried, beside = ratio/length, append(beside, math.Sqrt(ratio)/length)
		}
		Axpy(direction, ratio, direction, work)
		if err = l.shifted(work, direction); err == nil {
			length, err = descend(x, b, direction, work, next)
		}
		if err != nil {
			return 0, result, err
		}
		rho, diagonal = next, append(diagonal, 1/length+carried)
	}
	rest, err := quadrature(diagonal, beside, func(t float64) float64 { return math.Log(t) / t })
	return l.lowRank + first*rest, result, err
}

// quadrature returns the first entry of f(T), for a symmetric tridiagonal T.
func quadrature(diagonal, beside []float64, f func(float64) float64) (sum float64, err error) {
	k := len(diagonal)
	nodes, vectors := slices.Clone(diagonal), make([]float64, k*k)
	if !(gonum.Implementation{}).Dsteqr(lapack.EVTridiag, k, nodes, slices.Clone(beside), vectors, max(1, k), make([]float64, max(1, 2*k))) {
		return 0, errors.New("the eigenvalues of the Lanczos matrix did not converge")
	}
	for i, node := range nodes {
		sum += vectors[i] * vectors[i] * f(node)
	}
	return sum, nil
}
