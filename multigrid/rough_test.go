package multigrid_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/cases"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// roughProducts returns the rough S·v and S†·w, and the last solve's stats.
func roughProducts(t *testing.T, p multigrid.Problem, v, w *tensor.Tensor) (sv, sw *tensor.Tensor, last multigrid.Stats) {
	t.Helper()
	solver := mustNew(t, p, multigrid.Options{Tolerance: 1e-9, MaxIterations: 200, Report: func(s multigrid.Stats) { last = s }})
	linear, err := ad.Linearize(applied(solver), tensor.Set{"q": tensor.Full(1, v.Shape()...)})
	if err != nil {
		t.Fatal(err)
	}
	sv, sw = tensor.Zeros(v.Shape()...), tensor.Zeros(v.Shape()...)
	if err := linear.Rough().Apply(tensor.Set{ad.Out: sv}, tensor.Set{"q": v}); err != nil {
		t.Fatal(err)
	}
	if err := linear.Rough().ApplyTranspose(tensor.Set{"q": sw}, tensor.Set{ad.Out: w}); err != nil {
		t.Fatal(err)
	}
	return sv, sw, last
}

func TestRoughSolvesAreCloseAndTransposeEachOther(t *testing.T) {
	rough := 0
	for seed := range trials(120) {
		rng := rand.New(rand.NewPCG(seed, 21))
		s := irregular(rng, math.Pow(1e4, rng.Float64()), randomShape(rng, 200)...)
		s.Values = nil
		size := math.Pow(10, 120*rng.Float64()-60)
		v, w := randomField(rng, s.shape, func(u float64) float64 { return size * u }), noise(rng, s.shape)
		sv, sw, stats := roughProducts(t, s.Problem, v, w)
		if stats.Residual == 0 {
			rough++
		}
		assertClose(t, "the rough solution", sv, s.denseSolve(t, v, false), 0.3)
		if gap := dotGap(sv, w, v, sw); gap > 1e-5 {
			t.Errorf("seed %d: the dot products differ by %g", seed, gap)
		}
	}
	if rough < int(trials(120))/2 {
		t.Errorf("only %d of the solves were rough", rough)
	}
}

func TestOneRoughCycleDoesForVessels(t *testing.T) {
	c := cases.Vessels(65, 33, 33)
	q := c.Source()
	got, _, stats := roughProducts(t, problemOf(c), q, q)
	want, _ := run(t, mustNew(t, problemOf(c), iterating(1e-9)), q, false)
	miss := floats.Distance(got.Data(), want.Data(), 2) / floats.Norm(want.Data(), 2)
	if stats != (multigrid.Stats{Iterations: 1}) || miss > 0.1 {
		t.Errorf("%+v, and off by %.3f", stats, miss)
	}
}

func TestRoughSolvesScaleBeyondSinglePrecision(t *testing.T) {
	s := box(rand.New(rand.NewPCG(1, 22)), 2, 9, 7)
	ones := tensor.Full(1, s.shape...)
	want, _, _ := roughProducts(t, s.Problem, ones, ones)
	for _, size := range []float64{0x1p-700, 0x1p700} {
		q := tensor.Full(size, s.shape...)
		got, _, _ := roughProducts(t, s.Problem, q, q)
		if floats.Scale(1/size, got.Data()); !floats.Equal(got.Data(), want.Data()) {
			t.Errorf("%g: got %v, want %v", size, got, want)
		}
	}
}

func TestSourcesWithoutAScaleAreSolvedExactly(t *testing.T) {
	s := box(rand.New(rand.NewPCG(1, 22)), 2, 9, 7)
	unread := tensor.Full(1, s.shape...)
	unread.Data()[0] = math.NaN()
	for name, q := range map[string]*tensor.Tensor{"zero": tensor.Zeros(s.shape...), "NaN on a fixed node": unread} {
		got, _, _ := roughProducts(t, s.Problem, q, q)
		want, _ := run(t, mustNew(t, s.Problem, iterating(1e-9)), q, false)
		if !floats.Equal(got.Data(), want.Data()) {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
}

// The source's size is guessed from a sample of it, and a large one is solved for in place.
func TestRoughSolvesInPlaceEqualThoseApart(t *testing.T) {
	c := cases.Vessels(65, 33, 33)
	solver := mustNew(t, problemOf(c), iterating(1e-9))
	q := tensor.Full(1e-60, 3, 65, 33, 33)
	q.SetAt(1, 0, 30, 16, 17)
	q.SetAt(math.NaN(), 1, 0, 0, 0) // on a fixed node, but too much for a rough solve
	var results [2]*tensor.Tensor
	for i, around := range []func(ad.Value) ad.Value{func(v ad.Value) ad.Value { return v }, ops.Neg} {
		linear, err := ad.Linearize(func(x ad.Vars) ad.Value { return around(solver.Apply(around(x["q"]))) }, tensor.Set{"q": tensor.Full(1, q.Shape()...)})
		if results[i] = tensor.Zeros(q.Shape()...); err == nil {
			err = linear.Rough().Apply(tensor.Set{ad.Out: results[i]}, tensor.Set{"q": q})
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	want, _ := run(t, solver, q, false)
	for field := range 3 {
		of := func(all *tensor.Tensor) []float64 { return all.Data()[field*q.Size()/3:][:q.Size()/3] }
		if miss := floats.Distance(of(results[0]), of(want), 2) / floats.Norm(of(want), 2); !(miss < 0.3) || !floats.Equal(of(results[0]), of(results[1])) {
			t.Errorf("source %d is off by %.3g, or differs in place", field, miss)
		}
	}
}
