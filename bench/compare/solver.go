package main

import (
	"context"
	"fmt"
	"math"

	"github.com/tapegrid/tapegrid/bench/internal/job"
	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/internal/memory"
)

// The rows of this file need no peer.

// The second grid has 10.3 times the nodes of the first. No two grids of 2ⁿ+1
// nodes have such a ratio, and others store interpolation weights too, so both
// are of that other kind.
var onefoldGrid, tenfoldGrid = []int{321, 113, 113}, []int{641, 257, 257}

func (c *comparison) solve(ctx context.Context, shape []int, graded bool) (measure.Result, error) {
	return job.Run(ctx, &job.Cycles{Shape: shape, Graded: graded, Adjoint: "hand", Mode: "Solve", Effort: c.quick()})
}

func (c *comparison) adjoint(ctx context.Context) (lines []line, err error) {
	for _, shape := range [][]int{job.PaperShape(2, 20), paperGrid} {
		times, err := job.Run(ctx, &job.Alternation{Shape: shape, Pairs: 8 * c.repeats})
		if err != nil {
			return lines, err
		}
		// These are means, as a process's peak varies by a huge page or two.
		var peaks [2]float64
		for turn := range 4 * c.repeats {
			mode := []string{"Solve", "VJP"}[turn%2]
			r, err := job.Run(ctx, &job.Cycles{Shape: shape, Adjoint: "hand", Mode: mode, Effort: measure.Effort{Repeats: 1}})
			if err != nil {
				return lines, err
			}
			peaks[turn%2] += r.PeakBytes / float64(2*c.repeats)
		}
		solve, ratio := times.Seconds.Median(), times.Values["ratio"]
		lines = append(lines,
			line{"`hand` VJP against Solve, " + measure.Grid(shape), measure.Duration(ratio * solve), "Solve: " + measure.Duration(solve), atMost("%.2f of it", ratio, 1.03)},
			line{"… its peak memory", measure.Bytes(peaks[1]), "Solve: " + measure.Bytes(peaks[0]), atMost("%.2f of it", peaks[1]/peaks[0], 1.03)})
	}
	return lines, nil
}

func (c *comparison) memory(ctx context.Context) (lines []line, err error) {
	for _, shape := range [][]int{largeGrid, onefoldGrid} {
		for _, graded := range []bool{false, true} {
			r, err := job.Run(ctx, &job.Cycles{Shape: shape, Graded: graded, Adjoint: "hand", Mode: "Solve", Effort: measure.Effort{Repeats: 2}})
			if err != nil {
				return lines, err
			}
			lines = append(lines, solverMemory(shape, graded, r))
		}
	}
	return lines, nil
}

func solverMemory(shape []int, graded bool, r measure.Result) line {
	bytes := r.Values["solver_bytes"]
	return line{"Memory of the solver, " + gridName(shape, graded), measure.Bytes(bytes), "", atMost("%.1f bytes a node", bytes/measure.Nodes(shape), 64)}
}

func (c *comparison) largest(ctx context.Context) ([]line, error) {
	shape := job.PaperShape(3, 28)
	small, err := c.solve(ctx, largeGrid, true)
	if err != nil {
		return nil, err
	}
	if err := memory.Check((small.Values["solver_bytes"]/measure.Nodes(largeGrid)+16)*measure.Nodes(shape), "a solve on 2^28 nodes"); err != nil {
		return nil, err
	}
	r, err := c.solve(ctx, shape, true)
	if err != nil {
		return nil, err
	}
	return []line{
		solverMemory(shape, true, r),
		{"… the whole process, at these 2^28 nodes", "15 cycles in " + r.Seconds.String(), "", atMost("%.1f GB", r.PeakBytes/1e9, 24)},
	}, nil
}

func (c *comparison) scaling(ctx context.Context) ([]line, error) {
	small, err := c.solve(ctx, onefoldGrid, false)
	if err != nil {
		return nil, err
	}
	large, err := job.Run(ctx, &job.Cycles{Shape: tenfoldGrid, Adjoint: "hand", Mode: "Solve", Effort: measure.Effort{Repeats: (c.repeats + 1) / 2}})
	if err != nil {
		return nil, err
	}
	toTenfold := 10 * measure.Nodes(onefoldGrid) / measure.Nodes(tenfoldGrid)
	name := measure.Grid(onefoldGrid) + ": "
	return []line{
		{"10 times the nodes, " + measure.Grid(tenfoldGrid), large.Seconds.String(), name + small.Seconds.String(),
			atMost("%.1f× the time", toTenfold*large.Seconds.Median()/small.Seconds.Median(), 12)},
		{"… its peak memory", measure.Bytes(large.PeakBytes), name + measure.Bytes(small.PeakBytes),
			atMost("%.1f× the memory", toTenfold*large.PeakBytes/small.PeakBytes, 10.5)},
	}, nil
}

func (c *comparison) cores(ctx context.Context) ([]line, error) {
	return c.variant(ctx, "2 cores", "GOMAXPROCS=2", "1 core", "GOMAXPROCS=1", 1.7)
}

func (c *comparison) kernels(ctx context.Context) ([]line, error) {
	return c.variant(ctx, "Tuned kernels", "TAPEGRID_KERNELS=", "portable", "TAPEGRID_KERNELS=portable", 2.5)
}

// variant compares the solver under two environments.
func (c *comparison) variant(ctx context.Context, name, env, baseName, baseEnv string, target float64) ([]line, error) {
	under := func(env string) measure.Side {
		return measure.One(func() (measure.Result, error) {
			return job.Run(ctx, &job.Cycles{Shape: paperGrid, Adjoint: "hand", Mode: "Solve", Effort: measure.Effort{Repeats: 4}}, env)
		})
	}
	results, err := measure.Interleave(c.repeats, under(env), under(baseEnv))
	if err != nil {
		return nil, err
	}
	times := [2]measure.Times{results[0][0].Seconds, results[1][0].Seconds}
	against := fmt.Sprintf("%s: %s", baseName, times[1])
	return []line{{name + ", " + measure.Grid(paperGrid), times[0].String(), against, faster(times[0].Median(), times[1].Median(), target)}}, nil
}

func (c *comparison) photons(ctx context.Context) ([]line, error) {
	const photons = 200_000
	r, err := job.Run(ctx, &job.Photons{Data: c.data, Photons: photons, Repeats: (c.repeats + 1) / 2})
	if err != nil {
		return nil, err
	}
	// A photon deposits between 0 and 1, so its variance is at most ¼.
	if got, want := r.Values["absorbed"], r.Values["reference"]; !(math.Abs(got-want) < 4*math.Sqrt(0.25/photons)) {
		return nil, fmt.Errorf("we absorb %.4f of the light, and the data set %.4f", got, want)
	}
	return []line{{"200,000 photons on `vessels`", r.Seconds.String(), "", atLeast("%.0f thousand a second", photons/r.Seconds.Median()/1000, 60)}}, nil
}

// cycleTraffic is the bytes per node that a cycle must move on a graded medium.
// A pass reads three faces, the diagonal, q and ρ and writes ρ. The finest level
// takes one pass, and the others, with a seventh of its nodes, two.
const cycleTraffic = 7 * 8 * (1 + 2.0/7)

func (c *comparison) bandwidth(ctx context.Context) ([]line, error) {
	stream, err := job.Run(ctx, &job.Stream{Effort: c.quick()})
	if err != nil {
		return nil, err
	}
	shape := job.PaperShape(3, 24)
	cycles, err := c.solve(ctx, shape, true)
	if err != nil {
		return nil, err
	}
	streamed := stream.Values["bytes"] / stream.Seconds.Median() / 1e9
	moved := job.PaperCycles * cycleTraffic * measure.Nodes(shape) / cycles.Seconds.Median() / 1e9
	return []line{{"Memory traffic of the cycle, " + gridName(shape, true), fmt.Sprintf("%.1f GB/s", moved),
		fmt.Sprintf("streaming: %.1f GB/s", streamed), verdict{result: fmt.Sprintf("%.0f%% of it", 100*moved/streamed)}}}, nil
}
