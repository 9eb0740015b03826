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

// jaxProducts lists our products in the order of the table. JAX does the same
// work on any medium, so the graded ones meet the same times.
func jaxProducts(shape []int) (products []job.Cycles) {
	for _, adjoint := range job.Adjoints {
		for _, mode := range job.Modes {
			products = append(products, job.Cycles{Shape: shape, Adjoint: adjoint, Mode: mode})
		}
	}
	for _, mode := range []string{"Solve", "VJP"} {
		products = append(products, job.Cycles{Shape: shape, Graded: true, Adjoint: "hand", Mode: mode})
	}
	return products
}

func (c *comparison) againstJAX(ctx context.Context, shape []int) (lines []line, err error) {
	rounds := min(2, c.repeats) // JAX compiles anew in each
	products, repeats := jaxProducts(shape), (c.repeats+1)/rounds
	answers := make([][]*tensor.Tensor, len(products))
	var sides []measure.Side
	for _, form := range peers.Forms {
		sides = append(sides, func() (results []measure.Result, _ error) {
			theirs, err := c.work.JAX(ctx, job.PaperCase(shape), peers.JAXRun{Python: c.python, Form: form, Cycles: job.PaperCycles, Repeats: repeats})
			for i, p := range products {
				like := theirs.Like(p.Adjoint, p.Mode)
				if results = append(results, like.Result); !p.Graded && len(answers[i]) < len(peers.Forms) {
					answers[i] = append(answers[i], like.Answer)
				}
			}
			return results, err
		})
	}
	for i, p := range products {
		p.Effort = measure.Effort{Repeats: 4 * repeats, Seconds: float64(repeats)}
		sides = append(sides, measure.One(func() (measure.Result, error) { return c.checkedCycles(ctx, p, answers[i]) }))
	}
	results, err := measure.Interleave(rounds, sides...)
	if err != nil {
		return nil, err
	}
	for i, p := range products {
		var theirs []measure.Result
		for _, form := range results[:len(peers.Forms)] {
			theirs = append(theirs, form[i])
		}
		ours, target := results[len(peers.Forms)+i][0], map[string]float64{"hand": 8, "auto": 1}[p.Adjoint]
		lines = append(lines, jaxLine(p.Adjoint, p.Mode, gridName(shape, p.Graded), ours, theirs, target))
		if p.Adjoint == "auto" && p.Mode == "VJP" {
			lines = append(lines, memoryLine("JAX", ours, theirs, 1))
		}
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
func (c *comparison) checkedCycles(ctx context.Context, product job.Cycles, answers []*tensor.Tensor) (measure.Result, error) {
	product.Answer = c.work.Path("answer.npy")
	ours, err := job.Run(ctx, &product)
	if err != nil {
		return ours, err
	}
	answer, err := volume.Read(product.Answer)
	for i := 0; err == nil && i < len(answers); i++ {
		err = agree(product.Adjoint+" "+product.Mode, answer.Data, answers[i], 1e-10)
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
