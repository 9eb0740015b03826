package results

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/models/radiative/internal/model"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// exactDirections is the number of directions whose share of the response's
// variance is computed, and not sampled.
const exactDirections = 48

// responseStd returns the deviation of each illumination's response under MGVI.
//
// The samples' responses scatter up to twice as far as the data allow, since
// samples lie on straight lines off the curved ridge on which the data are
// fitted. And far from the source a few directions carry all the variance,
// which samples measure poorly. So for the directions V that the data inform
// most, the variance is the diagonal of J·V·(VᵀMV)⁻¹·VᵀJᵀ, with the Jacobian J
// and the metric M = 1 + JᵀWJ for the data's weights W. The samples give the rest.
func responseStd(ctx context.Context, sc scene.Scene, m model.Model, posterior *vi.Posterior, mean tensor.Set) (tensor.Set, error) {
	tape, err := ad.Record(func(theta ad.Vars) ad.Vars { return m.Responses(m.Field(theta)) }, posterior.Mean)
	if err != nil {
		return nil, err
	}
	linear, err := tape.Linearize(posterior.Mean)
	if err != nil {
		return nil, err
	}
	weights := tensor.Set{}
	for i, o := range sc.Observations {
		weight := o.Mask.Clone()
		floats.Div(weight.Data(), o.Sigma.Data())
		weights[model.Numbered("response", i)] = weight
	}
	s := &subspace{linear: linear, parameters: posterior.Mean, weights: weights, whiten: flatten(weights)}
	s.unit = floats.Max(s.whiten)
	floats.Scale(1/s.unit, s.whiten)
	centre := flatten(posterior.Mean)
	if err := s.grow(ctx, centre); err != nil {
		return nil, err
	}
	variance, response := s.variance(), make([]float64, len(s.whiten))
	responses := unflattenSet(response, weights)
	for i := range posterior.Len() {
		sample := posterior.Sample(i)
		if err := cmp.Or(ctx.Err(), tape.Eval(responses, sample)); err != nil {
			return nil, err
		}
		for name, t := range responses {
			floats.Sub(t.Data(), mean[name].Data())
		}
		floats.Scale(s.unit, response)
		residual := flatten(sample)
		floats.Sub(residual, centre)
		s.removeShare(response, residual)
		for node, value := range response {
			variance[node] += value * value / float64(posterior.Len())
		}
	}
	for i := range variance {
		variance[i] = math.Sqrt(variance[i]) / s.unit
	}
	return unflattenSet(variance, weights), nil
}

// subspace holds orthonormal directions V and their responses J·V, in single
// precision and in units of the smallest sigma.
type subspace struct {
	linear              *ad.Linear
	parameters, weights tensor.Set // for their shapes
	whiten              []float64
	unit                float64
	directions, images  [][]float32
	metric              *mat.SymDense // VᵀMV
	factor              mat.Cholesky
}

func (s *subspace) weighted(image []float64) []float64 {
	weighted := floats.MulTo(make([]float64, len(image)), image, s.whiten)
	floats.Mul(weighted, s.whiten)
	return weighted
}

// grow adds directions by Lanczos's iteration on JᵀWJ.
func (s *subspace) grow(ctx context.Context, start []float64) error {
	s.metric = mat.NewSymDense(exactDirections, nil)
	v, image := slices.Clone(start), make([]float64, len(s.whiten))
	for k := range exactDirections {
		before := floats.Norm(v, 2)
		for range 2 {
			subtract(v, s.directions, project(s.directions, v))
		}
		length := floats.Norm(v, 2)
		if !(length > 1e-6*before) {
			break
		}
		floats.Scale(1/length, v)
		if err := cmp.Or(ctx.Err(), s.linear.Apply(unflattenSet(image, s.weights), unflattenSet(v, s.parameters))); err != nil {
			return err
		}
		floats.Scale(s.unit, image)
		s.directions, s.images = append(s.directions, single(v)), append(s.images, single(image))
		weighted := s.weighted(image)
		for i, overlap := range project(s.images, weighted) {
			s.metric.SetSym(i, k, overlap)
		}
		s.metric.SetSym(k, k, s.metric.At(k, k)+1)
		floats.Scale(s.unit, weighted)
		if err := s.linear.Rough().ApplyTranspose(unflattenSet(v, s.parameters), unflattenSet(weighted, s.weights)); err != nil {
			return err
		}
	}
	if k := len(s.images); k > 0 && !s.factor.Factorize(s.metric.SliceSym(0, k)) {
		return errors.New("the response's deviation is not finite; check the scale of the data and sigma")
	}
	return nil
}

// variance returns the diagonal of J·V·(VᵀMV)⁻¹·VᵀJᵀ.
func (s *subspace) variance() []float64 {
	variance := make([]float64, len(s.whiten))
	if len(s.images) == 0 {
		return variance
	}
	var inverse mat.TriDense
	_ = inverse.InverseTri(s.factor.RawU()) // the only error is a warning about the condition number
	mode := make([]float64, len(variance))
	for k := range s.images {
		clear(mode)
		subtract(mode, s.images[:k+1], mat.Col(nil, k, &inverse)[:k+1])
		for i, value := range mode {
			variance[i] += value * value
		}
	}
	return variance
}

// removeShare takes from a change of the response the share of V in the
// residual r that made it, and any curvature along J·V.
func (s *subspace) removeShare(image, r []float64) {
	if len(s.images) == 0 {
		return
	}
	overlaps := project(s.images, s.weighted(image))
	floats.Add(overlaps, project(s.directions, r))
	shares := mat.NewVecDense(len(overlaps), overlaps)
	_ = s.factor.SolveVecTo(shares, shares) // as above
	subtract(image, s.images, overlaps)
}

const grain = 1 << 14

func project(columns [][]float32, x []float64) []float64 {
	sums := make([]float64, len(columns))
	par.For(len(columns), 4, func(lo, hi int) { vec.Columns{All: columns[lo:hi]}.Dot(sums[lo:hi], x) })
	return sums
}

func subtract(x []float64, columns [][]float32, shares []float64) {
	negated := floats.ScaleTo(make([]float64, len(shares)), -1, shares)
	par.For(len(x), grain, func(lo, hi int) { vec.Columns{All: columns, First: lo}.AddTo(x[lo:hi], negated) })
}

func single(x []float64) []float32 {
	rounded := make([]float32, len(x))
	for i, value := range x {
		rounded[i] = float32(value)
	}
	return rounded
}

func flatten(set tensor.Set) (flat []float64) {
	for _, name := range set.Names() {
		flat = append(flat, set[name].Data()...)
	}
	return flat
}

// unflattenSet returns tensors of like's shapes that share their memory with flat.
func unflattenSet(flat []float64, like tensor.Set) tensor.Set {
	set := tensor.Set{}
	for _, name := range like.Names() {
		size := like[name].Size()
		set[name], flat = tensor.New(flat[:size], like[name].Shape()...), flat[size:]
	}
	return set
}

// withErrorOfMean adds to a linear deviation what the response's mean is off by
// if the reported samples are not those that moved the mean to fit the data.
// That is the sampling error of the part of their scatter that is not linear.
func withErrorOfMean(linear, scatter *tensor.Tensor, moving, reported int) *tensor.Tensor {
	share := 2 * math.Abs(1/float64(moving)-1/float64(reported))
	for i, whole := range scatter.Data() {
		std := linear.Data()[i]
		linear.Data()[i] = math.Sqrt(std*std + share*max(whole*whole-std*std, 0))
	}
	return linear
}
