package main

import (
	"context"
	"flag"
	"fmt"
	"math"
	"path/filepath"
	"runtime"
	"slices"
	"time"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/bench/internal/peers"
	"github.com/tapegrid/tapegrid/internal/posteriordb"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

var nutsModel = flag.String("nuts-model", "", "the one `model` of the row nuts to run: groundwater, or a folder of posteriordb")

const nutsChains, nutsDraws = 4, 1000 // our defaults

// bestMass holds NumPyro's fastest settings among those tried: a diagonal or a dense
// mass matrix, and 150 to 600 moves of warm-up.
var bestMass = map[string]peers.NumPyroRun{
	"eight_schools": {Mass: "diagonal", WarmUp: 300},
	"gp_regr":       {Mass: "diagonal", WarmUp: 300},
	"gp_pois_regr":  {Mass: "dense", WarmUp: 600},
	"arK":           {Mass: "dense", WarmUp: 300},
}

// nuts compares effective draws a second. Both times include the warm-up. Ours is
// all of vi.Run, with recording, the first fit and the checks of the chains.
func (c *comparison) nuts(ctx context.Context) (lines []line, err error) {
	names := append(slices.Clone(posteriordb.Names), "groundwater")
	if *nutsModel != "" {
		names = []string{*nutsModel}
	}
	for _, name := range names {
		var more []line
		if name == "groundwater" {
			more, err = c.groundwater(ctx, 33, *aquiferDraws, aquiferPeers...)
		} else {
			more, err = c.published(ctx, name)
		}
		if lines = append(lines, more...); err != nil {
			return lines, fmt.Errorf("%s: %w", name, err)
		}
	}
	return lines, nil
}

func (c *comparison) published(ctx context.Context, name string) ([]line, error) {
	dir := filepath.Join(c.data, "posteriordb", name)
	problem, err := posteriordb.Load(dir)
	if err != nil {
		return nil, err
	}
	setting := bestMass[name]
	setting.Model, setting.Data, setting.Chains, setting.Draws = name, filepath.Join(dir, "data.json"), nutsChains, nutsDraws
	peer, err := c.work.NumPyro(ctx, c.python, setting)
	if err != nil {
		return nil, err
	}
	defer peer.Close()
	var ours, theirs chainRuns
	for seed := range c.repeats + 1 {
		if _, err := ours.sample(ctx, problem, nutsDraws, seed); err != nil {
			return nil, err
		}
		if err := theirs.sampleBy(peer, seed); err != nil {
			return nil, err
		}
	}
	ours, theirs = ours[1:], theirs[1:] // the first run touches the memory
	return []line{nutsLine("NUTS, `"+name+"`", setting, ours, theirs, 1)}, posteriorsAgree(ours, theirs)
}

// chainRun is one run of either side. Its rows all come from our estimators.
type chainRun struct {
	seconds, gradients, divergences float64
	rows                            []vi.SummaryRow
}

type chainRuns []chainRun

func (runs *chainRuns) sample(ctx context.Context, problem *posteriordb.Problem, draws, seed int) (*vi.Posterior, error) {
	runtime.GC() // of the summaries
	start := time.Now()
	p, err := vi.Run(ctx, &problem.Prior, problem.Model, vi.Options{Method: vi.NUTS, Samples: nutsChains * draws, Seed: uint64(seed)})
	if err != nil {
		return nil, err
	}
	r := chainRun{seconds: time.Since(start).Seconds(), divergences: float64(p.Divergences())}
	for _, it := range p.History {
		r.gradients += float64(it.Evaluations)
	}
	summary, err := p.Summary(problem.Quantities)
	r.rows = summary.Rows
	*runs = append(*runs, r)
	return p, err
}

func (runs *chainRuns) sampleBy(peer *peers.NumPyro, seed int) error {
	r, draws, err := peer.Sample(seed)
	if err != nil {
		return err
	}
	rows, err := summarize(draws)
	*runs = append(*runs, chainRun{r.Seconds[0], r.Values["gradients"], r.Values["divergences"], rows})
	return err
}

// summarize passes draws[chain, draw, quantity] off as those of a model's parameters.
func summarize(draws *tensor.Tensor) ([]vi.SummaryRow, error) {
	var prior vi.Prior
	length, count := draws.Shape()[1], draws.Shape()[2]
	values := prior.Normal("values", 0, 1, count)
	target, err := vi.NewTarget(&prior, func(x ad.Vars) vi.Likelihood {
		return vi.Gaussian(values(x), tensor.Zeros(count), tensor.Scalar(1))
	})
	if err != nil {
		return nil, err
	}
	rows := slices.Collect(slices.Chunk(draws.Data(), count))
	p, err := target.Posterior(slices.Collect(slices.Chunk(rows, length))...)
	if err != nil {
		return nil, err
	}
	summary, err := p.Summary(nil)
	return summary.Rows, err
}

// median returns that of a figure over the runs.
func (runs chainRuns) median(figure func(chainRun) float64) float64 {
	var figures measure.Times
	for _, r := range runs {
		figures = append(figures, figure(r))
	}
	return figures.Median()
}

// rates returns the effective draws a second of the worst and of the median quantity.
func (runs chainRuns) rates() (worst, typical float64) {
	sizes := func(r chainRun) (sizes measure.Times) {
		for _, row := range r.rows {
			sizes = append(sizes, row.BulkSize)
		}
		return sizes
	}
	return runs.median(func(r chainRun) float64 { return slices.Min(sizes(r)) / r.seconds }),
		runs.median(func(r chainRun) float64 { return sizes(r).Median() / r.seconds })
}

func (runs chainRuns) String() string {
	worst, typical := runs.rates()
	return fmt.Sprintf("%.0f and %.0f a second (%s, %.0f gradients, %.0f divergences)", worst, typical,
		measure.Duration(runs.median(func(r chainRun) float64 { return r.seconds })),
		runs.median(func(r chainRun) float64 { return r.gradients }), runs.median(func(r chainRun) float64 { return r.divergences }))
}

func nutsLine(work string, setting peers.NumPyroRun, ours, theirs chainRuns, target float64) line {
	worst, typical := ours.rates()
	theirWorst, theirTypical := theirs.rates()
	worst, typical = worst/theirWorst, typical/theirTypical
	return line{
		work + ": least and median bulk size", ours.String(), fmt.Sprintf("NumPyro, %s mass: %s", setting.Mass, theirs),
		verdict{fmt.Sprintf("%.3g× and %.3g× as fast", worst, typical), fmt.Sprint("≥ ", target), yesNo(min(worst, typical) >= target)},
	}
}

// posteriorsAgree compares each quantity's mean and deviation, averaged over the runs.
func posteriorsAgree(ours, theirs chainRuns) error {
	const mostErrors = 5 // of the two Monte Carlo errors combined
	if len(ours[0].rows) != len(theirs[0].rows) {
		return fmt.Errorf("we have %d quantities, and NumPyro %d", len(ours[0].rows), len(theirs[0].rows))
	}
	for i, row := range ours[0].rows {
		var gap, variance [2]float64
		for side, runs := range []chainRuns{ours, theirs} {
			for _, r := range runs {
				share, q := float64(1-2*side)/float64(len(runs)), r.rows[i]
				gap[0], variance[0] = gap[0]+share*q.Mean, variance[0]+share*share*q.MeanError*q.MeanError
				gap[1], variance[1] = gap[1]+share*q.Std, variance[1]+share*share*q.StdError*q.StdError
			}
		}
		for k, what := range []string{"mean", "deviation"} {
			if errors := math.Abs(gap[k]) / math.Sqrt(variance[k]); !(errors <= mostErrors) {
				return fmt.Errorf("the %s of %s differs from NumPyro's by %.1f Monte Carlo errors", what, row.Name, errors)
			}
		}
	}
	return nil
}
