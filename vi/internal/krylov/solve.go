package krylov

import (
	"errors"
	"math"
	"slices"
)

// ErrBreakdown means that a product was not finite, or that a matrix which
// should be positive definite is not.
var ErrBreakdown = errors.New("a product with the metric is not finite, or not positive")

// Stop says when an iteration ends. Its thresholds are energies: half the
// squared norm of the error, in the norm that the solver names.
type Stop struct {
	Limit    int     // of steps
	Absolute float64 // enough, if no more than this is left
	Relative float64 // enough, if what is left is this share of the decrease
}

func (s Stop) reached(left, decrease float64) bool {
	return left <= max(s.Absolute, s.Relative*decrease)
}

// Result says how an iteration ended.
type Result struct {
	Steps     int
	Converged bool
	Decrease  float64 // the fall in energy
	Remaining float64 // CG's bound on the rest
}

// CG improves x towards the solution of A·x = b by conjugate gradients, given
// residual = b − A·x, which it overwrites. The error is measured in A's norm.
//
// The preconditioner should lie below A. Then no eigenvalue of inverse·A is
// under 1, and Gauss-Radau quadrature bounds the error from above.
func CG(a, inverse Operator, x, residual []float64, stop Stop) (Result, error) {
	var result Result
	direction, work := borrow(len(x)), borrow(len(x))
	defer spare.Put(&direction)
	defer spare.Put(&work)
	var rho, slack float64
	for {
		if err := inverse(work, residual); err != nil {
			return result, err
		}
		next, err := squaredNorm(residual, work)
		if err != nil {
			return result, err
		}
		bound := next
		if slack > 0 {
			bound = next * (slack / (slack + next))
		}
		result.Remaining = bound / 2
		result.Converged = stop.reached(result.Remaining, result.Decrease)
		if result.Converged || result.Steps >= stop.Limit {
			return result, nil
		}
		if result.Steps == 0 {
			Scale(direction, 1, work)
		} else {
			Axpy(direction, next/rho, direction, work)
		}
		rho = next

		if err := a(work, direction); err != nil {
			return result, err
		}
		length, err := descend(x, residual, direction, work, rho)
		if err != nil {
			return result, err
		}
		result.Steps++
		result.Decrease += length * rho / 2
		slack = bound - length*rho
	}
}

// squaredNorm returns residual·weighted, where weighted = inverse·residual.
// If that has cancelled to 0 or less, it says nothing of the error.
func squaredNorm(residual, weighted []float64) (float64, error) {
	const negligible = 1e-200
	norm := Dot(residual, weighted)
	if !finite(norm) || norm <= 0 && Dot(residual, residual) > negligible {
		return 0, ErrBreakdown
	}
	return norm, nil
}

// descend moves x to the minimum along direction, given product = A·direction
// and rho = residual·direction, and returns the step's length.
func descend(x, residual, direction, product []float64, rho float64) (float64, error) {
	curvature := Dot(direction, product)
	if !finite(curvature) || curvature <= 0 {
		return 0, ErrBreakdown
	}
	length := rho / curvature
	Axpy(x, length, direction, x)
	Axpy(residual, -length, product, residual)
	return length, nil
}

// gcrMemory is the number of directions that GCR keeps, at three vectors each.
const gcrMemory = 8

// GCR is CG for a matrix that is only nearly symmetric: truncated generalised
// conjugate residuals. It minimises residual·inverse·residual / 2.
func GCR(a, inverse Operator, x, residual []float64, stop Stop) (Result, error) {
	var result Result
	var kept [gcrMemory]struct{ direction, image, weighted []float64 }
	weighted := make([]float64, len(x))
	if err := inverse(weighted, residual); err != nil {
		return result, err
	}
	for {
		left := Dot(residual, weighted) / 2
		if left < 0 || left == 0 && result.Steps == 0 && Dot(residual, residual) > 0 {
			return result, nil // rounding has taken over
		}
		result.Converged = stop.reached(left, result.Decrease)
		if result.Converged || result.Steps >= stop.Limit {
			return result, nil
		}
		next := &kept[result.Steps%gcrMemory]
		if next.direction == nil {
			next.direction, next.image, next.weighted = slices.Clone(x), slices.Clone(x), slices.Clone(x)
		}
		copy(next.direction, weighted)
		if err := a(next.image, next.direction); err != nil {
			return result, err
		}
		for i := range kept {
			if old := &kept[i]; old != next && old.direction != nil {
				overlap := Dot(next.image, old.weighted) / Dot(old.image, old.weighted)
				Axpy(next.image, -overlap, old.image, next.image)
				Axpy(next.direction, -overlap, old.direction, next.direction)
			}
		}
		if err := inverse(next.weighted, next.image); err != nil {
			return result, err
		}
		norm := Dot(next.image, next.weighted)
		if !finite(norm) {
			return result, ErrBreakdown
		}
		if norm <= 0 {
			return result, nil // stagnation
		}
		length := Dot(residual, next.weighted) / norm
		Axpy(x, length, next.direction, x)
		Axpy(residual, -length, next.image, residual)
		Axpy(weighted, -length, next.weighted, weighted)
		result.Steps++
		result.Decrease += length * length * norm / 2
	}
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
