package iterative

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/internal/vec"
)

// CG holds the vectors of one solve at a time by conjugate gradients.
type CG struct {
	tolerance                    float64
	limit, iterations            int
	residual, direction, product []float64
}

// NewCG prepares for n unknowns.
func NewCG(n int, tolerance float64, limit int) *CG {
	vector := func() []float64 { return make([]float64, n) }
	return &CG{tolerance: tolerance, limit: limit, residual: vector(), direction: vector(), product: vector()}
}

// Solve sets x. precondition may be nil.
func (c *CG) Solve(x, b []float64, a, precondition Map) error {
	clear(x)
	scale := floats.Norm(b, 2)
	switch {
	case math.IsNaN(scale) || math.IsInf(scale, 0):
		return errors.New("the right-hand side holds a NaN or an infinity")
	case scale < 0x1p-1022:
		return nil
	}
	if err := c.checkSymmetry(a); err != nil {
		return err
	}
	// With b scaled to norm 1, no square under- or overflows.
	vec.Scale(c.residual, b, 1/scale)
	c.iterations = 0
	// The recurrence drifts from the true residual, so restart while that helps.
	for previous := math.Inf(1); ; {
		if err := c.iterate(x, a, precondition); err != nil {
			return err
		}
		if err := a(c.product, x); err != nil {
			return err
		}
		vec.Scale(c.residual, b, 1/scale)
		vec.Sub(c.residual, c.residual, c.product)
		reached := floats.Norm(c.residual, 2)
		if reached <= c.tolerance {
			vec.Scale(x, x, scale)
			return nil
		}
		if c.iterations >= c.limit || !(reached < previous/2) {
			return fmt.Errorf("the residual is %.3g after %d iterations, above the tolerance %.3g; "+
				"raise MaxIterations or Tolerance, or give a Preconditioner", reached, c.iterations, c.tolerance)
		}
		previous = reached
	}
}

// iterate improves x until the recurrence meets the tolerance or the limit.
func (c *CG) iterate(x []float64, a, precondition Map) error {
	r, p, ap := c.residual, c.direction, c.product
	clear(p)
	previous := math.Inf(1)
	for square := vec.Dot(r, r); square > c.tolerance*c.tolerance && c.iterations < c.limit; c.iterations++ {
		z, rz := r, square
		if precondition != nil {
			if err := precondition(ap, r); err != nil {
				return err
			}
			if z, rz = ap, vec.Dot(r, ap); !(rz > 0) {
				return fmt.Errorf("the preconditioner is not positive definite: ⟨r, M·r⟩ = %.3g", rz)
			}
		}
		vec.Axpy(p, rz/previous, p, z)
		if err := a(ap, p); err != nil {
			return err
		}
		curvature := vec.Dot(p, ap)
		if !(curvature > 0) {
			return fmt.Errorf("the operator is not positive definite: ⟨p, A·p⟩ = %.3g", curvature)
		}
		vec.Axpy(x, rz/curvature, p, x)
		vec.Axpy(r, -rz/curvature, ap, r)
		previous, square = rz, vec.Dot(r, r)
	}
	return nil
}

// checkSymmetry compares ⟨u, A·v⟩ with ⟨A·u, v⟩. The iteration may well
// converge without symmetry, but the gradient would be wrong.
func (c *CG) checkSymmetry(a Map) error {
	u, v, rng := c.residual, c.direction, rand.New(rand.NewPCG(1, 2))
	for i := range u {
		u[i], v[i] = rng.Float64()-0.5, rng.Float64()-0.5
	}
	var gap, scale float64
	for _, sign := range []float64{1, -1} {
		if err := a(c.product, v); err != nil {
			return err
		}
		gap += sign * vec.Dot(u, c.product)
		scale += floats.Norm(c.product, 2)
		u, v = v, u
	}
	switch {
	case math.IsNaN(scale) || math.IsInf(scale, 0):
		return errors.New("the operator gives a NaN or an infinity")
	case math.Abs(gap) > max(1e-6, c.tolerance)*scale:
		return fmt.Errorf("the operator is not linear and symmetric: ⟨u, A·v⟩ and ⟨A·u, v⟩ differ by %.3g of their size", math.Abs(gap)/scale)
	}
	return nil
}
