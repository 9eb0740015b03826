package study

import (
	"math"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/tapegrid/tapegrid/tensor"
)

func TestScoreOfAWorkedCase(t *testing.T) {
	// Normalised over all four nodes, the reference is 0.4 | 0.1, 0.2, 0.3.
	s, err := newScorer(tensor.Vector(4, 1, 2, 3), tensor.Vector(0, 1, 1, 1))
	check(t, err)
	check(t, s.add(tensor.Vector(400, 100, 200, 300))) // the same but for scale
	check(t, s.add(tensor.Vector(0.2, 0.1, 0.4, 0.3))) // off by 0.2 at one masked-in node
	got, mean := s.finish()

	second := 0.2 / math.Sqrt(3)
	want := Score{
		RMSE:       second / 2,
		RMSEStd:    second / math.Sqrt2,
		RelativeL2: 0.1 / math.Sqrt(0.14),
		// The mean 0.1, 0.3, 0.3 spans its range as 0, 1, 1, and the reference as 0, ½, 1.
		ResidualRMS: 0.5 / math.Sqrt(3),
		ResidualMax: 0.5,
	}
	near := cmpopts.EquateApprox(0, 1e-14)
	if diff := cmp.Diff(want, got, near) + cmp.Diff([]float64{0.3, 0.1, 0.3, 0.3}, mean.Data(), near); diff != "" {
		t.Error(diff)
	}
}

func TestScoreRefusesDarkFields(t *testing.T) {
	mask := tensor.Vector(0, 1)
	_, err := newScorer(tensor.Vector(1, 0), mask)
	expectError(t, err, "no light")
	s, err := newScorer(tensor.Vector(1, 1), mask)
	check(t, err)
	expectError(t, s.add(tensor.Vector(0, math.NaN())), "no absorbed energy")
}
