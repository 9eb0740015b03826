package main

import (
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

// bratuForms are the ways in which we write −Δu, and begin.
var bratuForms = []struct {
	name     string
	stencil  bool
	coarsest int
}{{"by `Operator`", false, 33}, {"by slices", true, 33}, {"by `Operator`, without coarser grids", false, 0}}

// bratuOn compares each of our forms with each of PETSc's methods, which all take
// turns. It recomputes all residuals and compares the solutions.
func (c *comparison) bratuOn(ctx context.Context, nodes, ranks int) (lines []line, err error) {
	const turn = 2 // repeats
	var sides []measure.Side
	methods := len(peers.PETScMethods)
	solutions := make([]*tensor.Tensor, methods+len(bratuForms))
	for i, method := range peers.PETScMethods {
		run := peers.PETScRun{Nodes: nodes, Strength: job.BratuStrength, Tolerance: job.Residual, Ranks: ranks, Repeats: turn, Settings: method.Fastest}
		if c.screen {
			run.Settings = slices.Concat(method.Fastest, method.Settings)
		}
		sides = append(sides, func() (results []measure.Result, err error) {
			results, solutions[i], err = c.work.PETSc(ctx, run)
			return results, err
		})
	}
	for i, form := range bratuForms {
		sides = append(sides, measure.One(func() (measure.Result, error) {
			path := c.work.Path("answer.npy")
			result, err := job.Run(ctx, &job.Bratu{Nodes: nodes, Repeats: turn, Stencil: form.stencil, CoarsestNodes: form.coarsest, Answer: path})
			if err != nil {
				return result, err
			}
			answer, err := volume.Read(path)
			if err == nil {
				solutions[methods+i] = answer.Data
			}
			return result, err
		}))
	}
	results, err := measure.Interleave(c.repeats, sides...)
	if err != nil {
		return nil, err
	}
	for _, solution := range solutions {
		if residual := bratuResidual(solution, nodes); !(residual <= 1.01*job.Residual) {
			return nil, fmt.Errorf("a solution leaves a residual of %.3g, not %g", residual, job.Residual)
		}
	}
	for _, ours := range solutions[methods:] {
		for _, theirs := range solutions[:methods] {
			if err := agree("Bratu", ours, theirs, 1e-7); err != nil {
				return nil, err
			}
		}
	}
	return bratuLines(nodes, results[methods:], results[:methods]), nil
}

// bratuLines sets each of our results beside the best of each method, without and with set-up.
func bratuLines(nodes int, ours, theirs [][]measure.Result) (lines []line) {
	var solves, totals []float64
	var solveTexts, totalTexts []string
	for i, method := range peers.PETScMethods {
		for _, r := range slices.SortedFunc(slices.Values(theirs[i]), bySolve) {
			fmt.Fprintf(os.Stderr, "PETSc with %s: %s, and %s with set-up\n", r.Setting, r.Seconds, measure.Duration(r.Total()))
		}
		solve, total := slices.MinFunc(theirs[i], bySolve).Seconds, slices.MinFunc(theirs[i], byTotal).Total()
		solves, totals = append(solves, solve.Median()), append(totals, total)
		solveTexts, totalTexts = append(solveTexts, fmt.Sprint(method.Name, " ", solve)), append(totalTexts, method.Name+" "+measure.Duration(total))
	}
	for i, form := range bratuForms {
		r := ours[i][0]
		lines = append(lines,
			line{fmt.Sprintf("Bratu, %s, %s, to 1e-8", measure.Grid([]int{nodes, nodes}), form.name), fmt.Sprintf("%s, %d iterations", r.Seconds, r.Iterations),
				"PETSc: " + strings.Join(solveTexts, ", "), fasterThanPETSc(r.Seconds.Median(), solves)},
			line{"… with set-up", measure.Duration(r.Total()), "PETSc: " + strings.Join(totalTexts, ", "), fasterThanPETSc(r.Total(), totals)})
	}
	return lines
}

// fasterThanPETSc takes the time of each of its methods.
func fasterThanPETSc(ours float64, theirs []float64) verdict {
	const target = 3
	var ratios, missed []string
	for i, seconds := range theirs {
		if ratios = append(ratios, fmt.Sprintf("%.1f×", seconds/ours)); seconds < target*ours {
			missed = append(missed, peers.PETScMethods[i].Name)
		}
	}
	v := faster(ours, slices.Min(theirs), target)
	if v.result = strings.Join(ratios, ", ") + " as fast"; len(missed) > 0 && len(missed) < len(theirs) {
		v.met = "**not against " + strings.Join(missed, ", nor ") + "**"
	}
	return v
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
