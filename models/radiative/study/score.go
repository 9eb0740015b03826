package study

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/tapegrid/tapegrid/tensor"
)

// Score measures predictions against a simulated reference. Each field is
// first divided by its own sum over all nodes, then compared inside the mask.
type Score struct {
	// RMSE and RelativeL2 are means over the posterior samples.
	RMSE       float64 `json:"rmse"`
	RMSEStd    float64 `json:"rmse_std"`
	RelativeL2 float64 `json:"relative_l2"`

	// The residual is that of the mean prediction, rescaled to the reference's
	// minimum and maximum, as a share of the range between them.
	ResidualRMS float64 `json:"residual_rms"`
	ResidualMax float64 `json:"residual_max"`
}

// scorer gathers the Score of one phantom, a prediction at a time.
type scorer struct {
	mask, reference, sum *tensor.Tensor
	rmse                 []float64
}

// newScorer normalises reference in place.
func newScorer(reference, mask *tensor.Tensor) (*scorer, error) {
	s := &scorer{mask: mask, reference: reference, sum: tensor.Zeros(mask.Shape()...)}
	if !normalise(reference) || floats.Norm(inside(mask, reference), 2) == 0 {
		return nil, errors.New("no light was absorbed inside the mask; check the beam, or use more photons")
	}
	return s, nil
}

// add normalises predicted in place.
func (s *scorer) add(predicted *tensor.Tensor) error {
	if !normalise(predicted) {
		return errors.New("the source predicts no absorbed energy; look at the run's report")
	}
	floats.Add(s.sum.Data(), predicted.Data())
	got, want := inside(s.mask, predicted), inside(s.mask, s.reference)
	s.rmse = append(s.rmse, floats.Distance(got, want, 2)/math.Sqrt(float64(len(want))))
	return nil
}

// finish returns the score and the mean prediction.
func (s *scorer) finish() (Score, *tensor.Tensor) {
	mean := s.sum.Clone()
	floats.Scale(1/float64(len(s.rmse)), mean.Data())
	residual := inside(s.mask, rangeResidual(mean, s.reference, s.mask))
	score := Score{
		RMSE:        stat.Mean(s.rmse, nil),
		ResidualRMS: rms(residual),
		ResidualMax: floats.Norm(residual, math.Inf(1)),
	}
	score.RelativeL2 = score.RMSE / rms(inside(s.mask, s.reference))
	if len(s.rmse) > 1 {
		score.RMSEStd = stat.StdDev(s.rmse, nil)
	}
	return score, mean
}

// rangeResidual maps each field's range inside the mask to [0, 1], and
// subtracts. It is 0 outside.
func rangeResidual(predicted, reference, mask *tensor.Tensor) *tensor.Tensor {
	residual := tensor.Zeros(mask.Shape()...)
	add := func(field *tensor.Tensor, sign float64) {
		values := inside(mask, field)
		low, high := floats.Min(values), floats.Max(values)
		for i, v := range field.Data() {
			if mask.Data()[i] != 0 && high > low {
				residual.Data()[i] += sign * (v - low) / (high - low)
			}
		}
	}
	add(predicted, 1)
	add(reference, -1)
	return residual
}

// normalise scales a field to a sum of 1, and reports whether it could.
func normalise(field *tensor.Tensor) bool {
	total := floats.Sum(field.Data())
	if !(total > 0) || math.IsInf(total, 0) {
		return false
	}
	floats.Scale(1/total, field.Data())
	return true
}

func inside(mask, field *tensor.Tensor) []float64 {
	values := make([]float64, 0, field.Size())
	for i, v := range field.Data() {
		if mask.Data()[i] != 0 {
			values = append(values, v)
		}
	}
	return values
}

func rms(x []float64) float64 { return floats.Norm(x, 2) / math.Sqrt(float64(len(x))) }

func medianScore(cases []Case) Score {
	median := func(measure func(Case) float64) float64 {
		values := make([]float64, len(cases))
		for i, c := range cases {
			values[i] = measure(c)
		}
		slices.Sort(values)
		return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
	}
	return Score{
		RMSE:        median(func(c Case) float64 { return c.RMSE }),
		RMSEStd:     median(func(c Case) float64 { return c.RMSEStd }),
		RelativeL2:  median(func(c Case) float64 { return c.RelativeL2 }),
		ResidualRMS: median(func(c Case) float64 { return c.ResidualRMS }),
		ResidualMax: median(func(c Case) float64 { return c.ResidualMax }),
	}
}
