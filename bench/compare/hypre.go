package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"runtime"
	"slices"

	"github.com/tapegrid/tapegrid/bench/internal/job"
	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/bench/internal/peers"
	"github.com/tapegrid/tapegrid/internal/cases"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

var (
	paperGrid = []int{129, 65, 65}
	largeGrid = []int{257, 129, 129}
)

// fastest holds the settings of hypre that won on each medium.
var fastest = map[string][]string{
	"Vessels": fastestOnVessels,
	"Graded":  fastestOnVessels,
	"Colin27": {"cg=1,relax=1,weight=0.5,rap=0,skip=0,pre=1,post=1,sym=1"},
	"SPE10": {
		"cg=1,relax=2,weight=0,rap=1,skip=1,pre=2,post=2,sym=1",
		"cg=1,relax=2,weight=0,rap=1,skip=1,pre=1,post=1,sym=1",
	},
}

var fastestOnVessels = []string{
	"cg=0,relax=3,weight=0,rap=1,skip=1,pre=2,post=2,sym=1",
	"cg=0,relax=3,weight=0,rap=1,skip=1,pre=2,post=1,sym=1",
}

func gridName(shape []int, graded bool) string {
	if graded {
		return measure.Grid(shape) + ", graded"
	}
	return measure.Grid(shape)
}

func (c *comparison) vessels(ctx context.Context) (lines []line, err error) {
	media := []job.Medium{{Name: "Vessels", Shape: paperGrid}, {Name: "Vessels", Shape: largeGrid},
		{Name: "Graded", Shape: paperGrid}, {Name: "Graded", Shape: largeGrid}}
	for i, medium := range media {
		repeats := []int{4 * c.repeats, c.repeats}[i%2]
		ours, solve, total, err := c.againstHypre(ctx, medium, repeats, repeats)
		if err != nil {
			return lines, err
		}
		if i == 0 {
			c.hypreSolve = solve.Seconds.Median()
		}
		lines = append(lines,
			solveLine("Vessel phantom, "+gridName(medium.Shape, medium.Name == "Graded"), ours, solve, 5),
			setupLine(ours, total, 3))
	}
	return lines, nil
}

func (c *comparison) colin27(ctx context.Context) ([]line, error) {
	return c.roughMedium(ctx, "Colin27")
}
func (c *comparison) spe10(ctx context.Context) ([]line, error) { return c.roughMedium(ctx, "SPE10") }

func (c *comparison) roughMedium(ctx context.Context, name string) ([]line, error) {
	ours, hypre, total, err := c.againstHypre(ctx, job.Medium{Name: name, Data: c.data}, (c.repeats+1)/2, 1)
	if err != nil {
		return nil, err
	}
	return []line{solveLine(name, ours, hypre, 1), setupLine(ours, total, 1)}, nil
}

func setupLine(ours, hypre measure.Result, target float64) line {
	return line{"… with set-up", measure.Duration(ours.Total()), "hypre: " + measure.Duration(hypre.Total()), faster(ours.Total(), hypre.Total(), target)}
}

func solveLine(name string, ours, hypre measure.Result, target float64) line {
	describe := func(r measure.Result) string { return fmt.Sprintf("%s, %d iterations", r.Seconds, r.Iterations) }
	return line{name + ", to 1e-8", describe(ours), "hypre: " + describe(hypre), faster(ours.Seconds.Median(), hypre.Seconds.Median(), target)}
}

// againstHypre returns our result, and hypre's best without and with set-up.
// It recomputes both residuals and compares the solutions.
func (c *comparison) againstHypre(ctx context.Context, medium job.Medium, ourRepeats, theirRepeats int) (ours, solve, total measure.Result, err error) {
	problem, err := medium.Case()
	if err != nil {
		return ours, solve, total, err
	}
	system, q := problem.System(), problem.Source()
	results, theirs, err := c.hypre(ctx, system, q, fastest[medium.Name], theirRepeats)
	if err != nil {
		return ours, solve, total, err
	}
	solve = results[0]
	total = slices.MinFunc(results, func(a, b measure.Result) int { return cmp.Compare(a.Total(), b.Total()) })

	path := c.work.Path("answer.npy")
	if ours, err = job.Run(ctx, &job.Tolerance{Medium: medium, Repeats: ourRepeats, Answer: path}); err != nil {
		return ours, solve, total, err
	}
	answer, err := volume.Read(path)
	if err != nil {
		return ours, solve, total, err
	}
	// hypre weighs the rows on a Robin face by their half cells, so the
	// residual that it stops at is a little off ours.
	if a, b := system.Residual(answer.Data, q), system.Residual(theirs, q); !(a <= 1.01*job.Residual && b <= 2*job.Residual) {
		return ours, solve, total, fmt.Errorf("our residual is %.3g and hypre's %.3g, not %g", a, b, job.Residual)
	}
	return ours, solve, total, agree(medium.Name, answer.Data, theirs, 1e-6)
}

// hypre returns the results of hypre's settings, fastest first, and a solution.
func (c *comparison) hypre(ctx context.Context, system *cases.System, q *tensor.Tensor, settings []string, repeats int) ([]measure.Result, *tensor.Tensor, error) {
	run := peers.HypreRun{Tolerance: job.Residual, Ranks: runtime.GOMAXPROCS(0), Repeats: repeats, Settings: settings}
	if c.screen {
		// The known winners go first, so that slow settings are given up early.
		run.Settings = slices.Concat(settings, peers.HypreSettings())
	}
	results, solution, err := c.work.Hypre(ctx, system, q, run)
	slices.SortFunc(results, func(a, b measure.Result) int { return cmp.Compare(a.Seconds.Median(), b.Seconds.Median()) })
	for _, r := range results[:min(5, len(results))] {
		fmt.Fprintf(os.Stderr, "hypre with %s: %s, %d iterations\n", r.Setting, r.Seconds, r.Iterations)
	}
	return results, solution, err
}
