package vi

import (
	"errors"
	"math"
	"math/rand/v2"
	"runtime"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// fadingProblem is linear. Its J falls off along rows and columns, as that of a smooth field does.
type fadingProblem struct {
	prior    Prior
	model    Model
	jacobian *mat.Dense
}

func newFadingProblem(data, parameters int) *fadingProblem {
	f, random := &fadingProblem{}, rand.New(rand.NewPCG(21, 22))
	jacobian := tensor.FromFunc(func(i []int) float64 {
		return 20 * random.NormFloat64() / float64(1+i[0]) / math.Pow(1+float64(i[1])/100, 2)
	}, data, parameters)
	f.jacobian = mat.NewDense(data, parameters, jacobian.Data())
	x, measured := f.prior.Normal("x", 0, 1, parameters, 1), normals(random, data, 1)
	f.model = func(theta ad.Vars) Likelihood {
		return Gaussian(ops.MatMul(ad.Const(jacobian), x(theta)), measured, tensor.Scalar(1))
	}
	return f
}

// missedEnergy returns eᵀMe/2 for the error e of r, from the exact ξ + Jᵀ(1 + JJᵀ)⁻¹(n − Jξ).
func (f *fadingProblem) missedEnergy(inDataSpace *mat.Cholesky, n, xi, r []float64) float64 {
	vector := func(v []float64) *mat.VecDense { return mat.NewVecDense(len(v), v) }
	var image, e mat.VecDense
	image.MulVec(f.jacobian, vector(xi))
	image.SubVec(vector(n), &image)
	must(0, inDataSpace.SolveVecTo(&image, &image))
	e.MulVec(f.jacobian.T(), &image)
	floats.Add(e.RawVector().Data, xi)
	floats.Sub(e.RawVector().Data, r)
	image.MulVec(f.jacobian, &e)
	return (mat.Dot(&e, &e) + mat.Dot(&image, &image)) / 2
}

func TestSamplesOnASupportKeepTheirTolerance(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes a second")
	}
	const data, parameters, count = 120, 1<<14 + 3, 24
	f := newFadingProblem(data, parameters)
	outer := mat.NewSymDense(data, nil)
	outer.SymOuterK(1, f.jacobian)
	for i := range data {
		outer.SetSym(i, i, outer.At(i, i)+1)
	}
	var inDataSpace mat.Cholesky
	inDataSpace.Factorize(outer)

	r := must(newRun(t.Context(), &f.prior, f.model, Options{Tolerance: 25}))
	last := state{mean: r.start}
	for _, start := range []string{"from the prior", "from other samples"} {
		s := newSampler(r.target, &r.Options, last)
		drawn := must(s.drawPairs(count))
		if kept := s.support.Size(parameters); kept > parameters/3 {
			t.Errorf("%s: %d parameters are kept", start, kept)
		}
		for pair, residual := range drawn.vectors {
			n, xi, _ := s.noise(pair)
			if missed := f.missedEnergy(&inDataSpace, n, xi, residual); !(missed < s.stop.Absolute) {
				t.Errorf("%s: pair %d misses by %g, more than %g", start, pair, missed, s.stop.Absolute)
			}
		}
		if early, late := s.solves[1].Steps, s.solves[count/2-1].Steps; last.residuals.count() == 0 && 2*late > early {
			t.Errorf("the first wave takes %d steps, and the last %d", early, late)
		}
		last.residuals = drawn
		r.Seed++
	}
}

func TestWavesDoNotDependOnRanksOrThreads(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes a second")
	}
	f := newFadingProblem(60, 1<<14)
	run := func(c *Cluster) (*Posterior, error) {
		return Run(t.Context(), &f.prior, f.model, Options{Samples: 2, FinalSamples: 18, Iterations: 1, Tolerance: 25, Cluster: c})
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	want := must(run(nil))
	runtime.GOMAXPROCS(2)
	wantSameBits(t, must(run(nil)), want)
	got, errs := onRanks(3, run)
	wantSameBits(t, must(got[2], errors.Join(errs...)), want)
}
