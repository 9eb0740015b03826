package results

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/models/radiative/internal/model"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// moments returns the mean and deviation of the model's quantities, and shows see those of each sample.
func moments(ctx context.Context, sc scene.Scene, m model.Model, posterior *vi.Posterior, options Options, see func(tensor.Set)) (mean, std tensor.Set, err error) {
	var s *spread
	if options.Linearised {
		if s, err = newSpread(ctx, sc, m, posterior); err != nil {
			return nil, nil, err
		}
	}
	mean, std, err = posterior.MomentsVisiting(m.Quantities, func(sample, values tensor.Set) error {
		if see(values); s == nil {
			return ctx.Err()
		}
		return s.add(sample, values)
	})
	if err != nil || s == nil {
		return mean, std, err
	}
	for name, linear := range s.std() {
		std[name] = withErrorOfMean(linear, std[name], options.MovingSamples, posterior.Len())
	}
	return mean, std, nil
}

// spread finds the deviation of each illumination's response under MGVI.
//
// The samples' responses scatter up to twice as far as the data allow, since
// samples lie on straight lines off the curved ridge on which the data are
// fitted. And far from the source a few directions carry all the variance,
// which samples measure poorly. So for the directions V that the data inform
// most, the variance is the diagonal of J·V·(VᵀMV)⁻¹·VᵀJᵀ, with the Jacobian J
// and the metric M = 1 + JᵀWJ for the data's weights W. The samples give the rest.
type spread struct {
	subspace
	ctx         context.Context
	count, left int // of the samples
	// centre is the mean of the parameters, and atCentre the response there.
	centre, atCentre []float64
	// waiting samples go together, in one pass over V and J·V.
	waiting                      int
	changes, weighted, residuals [batch][]float64
	sums, squares                []float64 // of what V leaves of the changes
}

const (
	batch = 4
	grain = 1 << 14
)

func newSpread(ctx context.Context, sc scene.Scene, m model.Model, posterior *vi.Posterior) (*spread, error) {
	linear, err := ad.Linearize(func(theta ad.Vars) ad.Vars { return m.Responses(m.Field(theta)) }, posterior.Mean)
	if err != nil {
		return nil, err
	}
	s := &spread{ctx: ctx, count: posterior.Len(), left: posterior.Len(), centre: flatten(posterior.Mean), atCentre: flatten(linear.Value())}
	s.parameters, s.responses = posterior.Mean, tensor.Set{}
	for i, o := range sc.Observations {
		whiten := o.Mask.Clone()
		floats.Div(whiten.Data(), o.Sigma.Data())
		s.responses[model.Numbered("response", i)] = whiten
	}
	s.weights = flatten(s.responses)
	s.unit = floats.Max(s.weights)
	floats.Scale(1/s.unit, s.weights)
	floats.Mul(s.weights, s.weights)
	zeros := func() []float64 { return make([]float64, len(s.weights)) }
	s.sums, s.squares = zeros(), zeros()
	for i := range batch {
		s.changes[i], s.weighted[i], s.residuals[i] = zeros(), zeros(), make([]float64, len(s.centre))
	}
	return s, s.grow(ctx, linear, s.centre)
}

// add takes the responses of the samples, in order.
func (s *spread) add(sample, values tensor.Set) error {
	change, weighted := s.changes[s.waiting], s.weighted[s.waiting]
	subtractFlat(change, values, s.responses, s.atCentre)
	subtractFlat(s.residuals[s.waiting], sample, s.parameters, s.centre)
	s.weigh(weighted, change)
	if s.waiting, s.left = s.waiting+1, s.left-1; s.waiting < batch && s.left > 0 {
		return nil
	}
	changes := s.changes[:s.waiting]
	s.removeShares(changes, s.weighted[:s.waiting], s.residuals[:s.waiting])
	par.For(len(s.sums), grain, func(lo, hi int) {
		for _, change := range changes {
			vec.Add(s.sums[lo:hi], s.sums[lo:hi], change[lo:hi])
			vec.MulAdd(s.squares[lo:hi], change[lo:hi], change[lo:hi], s.squares[lo:hi])
		}
	})
	s.waiting = 0
	return s.ctx.Err()
}

// std returns the deviations, once all samples are added.
func (s *spread) std() tensor.Set {
	std, count := s.variance(), float64(s.count)
	for i, sum := range s.sums {
		std[i] = math.Sqrt(std[i]+max(s.squares[i]-sum*sum/count, 0)/count) / s.unit
	}
	return unflattenSet(std, s.responses)
}

// subtractFlat stores in dst the tensors that like names, end to end, less centre.
func subtractFlat(dst []float64, set, like tensor.Set, centre []float64) {
	for _, name := range like.Names() {
		values := set[name].Data()
		par.For(len(values), grain, func(lo, hi int) { vec.Sub(dst[lo:hi], values[lo:hi], centre[lo:hi]) })
		dst, centre = dst[len(values):], centre[len(values):]
	}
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
