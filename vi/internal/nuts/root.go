package nuts

import (
	"slices"

	"github.com/tapegrid/tapegrid/internal/vec"
)

// Root is the S of a [Mass], in the form that is cheapest to apply. Chains may share it.
type Root struct {
	mass *Mass
	// matrix is S itself, if that is symmetric and no larger than its directions.
	matrix, zeros []float64
	// Otherwise, if few parameters have a part in the directions, places lists
	// them, and compact has the directions cut down to them.
	places  []int
	compact Mass
}

// Root prepares m for the leapfrog steps.
func (m *Mass) Root() *Root {
	r, n := &Root{mass: m}, len(m.Diagonal)
	if len(m.Stretches) == n && !slices.ContainsFunc(m.Diagonal, func(d float64) bool { return d != 1 }) {
		r.matrix, r.zeros = make([]float64, n*n), make([]float64, n)
		sum := vec.Combination{Rows: m.Directions, RowStride: n, Weights: make([]float64, n), WeightStride: 1, Count: n}
		for i := range n {
			for j, stretch := range m.Stretches {
				sum.Weights[j] = stretch * m.Directions[j*n+i]
			}
			sum.Add(r.matrix[i*n:][:n], r.zeros, 1)
		}
		return r
	}
	squares := make([]float64, n)
	for direction := range slices.Chunk(m.Directions, n) {
		vec.MulAdd(squares, direction, direction, squares)
	}
	for i, square := range squares {
		if square > 0 {
			r.places = append(r.places, i)
		}
	}
	if len(r.places) == 0 || 2*len(r.places) > n {
		r.places = nil
		return r
	}
	r.compact.Stretches = m.Stretches
	for direction := range slices.Chunk(m.Directions, n) {
		for _, i := range r.places {
			r.compact.Directions = append(r.compact.Directions, direction[i])
		}
	}
	return r
}

// drift stores x + step·S·z in dst. It overwrites two vectors of scratch.
func (r *Root) drift(dst, x []float64, step float64, z, scratch []float64) {
	if r.matrix != nil {
		r.addProduct(dst, x, step, z)
		return
	}
	velocity := scratch[:len(x)]
	vec.Mul(velocity, z, r.mass.Diagonal)
	r.stretch(velocity, scratch[len(x):])
	vec.Axpy(dst, step, velocity, x)
}

// force stores Sᵀ·gradient in dst.
func (r *Root) force(dst, gradient, scratch []float64) {
	if r.matrix != nil {
		r.addProduct(dst, r.zeros, 1, gradient)
		return
	}
	copy(dst, gradient)
	r.stretch(dst, scratch)
	vec.Mul(dst, dst, r.mass.Diagonal)
}

func (r *Root) addProduct(dst, from []float64, s float64, v []float64) {
	(&vec.Combination{Rows: r.matrix, RowStride: len(v), Weights: v, WeightStride: 1, Count: len(v)}).Add(dst, from, s)
}

func (r *Root) stretch(x, scratch []float64) {
	if r.places == nil {
		r.mass.stretch(x, false)
		return
	}
	part := scratch[:len(r.places)]
	for k, i := range r.places {
		part[k] = x[i]
	}
	r.compact.stretch(part, false)
	for k, i := range r.places {
		x[i] = part[k]
	}
}
