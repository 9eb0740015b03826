package multigrid_test

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
)

// sample is a problem with its boundary coefficients in the clear, +Inf for Dirichlet.
type sample struct {
	multigrid.Problem
	shape   []int
	beta    map[multigrid.Face]float64
	surface float64
}

func randomField(rng *rand.Rand, shape []int, f func(uniform float64) float64) *tensor.Tensor {
	return tensor.FromFunc(func([]int) float64 { return f(rng.Float64()) }, shape...)
}

func noise(rng *rand.Rand, shape []int) *tensor.Tensor {
	return randomField(rng, shape, func(u float64) float64 { return 2*u - 1 })
}

// box is a Dirichlet box with random coefficients.
func box(rng *rand.Rand, contrast float64, shape ...int) sample {
	s := sample{shape: shape, surface: math.Inf(1), beta: map[multigrid.Face]float64{}}
	s.Diffusion = randomField(rng, shape, func(u float64) float64 { return math.Pow(contrast, u) })
	s.Absorption = randomField(rng, shape, func(u float64) float64 { return 0.1 + u })
	for axis := range shape {
		s.Spacing = append(s.Spacing, 0.1*math.Pow(6, rng.Float64()))
		s.beta[multigrid.Face{Axis: axis}], s.beta[multigrid.Face{Axis: axis, High: true}] = math.Inf(1), math.Inf(1)
	}
	return s
}

// segmented makes s of two materials, whose coefficients the solver tabulates.
func (s sample) segmented(contrast float64) sample {
	inner := func(outside, inside float64) *tensor.Tensor {
		return tensor.FromFunc(func(index []int) float64 {
			for axis, i := range index {
				if 4*i < s.shape[axis] || 3*i > 2*s.shape[axis] {
					return outside
				}
			}
			return inside
		}, s.shape...)
	}
	s.Diffusion, s.AxisDiffusion, s.Absorption = inner(1, contrast), nil, inner(0.2, 0.9)
	return s
}

func randomShape(rng *rand.Rand, nodes float64) []int {
	shape := make([]int, 1+rng.IntN(3))
	for axis := range shape {
		shape[axis] = 3 + rng.IntN(int(1.5*math.Pow(nodes, 1/float64(len(shape))))-3)
	}
	return shape
}

// irregular draws boundaries, a mask, anisotropy and Dirichlet values.
func irregular(rng *rand.Rand, contrast float64, shape ...int) sample {
	s := box(rng, contrast, shape...)
	draw := func() (multigrid.Boundary, float64) {
		switch rng.IntN(3) {
		case 0:
			return multigrid.Dirichlet(), math.Inf(1)
		case 1:
			return multigrid.Neumann(), 0
		}
		beta := 3 * rng.Float64()
		return multigrid.Robin(beta), beta
	}
	s.Boundary, s.surface = draw()
	s.Faces = map[multigrid.Face]multigrid.Boundary{}
	for i := range 2 * len(shape) {
		face := multigrid.Face{Axis: i / 2, High: i%2 == 1}
		if s.beta[face] = s.surface; rng.IntN(2) == 0 {
			s.Faces[face], s.beta[face] = draw()
		}
	}
	if rng.IntN(2) == 0 {
		s.Mask = randomField(rng, shape, func(u float64) float64 { return math.Floor(min(1, 5*u)) })
		s.Mask.Data()[s.Mask.Size()/2] = 1
	}
	if rng.IntN(3) == 0 {
		for range shape {
			s.AxisDiffusion = append(s.AxisDiffusion, box(rng, contrast, shape...).Diffusion)
		}
		s.Diffusion = nil
	}
	if rng.IntN(2) == 0 {
		s.Values = noise(rng, shape)
	}
	return s
}

// dense writes the equations out node by node, from the manual's formulas. A
// fixed node has a row of the identity.
func (s sample) dense() (l *mat.Dense, free []bool) {
	var indices [][]int
	number := tensor.FromFunc(func(index []int) float64 {
		indices = append(indices, slices.Clone(index))
		return float64(len(indices) - 1)
	}, s.shape...)
	inside := func(i int) bool { return s.Mask == nil || s.Mask.Data()[i] != 0 }
	l, free = mat.NewDense(len(indices), len(indices), nil), make([]bool, len(indices))
	for i, index := range indices {
		row := make([]float64, len(indices))
		free[i] = inside(i)
		if s.Absorption != nil {
			row[i] = s.Absorption.Data()[i]
		}
		for axis, n := range s.shape {
			d, h := s.Diffusion, s.Spacing[axis]
			if d == nil {
				d = s.AxisDiffusion[axis]
			}
			cell := h
			if index[axis] == 0 || index[axis] == n-1 {
				cell = h / 2
			}
			for _, step := range []int{-1, 1} {
				next := slices.Clone(index)
				if next[axis] += step; next[axis] < 0 || next[axis] == n {
					beta := s.beta[multigrid.Face{Axis: axis, High: step == 1}]
					free[i] = free[i] && !math.IsInf(beta, 1)
					row[i] += beta / cell
				} else if j, own := int(number.At(next...)), d.Data()[i]; inside(j) {
					flux := 2 * own * d.Data()[j] / (own + d.Data()[j]) / h / cell
					row[i], row[j] = row[i]+flux, -flux
				} else {
					row[i] += 1 / (h/(2*own) + 1/s.surface) / cell
				}
			}
		}
		if !free[i] {
			clear(row)
			row[i] = 1
		}
		l.SetRow(i, row)
	}
	return l, free
}

func (s sample) denseSolve(t *testing.T, q *tensor.Tensor, transposed bool) *tensor.Tensor {
	t.Helper()
	l, free := s.dense()
	b := q.Clone().Data()
	for i := range b {
		if !free[i] {
			b[i] = 0
			if s.Values != nil && !transposed && (s.Mask == nil || s.Mask.Data()[i] != 0) {
				b[i] = s.Values.Data()[i]
			}
		}
	}
	var lu mat.LU
	lu.Factorize(l)
	x := tensor.Zeros(s.shape...)
	if err := lu.SolveVecTo(mat.NewVecDense(len(b), x.Data()), transposed, mat.NewVecDense(len(b), b)); err != nil {
		t.Fatal(err)
	}
	for i := range b {
		if !free[i] {
			x.Data()[i] = b[i]
		}
	}
	return x
}

// iterating asks for conjugate gradients where a direct solve would be chosen.
func iterating(tolerance float64) multigrid.Options {
	return multigrid.Options{Tolerance: tolerance, MaxIterations: 200}
}

func mustNew(t testing.TB, p multigrid.Problem, o multigrid.Options) *multigrid.Solver {
	t.Helper()
	s, err := multigrid.New(p, o)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func run(t testing.TB, s *multigrid.Solver, q *tensor.Tensor, transposed bool) (*tensor.Tensor, multigrid.Stats) {
	t.Helper()
	solve, rho := s.Solve, tensor.Full(math.NaN(), q.Shape()...)
	if transposed {
		solve = s.SolveTranspose
	}
	stats, err := solve(context.Background(), rho, q)
	if err != nil {
		t.Fatalf("shape %v: %v", q.Shape(), err)
	}
	return rho, stats
}

func assertClose(t *testing.T, what string, got, want *tensor.Tensor, tolerance float64) {
	t.Helper()
	if distance, size := floats.Distance(got.Data(), want.Data(), 2), floats.Norm(want.Data(), 2); !(distance <= tolerance*size) {
		t.Errorf("%s, shape %v: relative error %.2g, want at most %.0g", what, want.Shape(), distance/size, tolerance)
	}
}

func trials(full int) uint64 {
	if testing.Short() {
		return uint64(max(1, full/12))
	}
	return uint64(full)
}

func TestPaperCycleMatchesDenseSolve(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, shape := range [][]int{{3}, {65}, {3, 3}, {17, 9}, {5, 33}, {3, 3, 3}, {9, 5, 5}, {3, 9, 9}} {
		s, q := box(rng, 3, shape...), noise(rng, shape)
		for _, transposed := range []bool{false, true} {
			got, _ := run(t, mustNew(t, s.Problem, multigrid.Options{Cycles: 15}), q, transposed)
			assertClose(t, "15 cycles", got, s.denseSolve(t, q, transposed), 1e-11)
		}
	}
}

func TestAnyMediumMatchesDenseSolve(t *testing.T) {
	for seed := range trials(240) {
		rng := rand.New(rand.NewPCG(2, seed))
		shape := randomShape(rng, 180)
		s, q := irregular(rng, []float64{1, 10, 1e3, 1e5}[seed%4], shape...), noise(rng, shape)
		o := iterating(1e-10)
		if seed%8 < 2 {
			o.Method, o.MaxIterations = multigrid.VCycles, 5000
		} else if seed%4 == 3 {
			o.Tolerance = 1e-8
		}
		solver := mustNew(t, s.Problem, o)
		for _, transposed := range []bool{false, true} {
			got, _ := run(t, solver, q, transposed)
			assertClose(t, "solution", got, s.denseSolve(t, q, transposed), 1e3*o.Tolerance)
		}
	}
}

func TestReportedResidualIsTheTrueOne(t *testing.T) {
	for seed := range trials(36) {
		rng := rand.New(rand.NewPCG(3, seed))
		shape := []int{6, 7, 4 + int(seed%2)}
		s, q := irregular(rng, 20, shape...), noise(rng, shape)
		s.Values = nil
		o := []multigrid.Options{{Cycles: 1}, iterating(1e-3), {Cycles: 1, Adjoint: multigrid.Auto}}[seed%3]
		transposed := seed%4 > 1
		rho, stats := run(t, mustNew(t, s.Problem, o), q, transposed)
		l, free := s.dense()
		var product mat.VecDense
		if x := mat.NewVecDense(rho.Size(), rho.Data()); transposed {
			product.MulVec(l.T(), x)
		} else {
			product.MulVec(l, x)
		}
		var residual, source float64
		for i, b := range q.Data() {
			if free[i] {
				residual, source = math.Hypot(residual, b-product.AtVec(i)), math.Hypot(source, b)
			}
		}
		if want := residual / source; math.Abs(stats.Residual-want) > 1e-6*want {
			t.Errorf("seed %d: reported %g, true %g", seed, stats.Residual, want)
		}
	}
}
