package vi

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/tensor"
)

// misjudged is the identity, whose rough form is off by up to the given share.
func misjudged(x ad.Value, share float64) ad.Value {
	op := &ad.Op{Name: "misjudged"}
	op.Eval = func(out *tensor.Tensor, args []*tensor.Tensor) error {
		copy(out.Data(), args[0].Data())
		return nil
	}
	op.RoughEval = func(out *tensor.Tensor, args []*tensor.Tensor) error {
		for i, value := range args[0].Data() {
			out.Data()[i] = value * (1 + share*math.Cos(float64(i)))
		}
		return nil
	}
	op.Transpose = func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value { return op.Apply(cotangent) }
	return op.Apply(x)
}

func TestARoughJacobianChangesNeitherTheMeanNorTheSamples(t *testing.T) {
	f := newFieldProblem(16)
	for _, method := range []Method{MGVI, GeoVI, MAP} {
		o := Options{Method: method, Samples: 4, Tolerance: 1e-9, Iterations: 60}
		want := must(f.run(o))
		for _, share := range []float64{0.1, 0.5, 30} {
			got := must(Run(t.Context(), &f.prior, func(x ad.Vars) Likelihood {
				return Gaussian(misjudged(f.signal(x), share), f.data, f.sigma)
			}, o))
			if share < roughLimit && slices.Equal(got.mean, want.mean) {
				t.Fatal("the rough form was not used")
			}
			for i := range want.Len() {
				if gap := floats.Distance(sampleOf(got, i), sampleOf(want, i), 2); gap > 1e-3 {
					t.Errorf("%v, off by %g: sample %d moves by %g; %q", method, share, i, gap, got.Warnings())
				}
			}
		}
	}
}

func TestRanksAgreeOnWhetherToTrustARoughJacobian(t *testing.T) {
	for _, share := range []float64{0.1, 30} {
		f := newFieldProblem(16)
		signal := f.signal
		f.signal = func(x ad.Vars) ad.Value { return misjudged(signal(x), share) }
		got, errs := onRanks(3, func(c *Cluster) (*Posterior, error) { return f.run(Options{Iterations: 2, Cluster: c}) })
		want := must(f.run(Options{Iterations: 2}))
		for rank, p := range got {
			wantSameBits(t, must(p, errs[rank]), want)
		}
	}
}
