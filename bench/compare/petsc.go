package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/bench/internal/job"
	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/bench/internal/peers"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

const bratuNodes = 1025

func (c *comparison) bratu(ctx context.Context) ([]line, error) {
	return c.bratuOn(ctx, bratuNodes, runtime.GOMAXPROCS(0))
}

// bratuForms are the two ways in which we write −Δu.
var bratuForms = []struct {
	name    string
	stencil bool
}{{"by `Operator`", false}, {"by slices", true}}

// bratuOn compares each of our forms with each of PETSc's methods. It recomputes
// all residuals and compares the solutions.
func (c *comparison) bratuOn(ctx context.Context, nodes, ranks int) (lines []line, err error) {
	var solves, totals []float64
	var solveTexts, totalTexts []string
	var theirs []*tensor.Tensor
	for _, method := range peers.PETScMethods {
		solve, total, solution, err := c.petsc(ctx, method, nodes, ranks)
		if err != nil {
			return nil, err
		}
		solves, totals, theirs = append(solves, solve.Median()), append(totals, total), append(theirs, solution)
		solveTexts, totalTexts = append(solveTexts, fmt.Sprint(method.Name, " ", solve)), append(totalTexts, method.Name+" "+measure.Duration(total))
	}
	for _, form := range bratuForms {
		path := c.work.Path("answer.npy")
		ours, err := job.Run(ctx, &job.Bratu{Nodes: nodes, Repeats: 2 * c.repeats, Stencil: form.stencil, Answer: path})
		if err != nil {
			return lines, err
		}
		answer, err := volume.Read(path)
		if err != nil {
			return lines, err
		}
		for _, solution := range theirs {
			if a, b := bratuResidual(answer.Data, nodes), bratuResidual(solution, nodes); !(max(a, b) <= 1.01*job.Residual) {
				return lines, fmt.Errorf("our residual is %.3g and PETSc's %.3g, not %g", a, b, job.Residual)
			}
			if err := agree("Bratu", answer.Data, solution, 1e-7); err != nil {
				return lines, err
			}
		}
		lines = append(lines,
			line{fmt.Sprintf("Bratu, %s, %s, to 1e-8", measure.Grid([]int{nodes, nodes}), form.name), fmt.Sprintf("%s, %d iterations", ours.Seconds, ours.Iterations),
				"PETSc: " + strings.Join(solveTexts, ", "), fasterThanPETSc(ours.Seconds.Median(), solves)},
			line{"… with set-up", measure.Duration(ours.Total()), "PETSc: " + strings.Join(totalTexts, ", "), fasterThanPETSc(ours.Total(), totals)})
	}
	return lines, nil
}

// fasterThanPETSc takes the times of Newton and of FAS.
func fasterThanPETSc(ours float64, theirs []float64) verdict {
	const target = 3
	v := faster(ours, slices.Min(theirs), target)
	v.result = fmt.Sprintf("%.2g× and %.2g× as fast", theirs[0]/ours, theirs[1]/ours)
	if theirs[0] >= target*ours && theirs[1] < target*ours {
		v.met = "**only Newton**"
	}
	return v
}

// petsc returns a method's best times without and with set-up, and a solution.
func (c *comparison) petsc(ctx context.Context, method peers.PETScMethod, nodes, ranks int) (solve measure.Times, total float64, _ *tensor.Tensor, _ error) {
	run := peers.PETScRun{Nodes: nodes, Strength: job.BratuStrength, Tolerance: job.Residual, Ranks: ranks, Repeats: c.repeats, Settings: method.Fastest}
	if c.screen {
		run.Settings = slices.Concat(method.Fastest, method.Settings)
	}
	results, solution, err := c.work.PETSc(ctx, run)
	if err != nil {
		return nil, 0, nil, err
	}
	slices.SortFunc(results, func(a, b measure.Result) int { return cmp.Compare(a.Seconds.Median(), b.Seconds.Median()) })
	total = math.Inf(1)
	for _, r := range results {
		fmt.Fprintf(os.Stderr, "PETSc with %s: %s, and %s with set-up\n", r.Setting, r.Seconds, measure.Duration(r.Total()))
		total = min(total, r.Total())
	}
	return results[0].Seconds, total, solution, nil
}

// bratuResidual returns the 2-norm of −Δu − s·exp(u), relative to that at u = 0.
func bratuResidual(solution *tensor.Tensor, n int) float64 {
	u, sum := solution.Data(), 0.0
	for row := 1; row < n-1; row++ {
		for i := row*n + 1; i < (row+1)*n-1; i++ {
			f := ((u[i]-u[i-1])+(u[i]-u[i+1])+(u[i]-u[i-n])+(u[i]-u[i+n]))*float64((n-1)*(n-1)) - job.BratuStrength*math.Exp(u[i])
			sum += f * f
		}
	}
	return math.Sqrt(sum) / (job.BratuStrength * float64(n-2))
}
