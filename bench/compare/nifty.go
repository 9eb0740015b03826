package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/bench/internal/job"
	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/internal/cases"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

var smallGrid = []int{65, 33, 33}

// chi2Slack is how far above our χ² NIFTy.re may stop.
const chi2Slack = 0.005

// reconstruct runs our reconstruction, and returns the directory of its results.
func (c *comparison) reconstruct(ctx context.Context, shape []int) (measure.Result, string, error) {
	dir, err := os.MkdirTemp(c.work.Path(""), "run-")
	if err != nil {
		return measure.Result{}, "", err
	}
	r, err := job.Run(ctx, &job.Reconstruction{Data: c.data, Dir: dir, Grid: [3]int(shape)})
	return r, dir, err
}

func describeFit(r measure.Result) string {
	return fmt.Sprintf("%s, χ² %.3f", r.Seconds, r.Values["chi2"])
}

func (c *comparison) nifty(ctx context.Context) ([]line, error) {
	ours, dir, err := c.reconstruct(ctx, smallGrid)
	if err != nil {
		return nil, err
	}
	path := c.work.Path("answer.npy")
	results, err := c.work.Python(ctx, c.python, "time_reconstruction.py", dir, path, ours.Values["chi2"]+chi2Slack)
	if err != nil {
		return nil, err
	}
	theirs := results[0]
	ourResponse, err := volume.Read(filepath.Join(dir, "response_mean.npy"))
	if err != nil {
		return nil, err
	}
	theirResponse, err := volume.Read(path)
	if err != nil {
		return nil, err
	}
	mask, err := volume.Read(filepath.Join(dir, "mask.npy"))
	if err != nil {
		return nil, err
	}
	floats.Mul(ourResponse.Data.Data(), mask.Data.Data())
	if err := agree("the mean response", ourResponse.Data, theirResponse.Data, 0.05); err != nil {
		return nil, err
	}
	return []line{
		{"Reconstruction, " + measure.Grid(smallGrid), describeFit(ours), "NIFTy.re: " + describeFit(theirs), faster(ours.Seconds[0], theirs.Seconds[0], 10)},
		halfMemory(ours, theirs),
	}, nil
}

func halfMemory(ours, theirs measure.Result) line {
	return line{"… its peak memory", measure.Bytes(ours.PeakBytes), "NIFTy.re: " + measure.Bytes(theirs.PeakBytes),
		atMost("%.2f of it", ours.PeakBytes/theirs.PeakBytes, 0.5)}
}

func (c *comparison) metric(ctx context.Context) ([]line, error) { return c.metricOn(ctx, paperGrid) }

func (c *comparison) metricOn(ctx context.Context, shape []int) ([]line, error) {
	dir := c.work.Path("metric")
	ours, err := job.Run(ctx, &job.Metric{Data: c.data, Dir: dir, Grid: [3]int(shape), Effort: c.quick()})
	if err != nil {
		return nil, err
	}
	results, err := c.work.Python(ctx, c.python, "time_metric.py", dir, c.repeats)
	if err != nil {
		return nil, err
	}
	theirs := results[0]
	if err := productsAgree(dir); err != nil {
		return nil, err
	}
	return []line{
		{"Metric product, " + measure.Grid(shape), ours.Seconds.String(), "NIFTy.re: " + theirs.Seconds.String(),
			faster(ours.Seconds.Median(), theirs.Seconds.Median(), 10)},
		halfMemory(ours, theirs),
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
	r, _, err := c.reconstruct(ctx, paperGrid)
	if err != nil {
		return nil, err
	}
	return []line{
		{"Reconstruction, " + measure.Grid(paperGrid), fmt.Sprintf("%s, %s", r.Seconds, measure.Bytes(r.PeakBytes)),
			"a solve by hypre: " + measure.Duration(c.hypreSolve), atMost("%.0f of those", r.Seconds[0]/c.hypreSolve, 1500)},
		{"… its fit", fmt.Sprintf("%.1f%% from the noise-free data", 100*r.Values["error"]), "", atMost("χ² %.3f", r.Values["chi2"], 1.1)},
	}, nil
}
