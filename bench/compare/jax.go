package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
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

// jaxProduct is one mode in JAX, by form.
type jaxProduct struct {
	results []measure.Result
	answers []*tensor.Tensor
}

func (c *comparison) againstJAX(ctx context.Context, shape []int) (lines []line, err error) {
	products := make([]jaxProduct, len(job.Modes))
	for _, form := range peers.Forms {
		run := peers.JAXRun{Python: c.python, Form: form, Cycles: job.PaperCycles, Repeats: c.repeats}
		results, answers, err := c.work.JAX(ctx, job.PaperCase(shape), run)
		if err != nil {
			return nil, err
		}
		for i, p := range products {
			results[i].Setting = form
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
			lines = append(lines, timeLine(work, "JAX", ours, products[i].results, target))
			if adjoint == "auto" && mode == "VJP" {
				lines = append(lines, memoryLine("JAX", ours, products[i].results, 1))
			}
		}
	}
	// JAX does the same work on any medium.
	ours, err := c.solve(ctx, shape, true)
	if err != nil {
		return lines, err
	}
	return append(lines, timeLine("`hand` Solve, "+gridName(shape, true), "JAX", ours, products[0].results, 8)), nil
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

// timeLine sets our time beside that of each of a peer's forms. The target
// counts as met only against the fastest.
func timeLine(work, peer string, ours measure.Result, theirs []measure.Result, target float64) line {
	var times, ratios, beaten []string
	for _, r := range theirs {
		ratio := r.Seconds.Median() / ours.Seconds.Median()
		times = append(times, fmt.Sprintf("%s %s", r.Setting, r.Seconds))
		ratios = append(ratios, fmt.Sprintf("%.3g×", ratio))
		if ratio >= target {
			beaten = append(beaten, r.Setting)
		}
	}
	v := verdict{strings.Join(ratios, " and ") + " as fast", fmt.Sprint("≥ ", target), yesNo(len(beaten) == len(theirs))}
	if len(beaten) > 0 && len(beaten) < len(theirs) {
		v.met = "**only " + strings.Join(beaten, ", ") + "**"
	}
	return line{work, ours.Seconds.String(), peer + ": " + strings.Join(times, ", "), v}
}

// memoryLine sets our peak beside the lowest of a peer's forms.
func memoryLine(peer string, ours measure.Result, theirs []measure.Result, target float64) line {
	best := slices.MinFunc(theirs, func(a, b measure.Result) int { return cmp.Compare(a.PeakBytes, b.PeakBytes) })
	against := peer + ": " + measure.Bytes(best.PeakBytes)
	if arrays, ok := best.Values["buffer_bytes"]; ok {
		against += ", of which arrays " + measure.Bytes(arrays)
	}
	return line{"… its peak memory", measure.Bytes(ours.PeakBytes), against, atMost("%.2f of it", ours.PeakBytes/best.PeakBytes, target)}
}
