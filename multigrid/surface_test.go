package multigrid_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

type byFace = map[multigrid.Face]*tensor.Tensor

func evaluated(t *testing.T, f func() ad.Value) *tensor.Tensor {
	t.Helper()
	out, err := ad.Eval(func(ad.Vars) ad.Value { return f() }, nil)
	if err != nil {
		t.Fatal(err)
	}
	return out[ad.Out]
}

func failure(f func() ad.Value) error {
	_, err := ad.Eval(func(ad.Vars) ad.Value { return f() }, nil)
	return err
}

// withSurfaces gives some of the open surfaces of s a flux, a varying β or both.
func (s sample) withSurfaces(rng *rand.Rand) sample {
	s.Robin, s.Flux = byFace{}, byFace{}
	for i := range 2*len(s.shape) + 1 {
		face := multigrid.Face{Axis: i / 2, High: i%2 == 1}
		beta := s.beta[face]
		if face.Axis == len(s.shape) {
			face, beta = multigrid.MaskSurface, s.surface
		}
		if math.IsInf(beta, 1) || face == multigrid.MaskSurface && s.Mask == nil {
			continue
		}
		if rng.IntN(3) > 0 {
			s.Robin[face] = randomField(rng, s.shape, func(u float64) float64 { return 0.1 + 5*u })
		}
		if rng.IntN(3) > 0 {
			s.Flux[face] = noise(rng, s.shape)
		}
	}
	return s
}

// denseWithSurfaces balances the flux through each piece of surface, by hand.
func (s sample) denseWithSurfaces(t *testing.T, q *tensor.Tensor) *tensor.Tensor {
	l, free := s.dense()
	b, node := q.Clone(), -1
	tensor.FromFunc(func(index []int) float64 {
		node++
		for i := 0; free[node] && i < 2*len(index); i++ {
			face, next := multigrid.Face{Axis: i / 2, High: i%2 == 1}, slices.Clone(index)
			n, h, d := s.shape[face.Axis], s.Spacing[face.Axis], s.Diffusion
			if d == nil {
				d = s.AxisDiffusion[face.Axis]
			}
			cell, constant, inner := h, s.beta[face], 0.0 // inner is the resistance from the node to the surface
			if index[face.Axis]%(n-1) == 0 {
				cell = h / 2
			}
			if next[face.Axis] += 2*(i%2) - 1; next[face.Axis] >= 0 && next[face.Axis] < n {
				if s.Mask == nil || s.Mask.At(next...) != 0 {
					continue
				}
				face, constant, inner = multigrid.MaskSurface, s.surface, h/2/d.At(index...)
			}
			beta := constant
			if s.Robin[face] != nil {
				beta = s.Robin[face].At(index...)
				l.Set(node, node, l.At(node, node)+(1/(inner+1/beta)-1/(inner+1/constant))/cell)
			}
			if s.Flux[face] != nil {
				b.Data()[node] += s.Flux[face].At(index...) / (1 + beta*inner) / cell
			}
		}
		if !free[node] {
			if b.Data()[node] = 0; s.Values != nil && (s.Mask == nil || s.Mask.Data()[node] != 0) {
				b.Data()[node] = s.Values.Data()[node]
			}
		}
		return 0
	}, s.shape...)
	var x mat.VecDense
	if err := x.SolveVec(l, mat.NewVecDense(b.Size(), b.Data())); err != nil {
		t.Fatal(err)
	}
	return tensor.New(x.RawVector().Data, s.shape...)
}

var exactModes = []multigrid.Options{
	{Tolerance: 1e-11}, {}, {Tolerance: 1e-11, Method: multigrid.VCycles, MaxIterations: 2000}, {Adjoint: multigrid.Auto},
}

func TestSurfacesMatchDenseSolve(t *testing.T) {
	for seed := range trials(48) {
		rng := rand.New(rand.NewPCG(30, seed))
		s := irregular(rng, 10, randomShape(rng, 100)...).withSurfaces(rng)
		q, o := noise(rng, s.shape), exactModes[seed%3]
		if seed%16 == 3 {
			o = exactModes[3]
		}
		want, solver := s.denseWithSurfaces(t, q), mustNew(t, s.Problem, o)
		got, _ := run(t, solver, q, false)
		assertClose(t, "Solver.Solve", got, want, 1e-6)
		assertClose(t, "Apply", evaluated(t, func() ad.Value { return solver.Apply(ad.Const(q)) }), want, 1e-6)
		assertClose(t, "Solve", evaluated(t, func() ad.Value { return multigrid.Solve(ad.Const(q), multigrid.Fields{}, s.Problem, o) }), want, 1e-6)
		_, free := s.dense()
		for node, value := range evaluated(t, func() ad.Value { return multigrid.Operator(ad.Const(want), multigrid.Fields{}, s.Problem) }).Data() {
			if free[node] && math.Abs(value-q.Data()[node]) > 1e-9 || !free[node] && value != 0 {
				t.Fatalf("seed %d: Operator gives %g at node %d, where the source is %g", seed, value, node, q.Data()[node])
			}
		}
	}
}

// ρ = exp(x)·cos(y) is harmonic. Each face gets the flux that it needs.
func TestVaryingRobinAndFluxConvergeAtSecondOrder(t *testing.T) {
	miss := func(n int) float64 {
		h := []float64{1 / float64(n), 0.6 / float64(n)}
		exact := func(x, y float64) float64 { return math.Exp(x) * math.Cos(y) }
		p := multigrid.Problem{Spacing: h, Diffusion: tensor.Full(2, n+1, 2*n+1), Robin: byFace{}, Flux: byFace{}}
		for i := range 4 {
			face := multigrid.Face{Axis: i / 2, High: i%2 == 1}
			length := p.Diffusion.Shape()[1-face.Axis]
			beta, flux := tensor.Zeros(length), tensor.Zeros(length)
			for k := range length {
				at := [2]float64{float64(i % 2), 1.2 * float64(i%2)}
				at[1-face.Axis] = float64(k) * h[1-face.Axis]
				gradient := [2]float64{exact(at[0], at[1]), -math.Exp(at[0]) * math.Sin(at[1])}
				if i < 3 {
					beta.Data()[k], p.Robin[face] = 1+at[0]+3*at[1]*at[1], beta
				}
				flux.Data()[k], p.Flux[face] = 2*float64(2*(i%2)-1)*gradient[face.Axis]+beta.Data()[k]*exact(at[0], at[1]), flux
			}
		}
		got, _ := run(t, mustNew(t, p, multigrid.Options{Tolerance: 1e-11}), tensor.Zeros(n+1, 2*n+1), false)
		want := tensor.FromFunc(func(i []int) float64 { return exact(float64(i[0])*h[0], float64(i[1])*h[1]) }, n+1, 2*n+1)
		return floats.Distance(got.Data(), want.Data(), math.Inf(1))
	}
	if coarse, fine := miss(16), miss(32); fine > 1e-3 || math.Abs(coarse/fine-4) > 0.2 {
		t.Errorf("the error falls from %.3g to %.3g", coarse, fine)
	}
}

// A rod from x = 1.5h to 7.5h, with a flux g and β at both ends, is at g/β.
// With a source q as well, its ends are at (g + 3hq)/β.
func TestFluxThroughAMasksSurface(t *testing.T) {
	p := multigrid.Problem{Spacing: []float64{0.1}, Diffusion: tensor.Full(0.5, 10), Mask: tensor.Vector(0, 0, 1, 1, 1, 1, 1, 1, 0, 0),
		Robin: byFace{multigrid.MaskSurface: tensor.Scalar(4)}, Flux: byFace{multigrid.MaskSurface: tensor.Scalar(3)}}
	p.Diffusion.Data()[1] = math.NaN()
	got, _ := run(t, mustNew(t, p, multigrid.Options{Tolerance: 1e-12}), tensor.Full(2, 10), false)
	if want := (3+0.6)/4 + 0.6*0.05/0.5; math.Abs(got.At(2)-want) > 1e-10 {
		t.Errorf("beside the surface ρ is %v, want %v", got.At(2), want)
	}
}

func TestDerivativesInSurfaces(t *testing.T) {
	for seed := range trials(6) {
		rng := rand.New(rand.NewPCG(31, seed))
		shape, o := [][]int{{6, 5}, {4, 3, 4}, {9}}[seed%3], multigrid.Options{Tolerance: 1e-13}
		if seed%2 == 1 {
			o, shape = multigrid.Options{Cycles: 1, Adjoint: multigrid.Auto}, [][]int{{4, 3}, {5}}[seed/2%2]
		}
		s := box(rng, 3, shape...)
		s.Mask = tensor.Full(1, shape...)
		s.Mask.Data()[1] = 0
		positive := func(shape []int) *tensor.Tensor {
			return randomField(rng, shape, func(u float64) float64 { return 1 + u })
		}
		at := tensor.Set{"D": s.Diffusion, "beta": positive(shape[1:]), "skin": positive(shape), "g": noise(rng, shape), "level": tensor.Scalar(2)}
		q := ad.Const(noise(rng, shape))
		err := ad.Check(func(x ad.Vars) ad.Vars {
			f := multigrid.Fields{Diffusion: x["D"],
				Robin: map[multigrid.Face]ad.Value{{}: x["beta"], multigrid.MaskSurface: x["skin"]},
				Flux:  map[multigrid.Face]ad.Value{{High: true}: x["level"], {}: x["g"], multigrid.MaskSurface: x["g"]}}
			return ad.Vars{"solve": multigrid.Solve(q, f, s.Problem, o), "operator": multigrid.Operator(x["skin"], f, s.Problem)}
		}, at, ad.CheckOptions{Seed: seed, Step: 1e-4})
		if err != nil {
			t.Errorf("shape %v, %v adjoint: %v", shape, o.Adjoint, err)
		}
	}
}

// The general solves must see the same surfaces, and their preconditioner too.
func TestSurfacesInAGeneralSolve(t *testing.T) {
	const n = 33
	disc := tensor.FromFunc(func(i []int) float64 { return max(0, 14-math.Hypot(float64(i[0]-12), float64(i[1]-16))) }, n, n)
	rng := rand.New(rand.NewPCG(38, 38))
	p := multigrid.Problem{Spacing: []float64{0.03}, Diffusion: tensor.Full(1, n, n), Mask: disc,
		Robin: byFace{multigrid.MaskSurface: randomField(rng, disc.Shape(), func(u float64) float64 { return 100 * u })},
		Flux:  byFace{{}: tensor.Scalar(1)}}
	want, stats := run(t, mustNew(t, p, multigrid.Options{Tolerance: 1e-10}), tensor.Zeros(n, n), false)
	zeros, iterations := ad.Const(tensor.Zeros(n, n)), 0
	got := evaluated(t, func() ad.Value {
		return ops.SolveNonlinear(func(u ad.Value, _ ad.Vars) ad.Value { return multigrid.Operator(u, multigrid.Fields{}, p) }, zeros, nil,
			ops.SolveOptions[ad.Value]{
				Fixed:          multigrid.Fixed(zeros, multigrid.Fields{}, p),
				Preconditioner: func(r, _ ad.Value, _ ad.Vars) ad.Value { return multigrid.Precondition(r, multigrid.Fields{}, p) },
				Report:         func(s ops.SolveStats) { iterations += s.Iterations },
			})
	})
	assertClose(t, "solution", got, want, 1e-7)
	if t.Log(stats.Iterations, iterations); max(stats.Iterations, iterations) > 20 {
		t.Errorf("the solver takes %d iterations, and the general solve %d", stats.Iterations, iterations)
	}
}

func TestBadSurfacesAreNamed(t *testing.T) {
	right, one := multigrid.Face{Axis: 1, High: true}, tensor.Scalar(1)
	for want, p := range map[string]multigrid.Problem{
		"high face of axis 1 is -1 at node [2 5]": {Robin: byFace{right: tensor.Vector(1, 1, -1, 1, 1)}},
		"is NaN at node [0 5]":                    {Flux: byFace{right: tensor.Scalar(math.NaN())}},
		"the face's shape [5]":                    {Flux: byFace{right: tensor.Zeros(6)}},
		"given on axis 2":                         {Robin: byFace{{Axis: 2}: one}},
		"there is no mask":                        {Flux: byFace{multigrid.MaskSurface: one}},
		"give one condition":                      {Flux: byFace{right: one}, Faces: map[multigrid.Face]multigrid.Boundary{right: multigrid.Dirichlet()}},
	} {
		p.Spacing, p.Diffusion = []float64{1}, tensor.Full(1, 5, 6)
		_, err := multigrid.New(p, multigrid.Options{})
		assertError(t, err, want)
		assertError(t, failure(func() ad.Value {
			return multigrid.Solve(ad.Const(p.Diffusion), multigrid.Fields{}, p, multigrid.Options{})
		}), want)
	}
}

// A flux of 2 enters a rod at x = 0, and leaves where it is held at 0.
func ExampleProblem_flux() {
	solver, err := multigrid.New(multigrid.Problem{
		Spacing: []float64{0.25}, Diffusion: tensor.Full(4, 5),
		Flux: map[multigrid.Face]*tensor.Tensor{{Axis: 0}: tensor.Scalar(2)},
	}, multigrid.Options{})
	if err != nil {
		panic(err)
	}
	fmt.Printf("%.3f\n", solver.Apply(ad.Const(tensor.Zeros(5))).Tensor().Data())
	// Output: [0.500 0.375 0.250 0.125 0.000]
}
