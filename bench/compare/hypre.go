package main

import (
	"cmp"
	"context"
	"errors"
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

// A contender is one of hypre's solvers, with the settings that won on a medium.
type contender struct {
	name    string
	fastest []string
	all     func() []string
}

func pfmg(medium string) contender { return contender{"PFMG", fastest[medium], peers.HypreSettings} }

func boomerAMG(medium string) contender {
	return contender{"BoomerAMG", fastestBoomerAMG[medium], peers.BoomerAMGSettings}
}

// fastest holds the settings of PFMG that won on each medium.
var fastest = map[string][]string{
	"Vessels": {
		"cg=0,relax=3,weight=0,rap=1,skip=1,pre=2,post=2,sym=1",
		"cg=0,relax=3,weight=0,rap=1,skip=1,pre=2,post=1,sym=1",
	},
	"Colin27": {"cg=1,relax=1,weight=0.5,rap=0,skip=0,pre=1,post=1,sym=1"},
	"SPE10": {
		"cg=1,relax=2,weight=0,rap=1,skip=1,pre=2,post=2,sym=1",
		"cg=1,relax=2,weight=0,rap=1,skip=1,pre=1,post=1,sym=1",
	},
}

// fastestBoomerAMG holds those of BoomerAMG.
var fastestBoomerAMG = map[string][]string{
	"Colin27": {"boomeramg,coarsen=10,strong=0.25,aggressive=1,entries=4"},
	"SPE10":   {"boomeramg,coarsen=10,strong=0.5,aggressive=1,entries=4"},
}

func gridName(shape []int, graded bool) string {
	if graded {
		return measure.Grid(shape) + ", graded"
	}
	return measure.Grid(shape)
}

func (c *comparison) vessels(ctx context.Context) ([]line, error) { return c.phantom(ctx, "Vessels") }
func (c *comparison) graded(ctx context.Context) ([]line, error)  { return c.phantom(ctx, "Graded") }

func (c *comparison) phantom(ctx context.Context, name string) (lines []line, err error) {
	for i, shape := range [][]int{paperGrid, largeGrid} {
		medium := job.Medium{Name: name, Shape: shape}
		repeats := []int{5, 3}[i]
		results, err := c.againstHypre(ctx, medium, c.repeats, repeats, pfmg("Vessels"))
		if err != nil {
			return lines, err
		}
		if i == 0 && name == "Vessels" {
			c.hypreSolve = slices.MinFunc(results[1], bySolve).Seconds.Median()
		}
		lines = append(lines, hypreLines("Vessel phantom, "+gridName(medium.Shape, medium.Name == "Graded"), "PFMG", results[0][0], results[1], 5)...)
		best := slices.MinFunc(results[1], byTotal)
		aside := func(work string, ours, theirs float64) line {
			return line{work, measure.Duration(ours), "hypre's PFMG: " + measure.Duration(theirs), verdict{result: fmt.Sprintf("%.2g× as fast", theirs/ours)}}
		}
		lines = append(lines,
			aside("… in memory that the process has used before", results[0][1].Total(), best.Total()),
			aside("… only the first in each process", firstTotal(results[0][0], repeats), firstTotal(best, repeats)))
	}
	return lines, nil
}

func (c *comparison) colin27(ctx context.Context) ([]line, error) {
	return c.roughMedium(ctx, "Colin27")
}
func (c *comparison) spe10(ctx context.Context) ([]line, error) { return c.roughMedium(ctx, "SPE10") }

func (c *comparison) roughMedium(ctx context.Context, name string) (lines []line, err error) {
	contenders := []contender{pfmg(name), boomerAMG(name)}
	results, err := c.againstHypre(ctx, job.Medium{Name: name, Data: c.data}, (c.repeats+1)/2, 1, contenders...)
	if err != nil {
		return nil, err
	}
	for i, peer := range contenders {
		lines = append(lines, hypreLines(name, peer.name, results[0][0], results[1+i], 1)...)
	}
	return lines, nil
}

// firstTotal is the median time, with set-up, of each round's first repeat. A
// virtual machine may have to fetch that one's pages from its host.
func firstTotal(r measure.Result, repeats int) float64 {
	var totals measure.Times
	for i := 0; i < len(r.Seconds); i += repeats {
		totals = append(totals, r.Setup[i]+r.Seconds[i])
	}
	return totals.Median()
}

func bySolve(a, b measure.Result) int { return cmp.Compare(a.Seconds.Median(), b.Seconds.Median()) }
func byTotal(a, b measure.Result) int { return cmp.Compare(a.Total(), b.Total()) }

// hypreLines sets our result beside the best of a solver's, without and with set-up.
func hypreLines(medium, peer string, ours measure.Result, theirs []measure.Result, target float64) []line {
	describe := func(r measure.Result) string { return fmt.Sprintf("%s, %d iterations", r.Seconds, r.Iterations) }
	solve, total := slices.MinFunc(theirs, bySolve), slices.MinFunc(theirs, byTotal).Total()
	peer = "hypre's " + peer + ": "
	return []line{
		{medium + ", to 1e-8", describe(ours), peer + describe(solve), faster(ours.Seconds.Median(), solve.Seconds.Median(), target)},
		{"… with set-up", measure.Duration(ours.Total()), peer + measure.Duration(total), faster(ours.Total(), total, target)},
	}
}

// againstHypre returns our results, on fresh pages and, with several repeats in
// each round, on used ones; then each contender's. It recomputes the residuals
// and compares the solutions.
func (c *comparison) againstHypre(ctx context.Context, medium job.Medium, rounds, repeats int, contenders ...contender) ([][]measure.Result, error) {
	problem, err := medium.Case()
	if err != nil {
		return nil, err
	}
	system, q, path := problem.System(), problem.Source(), c.work.Path("answer.npy")
	hypre, err := c.work.NewHypre(ctx, system, q)
	if err != nil {
		return nil, err
	}
	check := func() error {
		ours, err := volume.Read(path)
		theirs, err2 := hypre.Solution()
		if err := errors.Join(err, err2); err != nil {
			return err
		}
		// hypre weighs the rows on a Robin face by their half cells, so the
		// residual that it stops at is a little off ours.
		if a, b := system.Residual(ours.Data, q), system.Residual(theirs, q); !(a <= 1.01*job.Residual && b <= 2*job.Residual) {
			return fmt.Errorf("our residual is %.3g and hypre's %.3g, not %g", a, b, job.Residual)
		}
		return agree(medium.Name, ours.Data, theirs, 1e-6)
	}
	sides := []measure.Side{func() ([]measure.Result, error) {
		fresh, err := job.Run(ctx, &job.Tolerance{Medium: medium, Repeats: repeats, Answer: path})
		if err != nil || repeats == 1 {
			return []measure.Result{fresh}, err
		}
		warm, err := job.Run(ctx, &job.Tolerance{Medium: medium, Repeats: repeats, Warm: true})
		return []measure.Result{fresh, warm}, err
	}}
	for _, peer := range contenders {
		sides = append(sides, c.hypreSide(ctx, hypre, peer, repeats, check))
	}
	return measure.Interleave(rounds, sides...)
}

// hypreSide screens the settings, if it is asked to, and checks the answer in
// its first round. Later rounds run the winners.
func (c *comparison) hypreSide(ctx context.Context, hypre *peers.Hypre, peer contender, repeats int, check func() error) measure.Side {
	run := peers.HypreRun{Tolerance: job.Residual, Ranks: runtime.GOMAXPROCS(0), Repeats: repeats, Settings: peer.fastest}
	if c.screen {
		// The known winners go first, so that slow settings are given up early.
		run.Settings = slices.Concat(peer.fastest, peer.all())
	}
	first := true
	return func() ([]measure.Result, error) {
		results, err := hypre.Run(ctx, run)
		if err != nil || !first {
			return results, err
		}
		first = false
		slices.SortFunc(results, byTotal)
		for _, r := range results[:min(5, len(results))] {
			fmt.Fprintf(os.Stderr, "hypre with %s: %s after set-up in %s, %d iterations\n", r.Setting, r.Seconds, r.Setup, r.Iterations)
		}
		if c.screen {
			results = []measure.Result{results[0], slices.MinFunc(results, bySolve)}
			run.Settings = []string{results[0].Setting, results[1].Setting}
		}
		return results, check()
	}
}

// hypre times PFMG's settings on their own. It returns the results, fastest
// first, and a solution.
func (c *comparison) hypre(ctx context.Context, system *cases.System, q *tensor.Tensor, settings []string, repeats int) ([]measure.Result, *tensor.Tensor, error) {
	hypre, err := c.work.NewHypre(ctx, system, q)
	if err != nil {
		return nil, nil, err
	}
	results, err := hypre.Run(ctx, peers.HypreRun{Tolerance: job.Residual, Ranks: runtime.GOMAXPROCS(0), Repeats: repeats, Settings: settings})
	if err != nil {
		return nil, nil, err
	}
	slices.SortFunc(results, bySolve)
	solution, err := hypre.Solution()
	return results, solution, err
}
