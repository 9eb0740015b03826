package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/bench/internal/job"
	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/bench/internal/peers"
	"github.com/tapegrid/tapegrid/internal/cases"
	"github.com/tapegrid/tapegrid/models/radiative"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

var smallGrid = []int{65, 33, 33}

// chi2Slack is how far above our χ² NIFTy.re may stop.
const chi2Slack = 0.005

// fastestNIFTy holds the settings that won the screen, with the tuned form.
var fastestNIFTy = []string{"mode=10x30,draw=25,mean=1x3", "mode=10x30,draw=25,mean=1x10"}

// reconstruct runs our reconstruction, and returns the directory of its results.
func (c *comparison) reconstruct(ctx context.Context, shape []int, iterations int) (measure.Result, string, error) {
	dir, err := os.MkdirTemp(c.work.Path(""), "run-")
	if err != nil {
		return measure.Result{}, "", err
	}
	r, err := job.Run(ctx, &job.Reconstruction{Data: c.data, Dir: dir, Grid: [3]int(shape), Iterations: iterations})
	return r, dir, err
}

func (c *comparison) niftyTuned(ctx context.Context) ([]line, error) { return c.nifty(ctx, "tuned") }
func (c *comparison) niftyPlain(ctx context.Context) ([]line, error) { return c.nifty(ctx, "plain") }

// reconstructAgain repeats the run in dir as NIFTy.re does: from its priors, and
// with no files.
func (c *comparison) reconstructAgain(ctx context.Context, dir string) (measure.Result, error) {
	run, err := radiative.Open(dir)
	if err != nil {
		return measure.Result{}, err
	}
	j := &job.Reconstruction{Data: c.data, Grid: run.Summary.Grid, Iterations: run.Summary.Settings.Iterations, Priors: radiative.Priors{}}
	for name, p := range run.Summary.Parameters {
		j.Priors[name] = radiative.LogNormal{Mean: p.PriorMean, Std: p.PriorStd}
	}
	return job.Run(ctx, j)
}

// nifty gives us the mode and one iteration of MGVI, and NIFTy.re the same, or
// as many more as it needs for our χ² and our deviations.
func (c *comparison) nifty(ctx context.Context, form string) ([]line, error) {
	whole, dir, err := c.reconstruct(ctx, smallGrid, 1)
	if err != nil {
		return nil, err
	}
	settings := fastestNIFTy
	if c.screen {
		settings = peers.NIFTySettings()
	}
	run := peers.NIFTyRun{Python: c.python, Form: form, Dir: dir, Answer: filepath.Join(dir, "peer_response.npy"), Chi2: whole.Values["chi2"] + chi2Slack}
	ours := measure.One(func() (measure.Result, error) { return c.reconstructAgain(ctx, dir) })
	theirs := func() ([]measure.Result, error) {
		results, err := c.work.NIFTy(ctx, run, settings)
		if err != nil {
			return nil, err
		}
		best := slices.MinFunc(results, bySolve)
		settings = []string{best.Setting} // for the later rounds
		return []measure.Result{best}, nil
	}
	results, err := measure.Interleave((c.repeats+1)/2, ours, theirs, ours)
	if err != nil {
		return nil, err
	}
	mine, peer := results[0][0], results[1]
	mine.Seconds = append(mine.Seconds, results[2][0].Seconds...)
	figures := peer[0].Values
	peer[0].Setting = form
	l := timeLine("Reconstruction, "+measure.Grid(smallGrid), "NIFTy.re", mine, peer, 10)
	l.ours += fmt.Sprintf(", χ² %.3f", mine.Values["chi2"])
	l.against += fmt.Sprintf(", χ² %.3f, deviations of the source and the response %.2f and %.2f of ours, with %s",
		figures["chi2"], figures["source_std"], figures["response_std"], settings[0])
	return []line{
		l, timeLine("… with choosing the priors and writing the report", "NIFTy.re", whole, peer, 10),
		memoryLine("NIFTy.re", whole, peer, 0.5),
	}, responsesAgree(dir)
}

// responsesAgree allows for different samples: the fit itself is about 5% off the truth.
func responsesAgree(dir string) error {
	var fields []*tensor.Tensor
	for _, name := range []string{"response_mean.npy", "peer_response.npy", "mask.npy"} {
		v, err := volume.Read(filepath.Join(dir, name))
		if err != nil {
			return err
		}
		fields = append(fields, v.Data)
	}
	floats.Mul(fields[0].Data(), fields[2].Data())
	return agree("the mean response", fields[0], fields[1], 0.05)
}

func (c *comparison) metric(ctx context.Context) ([]line, error) {
	return c.metricOn(ctx, paperGrid, peers.Forms...)
}

func (c *comparison) metricOn(ctx context.Context, shape []int, forms ...string) ([]line, error) {
	dir := c.work.Path("metric")
	ours, err := job.Run(ctx, &job.Metric{Data: c.data, Dir: dir, Grid: [3]int(shape), Effort: c.quick()})
	if err != nil {
		return nil, err
	}
	var theirs []measure.Result
	for _, form := range forms {
		results, err := c.work.Python(ctx, c.python, "time_metric.py", dir, form, c.repeats)
		if err != nil {
			return nil, err
		}
		if err := productsAgree(dir); err != nil {
			return nil, err
		}
		results[0].Setting = form
		theirs = append(theirs, results[0])
	}
	return []line{
		timeLine("Metric product, "+measure.Grid(shape), "NIFTy.re", ours, theirs, 10),
		memoryLine("NIFTy.re", ours, theirs, 0.5),
	}, nil
}

func productsAgree(dir string) error {
	var sets []tensor.Set
	for _, name := range []string{"product.npz", "peer_product.npz"} {
		archive, err := volume.ReadArchive(filepath.Join(dir, name))
		if err != nil {
			return err
		}
		sets = append(sets, archive.Arrays)
	}
	for _, name := range sets[0].Names() {
		if err := agree("the metric product in "+name, sets[0][name], sets[1][name], 1e-8); err != nil {
			return err
		}
	}
	return nil
}

func (c *comparison) reconstruction(ctx context.Context) ([]line, error) {
	if c.hypreSolve == 0 {
		problem := cases.Vessels(paperGrid...)
		results, _, err := c.hypre(ctx, problem.System(), problem.Source(), fastest["Vessels"], c.repeats)
		if err != nil {
			return nil, err
		}
		c.hypreSolve = results[0].Seconds.Median()
	}
	r, _, err := c.reconstruct(ctx, paperGrid, 0)
	if err != nil {
		return nil, err
	}
	return []line{
		{"Reconstruction, " + measure.Grid(paperGrid), fmt.Sprintf("%s, %s", r.Seconds, measure.Bytes(r.PeakBytes)),
			"a solve by hypre: " + measure.Duration(c.hypreSolve), atMost("%.0f of those", r.Seconds[0]/c.hypreSolve, 1500)},
		{"… its fit", fmt.Sprintf("%.1f%% from the noise-free data", 100*r.Values["error"]), "", atMost("χ² %.3f", r.Values["chi2"], 1.1)},
	}, nil
}
