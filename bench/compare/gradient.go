package main

import (
	"context"
	"fmt"

	"github.com/tapegrid/tapegrid/bench/internal/job"
	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/internal/cases"
)

// The rows of this file time coefficients that change and many sources, on
// graded media. Both sides run in this process.

func (c *comparison) small(ctx context.Context) (lines []line, err error) {
	for _, shape := range [][]int{{17, 17}, {33, 33}, {65, 65}} {
		medium := cases.Vessels(shape...).Graded()
		gradient, err := job.NewGradient(medium, medium.Source())
		if err != nil {
			return lines, err
		}
		banded := job.NewBandedCholesky(medium)
		times, err := measure.Alternate(4*c.repeats, gradient, banded.Run)
		if err != nil {
			return lines, err
		}
		solve, rho, err := job.NewSolve(ctx, medium, medium.Source())
		if err == nil {
			err = solve()
		}
		if err == nil {
			err = agree("gonum", rho, banded.Answer(shape), 1e-10)
		}
		if err != nil {
			return lines, err
		}
		lines = append(lines, line{"Value and gradient at a new D, " + gridName(shape, true), times[0].String(),
			"gonum's banded Cholesky and two solves: " + times[1].String(), atMost("%.2f of it", times[0].Median()/times[1].Median(), 0.5)})
	}
	return lines, nil
}

func (c *comparison) gradient(ctx context.Context) (lines []line, err error) {
	for _, shape := range [][]int{{513, 513}, paperGrid} {
		medium := cases.Vessels(shape...).Graded()
		gradient, err := job.NewGradient(medium, medium.Source())
		if err != nil {
			return lines, err
		}
		solve, _, err := job.NewSolve(ctx, medium, medium.Source())
		if err != nil {
			return lines, err
		}
		times, err := measure.Alternate(4*c.repeats, gradient, solve)
		if err != nil {
			return lines, err
		}
		lines = append(lines, line{"Value and gradient at a new D, " + gridName(shape, true), times[0].String(),
			"a solve: " + times[1].String(), atMost("%.1f solves", times[0].Median()/times[1].Median(), 3)})
	}
	return lines, nil
}

func (c *comparison) sources(ctx context.Context) (lines []line, err error) {
	const count = 16
	for _, shape := range [][]int{{65, 65}, {129, 129}, {257, 257}, {513, 513}, {33, 33, 33}, paperGrid} {
		medium := cases.Vessels(shape...).Graded()
		var works []func() error // a solve and a gradient, for one source and then for all
		for _, sources := range []int{1, count} {
			q := job.Sources(medium, sources)
			solve, _, err := job.NewSolve(ctx, medium, q)
			if err != nil {
				return lines, err
			}
			gradient, err := job.NewGradient(medium, q)
			if err != nil {
				return lines, err
			}
			works = append(works, solve, gradient)
		}
		times, err := measure.Alternate(c.repeats, works...)
		if err != nil {
			return lines, err
		}
		for i, work := range []string{fmt.Sprintf("%d sources without set-up, %s", count, gridName(shape, true)), "… value and gradient at a new D"} {
			one, all := times[i], times[2+i]
			lines = append(lines, line{work, all.String(), "one source: " + one.String(), atMost("%.2f of it for each", all.Median()/count/one.Median(), 0.5)})
		}
	}
	return lines, nil
}
