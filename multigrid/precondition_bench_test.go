package multigrid_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
)

func (e otherEquation) benchmark(b *testing.B, n int) {
	var iterations []int
	var err error
	for b.Loop() {
		if _, iterations, err = e.run(n, 1e-8); err != nil && !errors.Is(err, ops.ErrNotConverged) {
			b.Fatal(err)
		}
	}
	if err != nil {
		b.Log(err)
		return
	}
	b.ReportMetric(float64(iterations[0]), "iterations")
	b.ReportMetric(float64(iterations[1]), "adjoint-iterations")
}

// BenchmarkKrylovGrowth counts the iterations to 1e-8 as the grid is refined.
func BenchmarkKrylovGrowth(b *testing.B) {
	for _, e := range otherEquations {
		for _, n := range []int{65, 257, 1025} {
			b.Run(fmt.Sprintf("%s/%d", e.name, n), func(b *testing.B) { e.benchmark(b, n) })
		}
	}
}

// BenchmarkPreconditionerLimits counts them as an equation leaves diffusion behind.
func BenchmarkPreconditionerLimits(b *testing.B) {
	sweep := func(e otherEquation, strengths ...float64) {
		for _, e.strength = range strengths {
			b.Run(fmt.Sprintf("%s/%g", e.name, e.strength), func(b *testing.B) { e.benchmark(b, 257) })
		}
	}
	sweep(advectionEquation, 10, 50, 200, 1000, 5000)
	sweep(helmholtzEquation, 10, 100, 1000, 3000, 10000)
	sweep(fullTensorEquation, 0.5, 0.9, 0.99, 0.999)
	sweep(complexShiftEquation, 1, 100, 1e4, 1e6)
	sweep(reactionEquation, 1, 100, 1e4, 1e6)
	sweep(varyingDiffusionEquation, 2, 20, 200, 2000)
}

// BenchmarkNonlinearGradient alternates a solve to 1e-8 at 1025² nodes with the
// same solve and the gradient of ‖u‖² in the source and the strength.
func BenchmarkNonlinearGradient(b *testing.B) {
	s := unitSquare{n: 1025, tolerance: 1e-8}
	for _, e := range []otherEquation{varyingDiffusionEquation, reactionEquation, bratuEquation} {
		b.Run(e.name, func(b *testing.B) {
			at := e.inputs(s)
			tape, err := ad.Record(func(in ad.Vars) ad.Value { return ops.Sum(ops.Square(e.solve(s, in))) }, at)
			if err != nil {
				b.Fatal(err)
			}
			value, grad := tape.NewOutputs(), at.ZerosLike()
			pair := func() (solve, both float64) {
				at["k"].Data()[0] *= 1.0001 // so that no hierarchy is at hand
				start := time.Now()
				valueErr := tape.Eval(value, at)
				middle := time.Now()
				at["k"].Data()[0] *= 1.0001
				_, gradErr := tape.ValueAndGrad(grad, at)
				if err := errors.Join(valueErr, gradErr); err != nil {
					b.Fatal(err)
				}
				return middle.Sub(start).Seconds(), time.Since(middle).Seconds()
			}
			pair()
			var solves, ratios []float64
			for b.Loop() {
				solve, both := pair()
				solves, ratios = append(solves, solve), append(ratios, both/solve)
			}
			slices.Sort(solves)
			slices.Sort(ratios)
			b.ReportMetric(1e3*solves[len(solves)/2], "ms/solve")
			b.ReportMetric(ratios[len(ratios)/2], "with-gradient/solve")
		})
	}
}

// BenchmarkCoarseGrids alternates solves to 1e-8 without and with them, on grids
// that are nested and that are not.
func BenchmarkCoarseGrids(b *testing.B) {
	for _, e := range []otherEquation{varyingDiffusionEquation, reactionEquation, bratuEquation} {
		for _, n := range []int{1025, 1000} {
			b.Run(fmt.Sprintf("%s/%d", e.name, n), func(b *testing.B) { e.benchmarkCoarseGrids(b, n) })
		}
	}
}

func (e otherEquation) benchmarkCoarseGrids(b *testing.B, n int) {
	var solves [2]func() float64
	var iterations [2]int
	for i, coarsest := range []int{0, 33} {
		s := unitSquare{n: n, tolerance: 1e-8, coarsest: coarsest, report: func(s ops.SolveStats) { iterations[i] = s.Iterations }}
		at := e.inputs(s)
		tape, err := ad.Record(func(in ad.Vars) ad.Value { return e.solve(s, in) }, at)
		if err != nil {
			b.Fatal(err)
		}
		u := tape.NewOutputs()
		solves[i] = func() float64 {
			at["k"].Data()[0] *= 1.0001 // so that no hierarchy is at hand
			start := time.Now()
			if err := tape.Eval(u, at); err != nil {
				b.Fatal(err)
			}
			return time.Since(start).Seconds()
		}
		solves[i]()
	}
	var gains []float64
	for b.Loop() {
		gains = append(gains, solves[0]()/solves[1]())
	}
	slices.Sort(gains)
	b.ReportMetric(gains[len(gains)/2], "times-as-fast")
	b.ReportMetric(float64(iterations[0]), "iterations-without")
	b.ReportMetric(float64(iterations[1]), "iterations-with")
}
