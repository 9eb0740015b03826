package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/tapegrid/tapegrid/bench/internal/job"
	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/bench/internal/peers"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

func (c *comparison) jax2D(ctx context.Context) ([]line, error) {
	return c.againstJAX(ctx, job.PaperShape(2, 20))
}
func (c *comparison) jax3D(ctx context.Context) ([]line, error) { return c.againstJAX(ctx, paperGrid) }

// jaxProduct is one mode in JAX, by layout.
type jaxProduct struct {
	results []measure.Result
	answers []*tensor.Tensor
}

func (c *comparison) againstJAX(ctx context.Context, shape []int) (lines []line, err error) {
	products := make([]jaxProduct, len(job.Modes))
	for _, layout := range peers.JAXLayouts {
		run := peers.JAXRun{Python: c.python, Layout: layout, Cycles: job.PaperCycles, Repeats: c.repeats}
		results, answers, err := c.work.JAX(ctx, job.PaperCase(shape), run)
		if err != nil {
			return nil, err
		}
		for i, p := range products {
			products[i] = jaxProduct{append(p.results, results[i]), append(p.answers, answers[i])}
		}
	}
	for _, adjoint := range job.Adjoints {
		target := map[string]float64{"hand": 8, "auto": 1}[adjoint]
		for i, mode := range job.Modes {
			ours, err := c.checkedCycles(ctx, shape, adjoint, mode, products[i].answers)
			if err != nil {
				return lines, err
			}
			work := fmt.Sprintf("`%s` %s, %s", adjoint, mode, measure.Grid(shape))
			lines = append(lines, products[i].timeLine(work, ours, target))
			if adjoint == "auto" && mode == "VJP" {
				lines = append(lines, products[i].memoryLine(ours))
			}
		}
	}
	return lines, nil
}

// checkedCycles times one of our products and compares its answer with JAX's.
func (c *comparison) checkedCycles(ctx context.Context, shape []int, adjoint, mode string, answers []*tensor.Tensor) (measure.Result, error) {
	path := c.work.Path("answer.npy")
	ours, err := job.Run(ctx, &job.Cycles{Shape: shape, Adjoint: adjoint, Mode: mode, Effort: c.quick(), Answer: path})
	if err != nil {
		return ours, err
	}
	answer, err := volume.Read(path)
	for i := 0; err == nil && i < len(answers); i++ {
		err = agree(adjoint+" "+mode, answer.Data, answers[i], 1e-10)
	}
	return ours, err
}

// timeLine gives the ratio to each layout, and judges the smaller.
func (p jaxProduct) timeLine(work string, ours measure.Result, target float64) line {
	var times, ratios []string
	best := p.results[0].Seconds.Median()
	for i, r := range p.results {
		times = append(times, fmt.Sprintf("%s %s", peers.JAXLayouts[i], r.Seconds))
		ratios = append(ratios, fmt.Sprintf("%.3g×", r.Seconds.Median()/ours.Seconds.Median()))
		best = min(best, r.Seconds.Median())
	}
	v := faster(ours.Seconds.Median(), best, target)
	v.result = strings.Join(ratios, " and ") + " as fast"
	return line{work, ours.Seconds.String(), "JAX: " + strings.Join(times, ", "), v}
}

func (p jaxProduct) memoryLine(ours measure.Result) line {
	best := p.results[0]
	for _, r := range p.results {
		if r.PeakBytes < best.PeakBytes {
			best = r
		}
	}
	against := fmt.Sprintf("JAX: %s, of which arrays %s", measure.Bytes(best.PeakBytes), measure.Bytes(best.Values["buffer_bytes"]))
	return line{"… its peak memory", measure.Bytes(ours.PeakBytes), against, atMost("%.2f of it", ours.PeakBytes/best.PeakBytes, 1)}
}
