package results

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/tensor"
)

// exactDirections is the number of directions whose share of the response's
// variance is computed, and not sampled.
const exactDirections = 48

// subspace holds orthonormal directions V and their responses J·V, in single
// precision and in units of the smallest sigma.
type subspace struct {
	parameters, responses tensor.Set // for their shapes
	unit                  float64
	weights               []float64 // W in that unit
	directions, images    [][]float32
	factor                mat.Cholesky // of VᵀMV
}

// weigh converts a response to the unit, and stores W times that in weighted.
func (s *subspace) weigh(weighted, response []float64) {
	par.For(len(response), grain, func(lo, hi int) {
		vec.Scale(response[lo:hi], response[lo:hi], s.unit)
		vec.Mul(weighted[lo:hi], response[lo:hi], s.weights[lo:hi])
	})
}

// grow adds directions by Lanczos's iteration on JᵀWJ.
func (s *subspace) grow(ctx context.Context, linear *ad.Linear, start []float64) error {
	metric := mat.NewSymDense(exactDirections, nil)
	v, image, weighted := slices.Clone(start), make([]float64, len(s.weights)), make([]float64, len(s.weights))
	for k := 0; k < exactDirections && s.orthonormalize(v); k++ {
		if err := cmp.Or(ctx.Err(), linear.Apply(unflattenSet(image, s.responses), unflattenSet(v, s.parameters))); err != nil {
			return err
		}
		s.weigh(weighted, image)
		s.directions, s.images = append(s.directions, vec.Single(1, v)), append(s.images, vec.Single(1, image))
		for i, overlap := range vec.Project(s.images, weighted)[0] {
			metric.SetSym(i, k, overlap)
		}
		metric.SetSym(k, k, metric.At(k, k)+1)
		scale(weighted, s.unit)
		if err := linear.Rough().ApplyTranspose(unflattenSet(v, s.parameters), unflattenSet(weighted, s.responses)); err != nil {
			return err
		}
	}
	if k := len(s.images); k > 0 && !s.factor.Factorize(metric.SliceSym(0, k)) {
		return errors.New("the response's deviation is not finite; check the scale of the data and sigma")
	}
	return nil
}

// orthonormalize takes V out of v, and reports whether enough was left to scale
// to 1. The last two directions take nearly all, so one pass over the others mostly does.
func (s *subspace) orthonormalize(v []float64) bool {
	norm := func() float64 { return math.Sqrt(vec.Dot(v, v)) }
	without := func(columns [][]float32) float64 {
		vec.Subtract(columns, vec.Project(columns, v), v)
		return norm()
	}
	whole := norm()
	before := without(s.directions[max(0, len(s.directions)-2):])
	length := without(s.directions)
	if length < before/2 {
		length = without(s.directions)
	}
	scale(v, 1/length)
	return length > 1e-6*whole
}

func scale(x []float64, factor float64) {
	par.For(len(x), grain, func(lo, hi int) { vec.Scale(x[lo:hi], x[lo:hi], factor) })
}

// variance returns the diagonal of J·V·(VᵀMV)⁻¹·VᵀJᵀ.
func (s *subspace) variance() []float64 {
	variance := make([]float64, len(s.weights))
	if len(s.images) == 0 {
		return variance
	}
	var inverse mat.TriDense
	_ = inverse.InverseTri(s.factor.RawU()) // the only error is a warning about the condition number
	modes := mat.DenseCopyOf(inverse.T())
	const rows = 1 << 11 // of all images, which stay in the cache
	par.For(len(variance), rows, func(lo, hi int) {
		mode := make([]float64, hi-lo)
		for k := range s.images {
			clear(mode)
			vec.Columns{All: s.images[:k+1], First: lo}.AddTo(mode, modes.RawRowView(k))
			vec.MulAdd(variance[lo:hi], mode, mode, variance[lo:hi])
		}
	})
	return variance
}

// removeShares takes from each change of the response the share of V in the
// residual that made it, and any curvature along J·V.
func (s *subspace) removeShares(changes, weighted, residuals [][]float64) {
	if len(s.images) == 0 {
		return
	}
	shares := vec.Project(s.images, weighted...)
	for i, overlaps := range vec.Project(s.directions, residuals...) {
		vec.Add(shares[i], shares[i], overlaps)
		share := mat.NewVecDense(len(overlaps), shares[i])
		_ = s.factor.SolveVecTo(share, share) // as above
	}
	vec.Subtract(s.images, shares, changes...)
}
