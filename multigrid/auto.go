package multigrid

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"sync"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid/internal/cycle"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

const autoBytesPerNode = 200

// autoSolver runs the traced cycles for fixed coefficients.
type autoSolver struct {
	grid         *grid
	options      Options
	coefficients coefficients
	plan         []stencil.Step
	counter      backend // finds the cycles that a tolerance takes

	mutex sync.Mutex
	tapes map[cycle.Request]*ad.Tape
}

func newAutoSolver(m *medium, c coefficients, o Options) (*autoSolver, error) {
	a := &autoSolver{grid: m.grid, options: o, coefficients: c, plan: m.plan(), tapes: map[cycle.Request]*ad.Tape{}}
	err := m.grid.checkMemory(autoBytesPerNode * float64(stencil.Size(m.Shape)))
	if err == nil && o.Tolerance > 0 {
		a.counter, err = newTuned(m, VCycles)
	}
	return a, err
}

// constants copies coefficients into values with no derivative.
func constants(diffusion []*tensor.Tensor, absorption *tensor.Tensor) coefficients {
	c := coefficients{absorbing: absorption != nil}
	for _, t := range append(slices.Clone(diffusion), absorption) {
		if t != nil {
			c.values = append(c.values, ad.Const(t.Clone()))
		}
	}
	return c
}

// autoFunc returns the traced solve for coefficients that a model computes.
func (g *grid) autoFunc(c coefficients, o Options) func(ad.Value) ad.Value {
	if diffusion, _ := sorted(c, c.values); o.Tolerance == 0 && len(diffusion) == 1 {
		// Nothing but the numbers depends on the coefficients.
		a := &autoSolver{grid: g, options: o, coefficients: c, plan: g.Plan([3]float64{1, 1, 1})}
		return a.apply
	}
	var values []*tensor.Tensor
	for _, v := range c.values {
		values = append(values, v.Tensor())
	}
	m, err := c.medium(g, values)
	must(err)
	a, err := newAutoSolver(m, c, o)
	must(err)
	return a.apply
}

// autoOrHand gives the source to the traced cycles where they suffice, and to the
// hand op elsewhere. The other gets zeros, so one tape serves every medium.
func (g *grid) autoOrHand(c keyed, hand handOps) func(ad.Value) ad.Value {
	o := hand.options
	hand.options.Report = func(s Stats) {
		if s.Iterations > 0 {
			o.report(s)
		}
	}
	op := &ad.Op{
		Name:  opName,
		Shape: func([][]int) ([]int, error) { return nil, nil },
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			return hand.use(fingerprint(args[0].Data()), args[1:], func(b backend) error {
				if b.(*checked).cyclesSuffice() {
					out.Data()[0] = 1
				}
				return nil
			})
		},
	}
	suffice, zero := op.Apply(append([]ad.Value{c.key}, c.withoutGradients()...)...), ad.Scalar(0)
	auto := g.autoFunc(c.coefficients, o.withCycles(defaultCycles))
	return func(q ad.Value) ad.Value {
		return ops.Where(suffice, auto(ops.Where(suffice, q, zero)), hand.apply(ops.Where(suffice, zero, q), c))
	}
}

func (c coefficients) withoutGradients() []ad.Value {
	var values []ad.Value
	for _, v := range c.values {
		values = append(values, ad.StopGradient(v))
	}
	return values
}

// apply traces the cycles inside a model.
func (a *autoSolver) apply(q ad.Value) ad.Value {
	o := a.options
	if a.counter != nil {
		counting := o
		counting.Report = nil
		source := q.Tensor().Data()
		stats, err := a.grid.solve(context.Background(), a.counter, make([]float64, len(source)), source, false, counting)
		must(err)
		o = o.withCycles(cmp.Or(stats.Iterations, defaultCycles))
	}
	system := a.coefficients.discretise(a.grid)
	rho := system.Solve(q, a.plan, o.Cycles)
	return a.watched(rho, o, a.squares(rho, q, false))
}

// squares returns the squared norms of the residual and of the source.
func (a *autoSolver) squares(rho, q ad.Value, transposed bool) ad.Value {
	system := a.coefficients.discretise(a.grid)
	square := func(v ad.Value) ad.Value { return ops.Sum(ops.Square(system.OnFree(v))) }
	return ops.Stack(0, square(ops.Sub(q, system.Apply(rho, transposed))), square(q))
}

func relative(squares *tensor.Tensor) float64 {
	if squares.At(1) == 0 {
		return 0
	}
	return math.Sqrt(squares.At(0) / squares.At(1))
}

// watched is the identity on a solution. It checks the coefficients and the
// residual when the numbers are known, and reports the solve.
func (a *autoSolver) watched(rho ad.Value, o Options, squares ad.Value) ad.Value {
	op := &ad.Op{
		Name:  opName,
		Shape: func(args [][]int) ([]int, error) { return args[0], nil },
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			if _, err := a.coefficients.medium(a.grid, args[2:]); err != nil {
				return err
			}
			if !finite(args[1].At(1)) {
				return cycle.ErrSource
			}
			copy(out.Data(), args[0].Data())
			stats := Stats{Iterations: o.Cycles, Residual: relative(args[1])}
			o.report(stats)
			return o.judge(stats, false)
		},
		JVP:       func(_ ad.Value, _, tangents []ad.Value) ad.Value { return tallied(tangents[0], o) },
		Transpose: func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value { return tallied(cotangent, o) },
	}
	return op.Apply(append([]ad.Value{rho, ad.StopGradient(squares)}, a.coefficients.withoutGradients()...)...)
}

// tallied is the identity on a derivative of the cycles. It reports them as a
// solve, whose residual is not known.
func tallied(v ad.Value, o Options) ad.Value {
	op := &ad.Op{
		Name: opName,
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			copy(out.Data(), args[0].Data())
			o.report(Stats{Iterations: o.Cycles})
			return nil
		},
		Transpose: func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value { return tallied(cotangent, o) },
	}
	return op.Apply(v)
}

// Solve replays a tape of the cycles, or of their transpose.
func (a *autoSolver) Solve(ctx context.Context, dst, q []float64, r cycle.Request) (cycle.Result, error) {
	if a.counter != nil {
		result, err := a.counter.Solve(ctx, make([]float64, len(q)), q, r)
		if err != nil || result.Residual > r.Tolerance {
			return result, err
		}
		r.Limit, r.Tolerance = max(1, result.Iterations), 0
	}
	if &dst[0] == &q[0] {
		q = slices.Clone(q)
	}
	at := tensor.Set{"q": tensor.New(q, a.grid.shape...)}
	out := tensor.Set{"rho": tensor.New(dst, a.grid.shape...), "squares": tensor.Zeros(2)}
	tape, err := a.tape(r, at)
	if err = errors.Join(err, ctx.Err()); err == nil {
		err = tape.Eval(out, at)
	}
	if err == nil && !finite(out["squares"].At(1)) {
		err = cycle.ErrSource
	}
	return cycle.Result{Iterations: r.Limit, Residual: relative(out["squares"])}, err
}

func (a *autoSolver) tape(r cycle.Request, like tensor.Set) (*ad.Tape, error) {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if tape := a.tapes[r]; tape != nil {
		return tape, nil
	}
	solve := func(x ad.Vars) ad.Value { return a.coefficients.discretise(a.grid).Solve(x["q"], a.plan, r.Limit) }
	tape, err := ad.Record(func(x ad.Vars) ad.Vars {
		var rho ad.Value
		if r.Transposed {
			rho = ad.Transpose(solve, like)(ad.Vars{ad.Out: x["q"]})["q"]
		} else {
			rho = solve(x)
		}
		return ad.Vars{"rho": rho, "squares": a.squares(rho, x["q"], r.Transposed)}
	}, like)
	a.tapes[r] = tape
	return tape, err
}
