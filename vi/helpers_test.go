package vi

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi/internal/krylov"
	"gonum.org/v1/gonum/floats"
)

// must returns value. A panic fails the test as well as Fatal would.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func valueOf(q Quantity, at tensor.Set) *tensor.Tensor { return must(ad.Eval(q, at))[ad.Out] }

func normals(random *rand.Rand, shape ...int) *tensor.Tensor {
	return tensor.FromFunc(func([]int) float64 { return random.NormFloat64() }, shape...)
}

// wantClose compares in the maximum norm, relative to the largest wanted value.
func wantClose(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s: got %d values, want %d", what, len(got), len(want))
	}
	if off := floats.Distance(got, want, math.Inf(1)) / floats.Norm(want, math.Inf(1)); !(off <= tolerance) || !allFinite(got) {
		t.Errorf("%s: off by %.3g, want at most %g", what, off, tolerance)
	}
}

func wantSameBits(t *testing.T, got, want *Posterior) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty(), cmp.AllowUnexported(Posterior{}, state{}, residuals{}, chains{}, block{}, tensor.Tensor{})); diff != "" {
		t.Errorf("the posteriors differ:\n%.2000s", diff)
	}
}

// fieldProblem is a log-normal field on a line, seen through noise.
type fieldProblem struct {
	prior       Prior
	signal      Quantity
	data, sigma *tensor.Tensor
}

func newFieldProblem(nodes int) *fieldProblem {
	f := &fieldProblem{sigma: tensor.Scalar(0.2)}
	strength := f.prior.LogNormal("strength", 0.5, 0.1)
	field := f.prior.Matern("field", Matern{
		Shape: []int{nodes}, Spacing: []float64{1 / float64(nodes)},
		Cutoff: f.prior.LogNormal("cutoff", 2, 0.5), Slope: Fixed(5),
	})
	f.signal = func(x ad.Vars) ad.Value { return ops.Exp(ops.Mul(strength(x), field(x))) }
	f.data = tensor.FromFunc(func(i []int) float64 {
		return 1.2 + 0.7*math.Sin(2*math.Pi*float64(i[0])/float64(nodes)) + 0.25*math.Cos(float64(i[0]*i[0]))
	}, nodes)
	return f
}

func (f *fieldProblem) model(x ad.Vars) Likelihood { return Gaussian(f.signal(x), f.data, f.sigma) }

func (f *fieldProblem) run(o Options) (*Posterior, error) {
	return Run(context.Background(), &f.prior, f.model, o)
}

// local is a model's energy, gradient and a metric product, priors included.
type local struct {
	Energy           float64
	Gradient, Metric []float64
}

func problemOf(prior *Prior, model Model, start []float64) problem {
	return problem{context.Background(), model, prior.parameters, start, nil, &meter{options: &Options{}}}
}

func localAt(prior *Prior, model Model, x, v []float64, variant variant) local {
	p := must(newTarget(problemOf(prior, model, x), variant))
	p.reweighted = false
	o := newObjective(p, residuals{}, nil)
	s := must(o.evaluate(x, true))
	product := make([]float64, len(v))
	must(0, krylov.Shifted(1, o.fisher)(product, v))
	return local{s.energy, s.gradient, product}
}

func sampleOf(p *Posterior, i int) []float64 { return p.vector(i) }
