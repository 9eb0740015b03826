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

// jaxForms holds JAX's products, by form.
type jaxForms []peers.JAXProducts

func (forms jaxForms) like(adjoint, mode string) (results []measure.Result, answers []*tensor.Tensor) {
	for _, products := range forms {
		p := products.Like(adjoint, mode)
		results, answers = append(results, p.Result), append(answers, p.Answer)
	}
	return results, answers
}

func (c *comparison) againstJAX(ctx context.Context, shape []int) (lines []line, err error) {
	forms := make(jaxForms, len(peers.Forms))
	for i, form := range peers.Forms {
		run := peers.JAXRun{Python: c.python, Form: form, Cycles: job.PaperCycles, Repeats: c.repeats}
		if forms[i], err = c.work.JAX(ctx, job.PaperCase(shape), run); err != nil {
			return nil, err
		}
	}
	for _, adjoint := range job.Adjoints {
		target := map[string]float64{"hand": 8, "auto": 1}[adjoint]
		for _, mode := range job.Modes {
			theirs, answers := forms.like(adjoint, mode)
			ours, err := c.checkedCycles(ctx, shape, adjoint, mode, answers)
			if err != nil {
				return lines, err
			}
			lines = append(lines, jaxLine(adjoint, mode, measure.Grid(shape), ours, theirs, target))
			if adjoint == "auto" && mode == "VJP" {
				lines = append(lines, memoryLine("JAX", ours, theirs, 1))
			}
		}
	}
	// JAX does the same work on any medium.
	for _, mode := range []string{"Solve", "VJP"} {
		ours, err := job.Run(ctx, &job.Cycles{Shape: shape, Graded: true, Adjoint: "hand", Mode: mode, Effort: c.quick()})
		if err != nil {
			return lines, err
		}
		theirs, _ := forms.like("hand", mode)
		lines = append(lines, jaxLine("hand", mode, gridName(shape, true), ours, theirs, 8))
	}
	return lines, nil
}

func jaxLine(adjoint, mode, grid string, ours measure.Result, theirs []measure.Result, target float64) line {
	peer := "JAX"
	if adjoint == "hand" && mode == "VJP" {
		peer = "JAX with the hand adjoint"
	}
	return timeLine(fmt.Sprintf("`%s` %s, %s", adjoint, mode, grid), peer, ours, theirs, target)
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
		ratios = append(ratios, fmt.Sprintf("%.2g×", ratio))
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
