package multigrid

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/multigrid/internal/cycle"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// A batch is several sources, or their solutions, along one more axis in front
// of the grid's.

// checkSources accepts one field or a batch.
func (g *grid) checkSources(shape []int) error {
	if len(shape) != len(g.shape)+1 || !slices.Equal(shape[1:], g.shape) {
		return g.checkShape("the source", shape)
	}
	if shape[0] == 0 {
		return fmt.Errorf("the sources have shape %v; give at least one", shape)
	}
	return nil
}

// gridShape returns that of q without the axis of a batch, if the fields or the
// spacings show that it has one.
func (f Fields) gridShape(q []int, p Problem) []int {
	axes := max(len(p.Spacing), len(f.AxisDiffusion))
	if len(q) < 2 {
		return q
	}
	fits := axes > 1 && axes == len(q)-1 || p.Mask != nil && slices.Equal(p.Mask.Shape(), q[1:])
	for _, field := range append([]ad.Value{f.Diffusion, f.Absorption, f.Values}, f.AxisDiffusion...) {
		fits = fits || !field.IsZero() && slices.Equal(field.Shape(), q[1:])
	}
	if fits {
		return q[1:]
	}
	return q
}

// eachField visits the fields of a batch until one fails, and names that.
func (g *grid) eachField(batch []float64, visit func(field []float64) error) error {
	size := stencil.Size(g.Shape)
	for i := range len(batch) / size {
		if err := visit(batch[i*size:][:size]); err != nil {
			return ofSource(i, len(batch)/size, err)
		}
	}
	return nil
}

func ofSource(i, count int, err error) error {
	if count == 1 || err == nil {
		return err
	}
	return fmt.Errorf("source %d: %w", i, err)
}

// outcome is what became of one source.
type outcome struct {
	cycle.Result
	err error
}

// solveEach solves for one source per outcome.
func solveEach(ctx context.Context, b backend, dst, q []float64, r cycle.Request, outcomes []outcome) {
	if f, ok := b.(*factorised); ok {
		f.solveEach(ctx, dst, q, r, outcomes)
		return
	}
	size := len(q) / len(outcomes)
	solve := func(i, _ int) {
		outcomes[i].Result, outcomes[i].err = b.Solve(ctx, dst[i*size:][:size], q[i*size:][:size], r)
	}
	// A core with a source to itself never waits for another. On a large grid
	// that gains nothing, as memory sets the pace, and its vectors cost more of it.
	const mostNodes = 1 << 18
	apart := 0
	if workers := par.Workers(); size <= mostNodes {
		apart = len(outcomes) / workers * workers
	}
	par.For(apart, 1, solve)
	for i := apart; i < len(outcomes); i++ {
		solve(i, i+1)
	}
}

// solve runs a backend on a field or a batch, and judges and reports each
// outcome. It returns the worst of their stats.
func (g *grid) solve(ctx context.Context, b backend, dst, q []float64, transposed bool, o Options) (worst Stats, failure error) {
	request := cycle.Request{Transposed: transposed, Limit: o.Cycles}
	if o.Tolerance > 0 {
		request.Limit, request.Tolerance = cmp.Or(o.MaxIterations, defaultMaxIterations), o.Tolerance
	}
	size := stencil.Size(g.Shape)
	outcomes := make([]outcome, len(q)/size)
	solveEach(ctx, b, dst, q, request, outcomes)
	for i, outcome := range outcomes {
		stats, err := Stats{Iterations: outcome.Iterations, Residual: outcome.Residual}, outcome.err
		worst = Stats{max(worst.Iterations, stats.Iterations), max(worst.Residual, stats.Residual)}
		if errors.Is(err, cycle.ErrSource) {
			err = cmp.Or(g.checkField("the source", tensor.New(q[i*size:][:size], g.shape...), "finite", finite), err)
		}
		if err != nil && !errors.Is(err, ErrNotConverged) {
			return worst, ofSource(i, len(outcomes), err)
		}
		o.report(stats)
		failure = cmp.Or(failure, ofSource(i, len(outcomes), cmp.Or(err, o.judge(stats, outcome.Stalled))))
	}
	return worst, failure
}

// fieldsOf takes a batch apart. A single field is a list of one.
func (g *grid) fieldsOf(v ad.Value) []ad.Value {
	if len(v.Shape()) == len(g.shape) {
		return []ad.Value{v}
	}
	fields := make([]ad.Value, v.Shape()[0])
	for i := range fields {
		fields[i] = ops.Reshape(ops.Slice(v, 0, i, i+1, 1), g.shape...)
	}
	return fields
}

// oneByOne extends a function of one field to batches.
func (g *grid) oneByOne(f func(ad.Value) ad.Value) func(ad.Value) ad.Value {
	return func(v ad.Value) ad.Value {
		if len(v.Shape()) == len(g.shape) {
			return f(v)
		}
		fields := g.fieldsOf(v)
		for i, field := range fields {
			fields[i] = f(field)
		}
		return ops.Stack(0, fields...)
	}
}
