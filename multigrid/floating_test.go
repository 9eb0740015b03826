package multigrid_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func (s sample) insulated() sample {
	s.Absorption, s.Values, s.Faces, s.Boundary, s.surface, s.beta = nil, nil, nil, multigrid.Neumann(), 0, nil
	return s
}

// volumes returns those of the cells, in units of a whole one.
func volumes(shape []int) *tensor.Tensor {
	return tensor.FromFunc(func(index []int) float64 {
		volume := 1.0
		for axis, i := range index {
			if i%(shape[axis]-1) == 0 {
				volume /= 2
			}
		}
		return volume
	}, shape...)
}

// pseudoInverse returns that of L in the inner product of the volumes, which
// leaves each floating body with a mean of 0, and L itself.
func (s sample) pseudoInverse(t *testing.T) (inverse, l *mat.Dense) {
	l, free := s.dense()
	w, n := volumes(s.shape).Data(), len(free)
	symmetric := mat.NewSymDense(n, nil)
	for i := range n {
		for j := range n {
			if !free[i] {
				l.Set(i, j, 0)
			}
			symmetric.SetSym(i, j, math.Sqrt(w[i]/w[j])*l.At(i, j))
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(symmetric, true) {
		t.Fatal("no eigenvalues")
	}
	var vectors, scaled mat.Dense
	eigen.VectorsTo(&vectors)
	values := eigen.Values(nil)
	scaled.Apply(func(_, k int, v float64) float64 {
		if values[k] <= 1e-11*values[n-1] {
			return 0
		}
		return v / values[k]
	}, &vectors)
	inverse = new(mat.Dense)
	inverse.Mul(&scaled, vectors.T())
	inverse.Apply(func(i, j int, v float64) float64 { return v * math.Sqrt(w[j]/w[i]) }, inverse)
	return inverse, l
}

func times(m mat.Matrix, v *tensor.Tensor) *tensor.Tensor {
	product := tensor.Zeros(v.Shape()...)
	mat.NewVecDense(v.Size(), product.Data()).MulVec(m, mat.NewVecDense(v.Size(), v.Data()))
	return product
}

func TestFloatingBodiesMatchThePseudoInverse(t *testing.T) {
	for seed := range trials(36) {
		rng := rand.New(rand.NewPCG(32, seed))
		s, o := irregular(rng, 10, randomShape(rng, 80)...).insulated(), exactModes[seed%3]
		if seed%12 == 3 {
			o = exactModes[3]
		}
		if s.Mask != nil && o.Tolerance > 0 { // plain cycles crawl on a body in crumbs
			o.Method = multigrid.ConjugateGradients
		}
		if s.Mask != nil && seed%2 == 0 { // one body drains, and any others float
			s.Absorption = tensor.Zeros(s.shape...)
			s.Absorption.Data()[s.Mask.Size()/2] = 1
		}
		inverse, l := s.pseudoInverse(t)
		q, w, solver := times(l, noise(rng, s.shape)), noise(rng, s.shape), mustNew(t, s.Problem, o)
		got, _ := run(t, solver, q, false)
		assertClose(t, "Solver.Solve", got, times(inverse, q), 1e-6)
		got, _ = run(t, solver, w, true)
		assertClose(t, "SolveTranspose", got, times(inverse.T(), w), 1e-6)
		for _, f := range []func(ad.Vars) ad.Value{
			applied(solver),
			func(x ad.Vars) ad.Value { return multigrid.Solve(x["q"], multigrid.Fields{}, s.Problem, o) },
		} {
			all := derivatives(t, f, tensor.Set{"q": q}, tensor.Set{"q": w}, w)
			assertClose(t, "value", all["value"], times(inverse, q), 1e-6)
			assertClose(t, "JVP", all["JVP"], times(inverse, w), 1e-6)
			assertClose(t, "VJP", all["q"], times(inverse.T(), w), 1e-6)
		}
		few := mustNew(t, s.Problem, multigrid.Options{Cycles: 1})
		sq, _ := run(t, few, q, false)
		if sw, _ := run(t, few, w, true); dotGap(sq, w, q, sw) > 1e-12 {
			t.Errorf("seed %d: the transpose of one cycle is off by %.2g", seed, dotGap(sq, w, q, sw))
		}
	}
}

func TestAFloatingBodyMeetsItsTolerance(t *testing.T) {
	rng := rand.New(rand.NewPCG(33, 33))
	for _, shape := range [][]int{{513}, {129, 100}, {200, 9}, {33, 30, 33}} {
		for _, contrast := range []float64{1, 10, 1e-3} {
			s := box(rng, 1, shape...).segmented(contrast).insulated()
			s.Spacing = s.Spacing[:1]
			q := tensor.FromFunc(func(i []int) float64 { return math.Cos(math.Pi * float64(i[0]) / float64(shape[0]-1)) }, shape...)
			rho, stats := run(t, mustNew(t, s.Problem, iterating(1e-7)), q, false)
			back := evaluated(t, func() ad.Value { return multigrid.OperatorByFluxes(ad.Const(rho), multigrid.Fields{}, s.Problem) })
			assertClose(t, "L·ρ", back, q, 1.01*stats.Residual+1e-8)
			if t.Log(shape, contrast, stats); stats.Iterations > 30 {
				t.Errorf("shape %v, contrast %g: %d iterations", shape, contrast, stats.Iterations)
			}
		}
	}
}

// What flows in on the left is taken out evenly: ρ = (1−x)²/2 − 1/6, less h²/12
// for the mean by the trapezoidal rule.
func TestAFluxBalancesASource(t *testing.T) {
	p := multigrid.Problem{Spacing: []float64{0.125, 0.3}, Diffusion: tensor.Full(1, 9, 4), Boundary: multigrid.Neumann(), Flux: byFace{{}: tensor.Scalar(1)}}
	want := tensor.FromFunc(func(i []int) float64 { return math.Pow(1-float64(i[0])/8, 2)/2 - 1.0/6 - 1.0/64/12 }, 9, 4)
	for _, o := range exactModes {
		solver := mustNew(t, p, o)
		got, _ := run(t, solver, tensor.Full(-1, 9, 4), false)
		assertClose(t, "solution", got, want, 1e-7)
		_, err := solver.Solve(t.Context(), got, tensor.Full(-0.75, 9, 4))
		assertError(t, err, "mean over its volume is 0.25;")
		assertError(t, failure(func() ad.Value { return solver.Apply(ad.Const(tensor.Zeros(9, 4))) }), "must sum to 0")
	}
}

func TestEachFloatingBodyMustBalance(t *testing.T) {
	p := multigrid.Problem{Spacing: []float64{1}, Mask: tensor.Vector(0, 1, 1, 0, 1, 1, 0), Boundary: multigrid.Neumann()}
	solve := func(f multigrid.Fields, q ...float64) error {
		f.Diffusion = ad.Scalar(1)
		return failure(func() ad.Value { return multigrid.Solve(ad.Const(tensor.Vector(q...)), f, p, multigrid.Options{}) })
	}
	if err := solve(multigrid.Fields{Absorption: ad.Scalar(0)}, math.NaN(), 1, -1, 5, 2, -2, 0); err != nil {
		t.Error(err)
	}
	assertError(t, solve(multigrid.Fields{}, 0, 1, 0, 0, 0, -1, 0), "body around node [1] has")
	assertError(t, solve(multigrid.Fields{}, 0, 1, -1, 0, 0, math.NaN(), 0), "NaN at node [5]")
	assertError(t, solve(multigrid.Fields{Absorption: ops.Square(ad.Scalar(0))}, 0, 1, -1, 0, 0, 0, 0), "no unique solution")
}

func TestDerivativesOfAFloatingBody(t *testing.T) {
	for seed, o := range []multigrid.Options{{Tolerance: 1e-13}, {}, {Cycles: 1, Adjoint: multigrid.Auto}} {
		rng := rand.New(rand.NewPCG(34, uint64(seed)))
		s := box(rng, 3, 4, 3).insulated()
		shares := volumes(s.shape)
		floats.Scale(1/floats.Sum(shares.Data()), shares.Data())
		err := ad.Check(func(x ad.Vars) ad.Value {
			f := multigrid.Fields{Diffusion: x["D"], Flux: map[multigrid.Face]ad.Value{{}: x["g"], {High: true}: ops.Neg(x["g"])}}
			return multigrid.Solve(ops.Sub(x["q"], ops.Sum(ops.Mul(x["q"], ad.Const(shares)))), f, s.Problem, o)
		}, tensor.Set{"D": s.Diffusion, "q": noise(rng, s.shape), "g": noise(rng, s.shape[1:])}, ad.CheckOptions{Step: 1e-4, DotTolerance: 1e-8})
		if err != nil {
			t.Errorf("%+v: %v", o, err)
		}
	}
}
