package main

import (
	"context"
	"errors"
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
		batch := job.Sources(medium, count)
		together, _, err := job.NewSolve(ctx, medium, batch)
		apart, err2 := job.NewSolvesInTurn(ctx, medium, batch)
		gradientOfAll, err3 := job.NewGradient(medium, batch)
		gradientOfOne, err4 := job.NewGradient(medium, medium.Source())
		if err := errors.Join(err, err2, err3, err4); err != nil {
			return lines, err
		}
		times, err := measure.Alternate(c.repeats, together, apart, gradientOfAll, gradientOfOne)
		if err != nil {
			return lines, err
		}
		lines = append(lines,
			line{fmt.Sprintf("%d sources without set-up, %s", count, gridName(shape, true)), times[0].String(),
				"one at a time: " + times[1].String(), atMost("%.2f of it", times[0].Median()/times[1].Median(), 0.5)},
			line{"… value and gradient at a new D", times[2].String(),
				"one source: " + times[3].String(), atMost("%.2f of it for each", times[2].Median()/count/times[3].Median(), 0.5)})
	}
	return lines, nil
}
