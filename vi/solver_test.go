package vi

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// wiener is a linear Gaussian problem with the solver in it, and its exact
// posterior from dense algebra.
type wiener struct {
	prior     Prior
	model     Model
	mean      *mat.VecDense
	precision *mat.SymDense
}

func newWiener(options multigrid.Options) *wiener {
	const nx, ny, n, sigma = 9, 9, 81, 0.002
	random := rand.New(rand.NewPCG(7, 7))
	diffusion := tensor.FromFunc(func([]int) float64 { return math.Exp(random.NormFloat64() / 2) }, nx, ny)
	solver := must(multigrid.New(multigrid.Problem{Spacing: []float64{0.125}, Diffusion: diffusion, Absorption: tensor.Full(2, nx, ny)}, options))
	w := &wiener{precision: mat.NewSymDense(n, nil), mean: mat.NewVecDense(n, nil)}
	source := w.prior.Matern("source", Matern{Shape: []int{nx, ny}, Spacing: []float64{0.125}, Cutoff: Fixed(2), Slope: Fixed(3)})
	response := func(x ad.Vars) ad.Value { return solver.Apply(source(x)) }

	// The columns come from values alone, with no derivative.
	j := mat.NewDense(n, n, nil)
	for column := range n {
		unit := tensor.Zeros(nx, ny)
		unit.Data()[column] = 1 / sigma
		j.SetCol(column, valueOf(response, tensor.Set{"source": unit}).Data())
	}
	whitened := mat.NewVecDense(n, nil)
	whitened.MulVec(j, mat.NewVecDense(n, normals(random, n).Data()))
	whitened.AddVec(whitened, mat.NewVecDense(n, normals(random, n).Data()))
	data := tensor.FromFunc(func(i []int) float64 { return sigma * whitened.AtVec(i[0]*ny+i[1]) }, nx, ny)
	w.model = func(x ad.Vars) Likelihood { return Gaussian(response(x), data, tensor.Scalar(sigma)) }

	w.precision.SymOuterK(1, j.T())
	for i := range n {
		w.precision.SetSym(i, i, w.precision.At(i, i)+1)
	}
	var information mat.VecDense
	information.MulVec(j.T(), whitened)
	must(0, w.mean.SolveVec(w.precision, &information))
	return w
}

func TestLinearMeanIsTheWienerFilter(t *testing.T) {
	for _, solver := range []multigrid.Options{{Cycles: 2}, {Tolerance: 1e-12}} {
		w := newWiener(solver)
		for _, method := range []Method{MGVI, GeoVI, MAP} {
			got := must(Run(t.Context(), &w.prior, w.model, Options{Method: method, Samples: 2, Tolerance: 1e-14}))
			wantClose(t, method.String(), got.mean, w.mean.RawVector().Data, 1e-6)
			if !got.Converged {
				t.Errorf("%v, to %g: %q", method, solver.Tolerance, got.Warnings())
			}
		}
	}
}

func TestASolverWithAToleranceIsLinearEnough(t *testing.T) {
	skipStatistics(t)
	w := newWiener(multigrid.Options{Tolerance: 1e-6})
	got := must(Run(t.Context(), &w.prior, w.model, Options{Tolerance: 1e-10}))
	wantClose(t, "mean", got.mean, w.mean.RawVector().Data, 1e-4)
	if len(got.Warnings()) > 0 {
		t.Error(got.Warnings())
	}
}

func TestLinearSamplesHaveTheExactCovariance(t *testing.T) {
	skipStatistics(t)
	t.Run("fixed cycles", func(t *testing.T) { checkCovariance(t, newWiener(multigrid.Options{Cycles: 2})) })
	t.Run("steered by rough solves", func(t *testing.T) { checkCovariance(t, newWiener(multigrid.Options{Tolerance: 1e-6})) })
}

func checkCovariance(t *testing.T, w *wiener) {
	const pairs = 600
	got := must(Run(t.Context(), &w.prior, w.model, Options{Samples: 2, FinalSamples: 2 * pairs, Iterations: 1}))
	// With the precision UᵀU, the vectors U·r must be white.
	var factor mat.Cholesky
	factor.Factorize(w.precision)
	n := w.mean.Len()
	residuals := mat.NewDense(pairs, n, nil)
	for pair := range pairs {
		residuals.SetRow(pair, got.residuals.vectors[pair])
	}
	var white, covariance mat.Dense
	white.Mul(residuals, factor.RawU().T())
	covariance.Mul(white.T(), &white)
	var errors []float64 // in units of their sampling error
	for i := range n {
		errors = append(errors, (covariance.At(i, i)-pairs)/math.Sqrt(2*pairs))
		for j := range i {
			errors = append(errors, covariance.At(i, j)/math.Sqrt(pairs))
		}
	}
	worst, rms := mat.Norm(mat.NewVecDense(len(errors), errors), math.Inf(1)), math.Sqrt(stat.MomentAbout(2, errors, 0, nil))
	trace := (mat.Trace(&covariance) - float64(n*pairs)) / math.Sqrt(float64(2*n*pairs))
	t.Logf("in sampling errors, the covariance is off by %.3f (rms) and %.2f at most; its trace by %.2f", rms, worst, trace)
	if worst > 4.5 || math.Abs(rms-1) > 0.05 || math.Abs(trace) > 3.5 {
		t.Error("that is more than sampling error")
	}
}
