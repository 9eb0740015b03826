package krylov

import (
	"errors"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func normals(random *rand.Rand, n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = random.NormFloat64()
	}
	return v
}

// fisher returns JᵀJ for a random J whose first columns are the strongest.
func fisher(random *rand.Rand, rows, n int) *mat.Dense {
	j := mat.NewDense(rows, n, normals(random, rows*n))
	j.Apply(func(_, column int, v float64) float64 { return v * 30 / float64(1+column*column) }, j)
	var a mat.Dense
	a.Mul(j.T(), j)
	return &a
}

func plusIdentity(a *mat.Dense) *mat.Dense {
	var m mat.Dense
	m.Apply(func(i, j int, v float64) float64 {
		if i == j {
			return v + 1
		}
		return v
	}, a)
	return &m
}

func operator(a mat.Matrix) Operator {
	return func(dst, x []float64) error {
		mat.NewVecDense(len(dst), dst).MulVec(a, mat.NewVecDense(len(x), x))
		return nil
	}
}

func learnColumns(a *mat.Dense, columns int) *LowRank {
	var l LowRank
	n, _ := a.Dims()
	for j := range columns {
		unit := make([]float64, n)
		unit[j] = 1
		l.Learn(unit, mat.Col(nil, j, a))
	}
	return &l
}

// errorEnergy returns eᵀ·A·e / 2 for the error e of x, by a dense solve.
func errorEnergy(t *testing.T, a *mat.Dense, x, b []float64) float64 {
	var e mat.VecDense
	if err := e.SolveVec(a, mat.NewVecDense(len(b), b)); err != nil {
		t.Fatal(err)
	}
	e.SubVec(&e, mat.NewVecDense(len(x), x))
	return mat.Inner(&e, a, &e) / 2
}

func TestCGKeepsItsPromise(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 60 {
		n := 4 + random.IntN(30)
		a := fisher(random, 1+random.IntN(40), n)
		metric, b, x := plusIdentity(a), normals(random, n), make([]float64, n)
		stop := Stop{Limit: 200, Absolute: math.Pow(10, -12*random.Float64())}
		whole := errorEnergy(t, metric, x, b)
		result, err := CG(operator(metric), learnColumns(a, random.IntN(4)).Inverse(1), x, slices.Clone(b), stop)
		left := errorEnergy(t, metric, x, b)
		if err != nil || !result.Converged || left > stop.Absolute*1.001 || math.Abs(whole-left-result.Decrease) > 1e-7*whole {
			t.Fatalf("%+v, %v: %g of %g is left, want under %g", result, err, left, whole, stop.Absolute)
		}
	}
}

func TestWholeBlockSolvesInOneStep(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	a := fisher(random, 5, 9)
	l := learnColumns(a, 9)
	x, b := make([]float64, 9), normals(random, 9)
	result, err := CG(operator(plusIdentity(a)), l.Inverse(1), x, slices.Clone(b), Stop{Limit: 9, Absolute: 1e-9})
	if left := errorEnergy(t, plusIdentity(a), x, b); err != nil || l.Rank() != 5 || result.Steps != 1 || left > 1e-9 {
		t.Errorf("rank %d, %+v, %v, error %g", l.Rank(), result, err, left)
	}
	// A second step takes away what the columns' single precision leaves.
	clear(x)
	result, err = CG(operator(plusIdentity(a)), l.Inverse(1), x, slices.Clone(b), Stop{Limit: 9, Absolute: 1e-14})
	if left := errorEnergy(t, plusIdentity(a), x, b); err != nil || result.Steps > 2 || left > 1e-14 {
		t.Errorf("to 1e-14: %+v, %v, error %g", result, err, left)
	}
}

func TestOneSolveShortensTheNext(t *testing.T) {
	random := rand.New(rand.NewPCG(13, 14))
	a := fisher(random, 80, 60)
	stop := Stop{Limit: 200, Absolute: 1e-8}
	var l LowRank
	var steps [3]int
	for i, maxRank := range []int{0, 60, 0} {
		x, b := make([]float64, 60), normals(random, 60)
		result, err := l.Solve(operator(a), x, slices.Clone(b), stop, maxRank)
		if left := errorEnergy(t, plusIdentity(a), x, b); err != nil || !result.Converged || left > stop.Absolute {
			t.Fatalf("%+v, %v, error %g", result, err, left)
		}
		steps[i] = result.Steps
	}
	if steps[1] > steps[0] || steps[2] > steps[0]/2 {
		t.Errorf("steps without learning, with it, and after it: %v", steps)
	}
}

func TestCGToleratesInexactProducts(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	a := fisher(random, 60, 40)
	noisy := func(dst, x []float64) error {
		_ = operator(a)(dst, x)
		Axpy(dst, 1e-6*floats.Norm(dst, 2)/math.Sqrt(40), normals(random, 40), dst)
		Axpy(dst, 1, x, dst)
		return nil
	}
	x, b := make([]float64, 40), normals(random, 40)
	result, err := CG(noisy, learnColumns(a, 3).Inverse(1), x, slices.Clone(b), Stop{Limit: 100, Absolute: 1e-10})
	if left := errorEnergy(t, plusIdentity(a), x, b); err != nil || !result.Converged || left > 1e-5 {
		t.Errorf("%+v, %v, error %g", result, err, left)
	}
}

func TestGCRSolvesAnUnsymmetricSystem(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	a := fisher(random, 50, 30)
	skewed := plusIdentity(a)
	skewed.Apply(func(_, j int, v float64) float64 { return v * (1 + 0.2*math.Sin(float64(j))) }, skewed)
	x, b, got := make([]float64, 30), normals(random, 30), make([]float64, 30)
	result, err := GCR(operator(skewed), learnColumns(a, 4).Inverse(1), x, slices.Clone(b), Stop{Limit: 200, Absolute: 1e-22})
	_ = operator(skewed)(got, x)
	if err != nil || !result.Converged || !floats.EqualApprox(got, b, 1e-7) {
		t.Errorf("%+v, %v, residual %g", result, err, floats.Distance(got, b, 2))
	}
}

func TestSolversReportFailure(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 10))
	metric, none := operator(plusIdentity(fisher(random, 20, 20))), new(LowRank).Inverse(1)
	broken := func(dst, _ []float64) error { dst[0] = math.NaN(); return nil }
	for _, solve := range []func(a, inverse Operator, x, residual []float64, stop Stop) (Result, error){CG, GCR} {
		if result, err := solve(metric, none, make([]float64, 20), normals(random, 20), Stop{Limit: 2}); err != nil || result.Converged || result.Steps != 2 {
			t.Errorf("at the limit: %+v, %v", result, err)
		}
		if _, err := solve(broken, none, make([]float64, 20), normals(random, 20), Stop{Limit: 2}); !errors.Is(err, ErrBreakdown) {
			t.Errorf("with NaN: %v", err)
		}
	}
}

func TestACancelledBoundIsNoConvergence(t *testing.T) {
	identity := func(dst, x []float64) error { copy(dst, x); return nil }
	for _, factor := range []float64{0, -1e-9} {
		inverse := func(dst, x []float64) error { Scale(dst, factor, x); return nil }
		for _, solve := range []func(a, inverse Operator, x, residual []float64, stop Stop) (Result, error){CG, GCR} {
			if result, _ := solve(identity, inverse, []float64{0}, []float64{1}, Stop{Limit: 5, Absolute: 1e-3}); result.Converged {
				t.Errorf("an inverse of %g gave %+v", factor, result)
			}
		}
	}
}

func TestSquareRootInvertsAcross22Decades(t *testing.T) {
	random := rand.New(rand.NewPCG(15, 16))
	eigenvalues := []float64{1e22, 0, 1e16, 1e22, 3, 0, 1e8, 0}
	n := len(eigenvalues)
	root, err := NewSquareRoot(operator(mat.NewDiagDense(n, eigenvalues)), n, n, func(dst []float64, _ int) { copy(dst, normals(random, n)) })
	if err != nil {
		t.Fatal(err)
	}
	for _, shift := range []float64{1, 50} {
		b, x := make([]float64, n), make([]float64, n)
		for i, value := range eigenvalues {
			b[i] = math.Sqrt(shift + value)
		}
		_ = root.Inverse(shift)(x, b)
		if floats.Mul(x, b); floats.Max(x) > 1.001 || floats.Min(x) < 0.999 {
			t.Errorf("shift %g: the solution over the right one is %v", shift, x)
		}
	}
}

func TestDotIsTheSameOnAnyThreadCount(t *testing.T) {
	random := rand.New(rand.NewPCG(11, 12))
	a, b := normals(random, 5*grain+3), normals(random, 5*grain+3)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	serial := Dot(a, b)
	runtime.GOMAXPROCS(4)
	if parallel := Dot(a, b); parallel != serial || math.Abs(serial-floats.Dot(a, b)) > 1e-9 {
		t.Errorf("one thread %v, four %v, gonum %v", serial, parallel, floats.Dot(a, b))
	}
}
