package bench

import (
	"fmt"
	"testing"

	"github.com/tapegrid/tapegrid/bench/internal/job"
	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/internal/cases"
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

// BenchmarkTolerance times the two parts of solving the vessel phantom to 1e-8.
func BenchmarkTolerance(b *testing.B) {
	c := cases.Vessels(129, 65, 65)
	b.Run("part=setup", func(b *testing.B) {
		loop(b, func() error {
			_, err := job.NewToleranceSolver(c)
			return err
		})
	})
	b.Run("part=solve", func(b *testing.B) {
		solver, err := job.NewToleranceSolver(c)
		if err != nil {
			b.Fatal(err)
		}
		q, rho := c.Source(), tensor.Zeros(c.Shape()...)
		loop(b, func() error {
			_, err := solver.Solve(b.Context(), rho, q)
			return err
		})
	})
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
