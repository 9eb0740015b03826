package bench

import (
	"fmt"
	"runtime/debug"
	"slices"
	"testing"

	"github.com/tapegrid/tapegrid/bench/internal/job"
	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/internal/cases"
	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/tensor"
)

func BenchmarkSolve(b *testing.B) { paperSizes(b, "Solve") }
func BenchmarkJVP(b *testing.B)   { paperSizes(b, "JVP") }
func BenchmarkVJP(b *testing.B)   { paperSizes(b, "VJP") }

// paperSizes times 15 cycles on the paper's smallest grids, of 2^19 nodes.
func paperSizes(b *testing.B, mode string) {
	for _, adjoint := range job.Adjoints {
		for _, shape := range [][]int{job.PaperShape(2, 19), job.PaperShape(3, 19)} {
			b.Run(fmt.Sprintf("adjoint=%s/grid=%s", adjoint, measure.Grid(shape)), func(b *testing.B) {
				cycles(b, shape, adjoint, mode)
			})
		}
	}
}

// BenchmarkKernels sets the tuned kernels beside the portable ones.
func BenchmarkKernels(b *testing.B) {
	for _, kernels := range []string{"tuned", "portable"} {
		b.Run("kernels="+kernels, func(b *testing.B) {
			if kernels == "portable" {
				b.Setenv("TAPEGRID_KERNELS", kernels)
			}
			cycles(b, job.PaperShape(3, 19), "hand", "Solve")
		})
	}
}

func cycles(b *testing.B, shape []int, adjoint, mode string) {
	products, err := job.NewProducts(job.PaperCase(shape), adjoint, job.PaperCycles, mode)
	if err != nil {
		b.Fatal(err)
	}
	loop(b, products[0].Run)
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/measure.Nodes(shape), "ns/node")
}

// eachGrid runs a benchmark on graded media.
func eachGrid(b *testing.B, shapes [][]int, benchmark func(*testing.B, *cases.Case)) {
	for _, shape := range shapes {
		b.Run("grid="+measure.Grid(shape), func(b *testing.B) { benchmark(b, cases.Vessels(shape...).Graded()) })
	}
}

var (
	smallGrids = [][]int{{17, 17}, {33, 33}, {65, 65}}
	allGrids   = slices.Concat(smallGrids, [][]int{{129, 129}, {257, 257}, {513, 513}, {13, 13, 13}, {17, 17, 17}, {33, 33, 33}, {129, 65, 65}})
)

// BenchmarkSetUp times a first solve to 1e-8 with its set-up, on fresh pages.
func BenchmarkSetUp(b *testing.B) {
	eachGrid(b, [][]int{{129, 65, 65}, {257, 129, 129}}, func(b *testing.B, c *cases.Case) {
		q, rho := c.Source(), tensor.Zeros(c.Shape()...)
		for b.Loop() {
			b.StopTimer()
			debug.FreeOSMemory()
			b.StartTimer()
			solver, err := job.NewToleranceSolver(c)
			if err == nil {
				_, err = solver.Solve(b.Context(), rho, q)
			}
			if err != nil {
				b.Fatal(err)
			}
		}
	})
}

// BenchmarkTolerance times solves to 1e-8 without set-up.
func BenchmarkTolerance(b *testing.B) {
	eachBatch(b, func(b *testing.B, c *cases.Case, q *tensor.Tensor) (func() error, error) {
		work, _, err := job.NewSolve(b.Context(), c, q)
		return work, err
	})
}

// BenchmarkGradient times a value and its gradient at a new D.
func BenchmarkGradient(b *testing.B) {
	eachBatch(b, func(_ *testing.B, c *cases.Case, q *tensor.Tensor) (func() error, error) {
		return job.NewGradient(c, q)
	})
}

func eachBatch(b *testing.B, prepare func(b *testing.B, c *cases.Case, q *tensor.Tensor) (func() error, error)) {
	for _, sources := range []int{1, 16} {
		b.Run(fmt.Sprint("sources=", sources), func(b *testing.B) {
			eachGrid(b, allGrids, func(b *testing.B, c *cases.Case) {
				work, err := prepare(b, c, job.Sources(c, sources))
				if err != nil {
					b.Fatal(err)
				}
				loop(b, work)
				b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*sources), "µs/source")
			})
		})
	}
}

// BenchmarkBandedCholesky is the peer of BenchmarkGradient on small grids.
func BenchmarkBandedCholesky(b *testing.B) {
	eachGrid(b, smallGrids, func(b *testing.B, c *cases.Case) { loop(b, job.NewBandedCholesky(c).Run) })
}

// loop times work, after a first call that touches its memory.
func loop(b *testing.B, work func() error) {
	b.ReportAllocs()
	err := work()
	for err == nil && b.Loop() {
		err = work()
	}
	if err != nil {
		b.Fatal(err)
	}
}

// BenchmarkRoughMedium times SPE10 to 1e-8 with its set-up, on algebraic levels.
func BenchmarkRoughMedium(b *testing.B) {
	c, err := cases.SPE10(refdata.Path(b, ""))
	if err != nil {
		b.Fatal(err)
	}
	for b.Loop() {
		solve, _, err := job.NewSolve(b.Context(), c, c.Source())
		if err == nil {
			err = solve()
		}
		if err != nil {
			b.Fatal(err)
		}
	}
}
