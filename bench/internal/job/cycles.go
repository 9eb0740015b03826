package job

import (
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/internal/cases"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
)

// PaperCycles is the number of V-cycles in the paper's benchmark.
const PaperCycles = 15

// The modes and adjoints of the paper's benchmark.
var (
	Modes    = []string{"Solve", "JVP", "VJP"}
	Adjoints = []string{"hand", "auto"}
)

// PaperShape returns the grid of about 2^log2 nodes, with 2^n+1 per axis.
func PaperShape(dims, log2 int) []int {
	shape := make([]int, dims)
	for axis := range shape {
		shape[axis] = 1<<((log2+dims-1-axis)/dims) + 1
	}
	return shape
}

// PaperCase returns the vessel phantom stretched to the equal spacings that
// the paper's cycle assumes, so that all sizes get the same kind of hierarchy.
func PaperCase(shape []int) *cases.Case {
	c := cases.Vessels(shape...)
	c.Spacing = slices.Repeat(c.Spacing[len(shape)-1:], len(shape))
	return c
}

// Product is one call of the solver, or of one of its derivatives in q.
type Product struct {
	tape    *ad.Tape
	in, out tensor.Set
}

// NewProducts sets up one solver and a product per mode.
func NewProducts(c *cases.Case, adjoint string, cycles int, modes ...string) ([]*Product, error) {
	options := multigrid.Options{Cycles: cycles, Adjoint: multigrid.Hand}
	if adjoint == "auto" {
		options.Adjoint = multigrid.Auto
	}
	in := tensor.Set{"q": c.Source()}
	solver, err := multigrid.New(problem(c), options)
	if err != nil {
		return nil, err
	}
	debug.FreeOSMemory() // the coefficients are no longer needed

	solve := func(x ad.Vars) ad.Value { return solver.Apply(x["q"]) }
	// The unused value is dropped from the tape, so each is one pass of the solver.
	functions := map[string]func(ad.Vars) ad.Value{
		"Solve": solve,
		"JVP": func(x ad.Vars) ad.Value {
			_, change := ad.Pushforward(solve, x, x)
			return change
		},
		"VJP": func(x ad.Vars) ad.Value {
			_, pull := ad.Pullback(solve, x)
			return pull(x["q"])["q"]
		},
	}
	var products []*Product
	var out tensor.Set
	for _, mode := range modes {
		tape, err := ad.Record(functions[mode], in)
		if err != nil {
			return nil, fmt.Errorf("recording the %s: %w", mode, err)
		}
		if out == nil {
			out = tape.NewOutputs()
		}
		products = append(products, &Product{tape, in, out})
	}
	return products, nil
}

// Run computes the product.
func (p *Product) Run() error { return p.tape.Eval(p.out, p.in) }

// Answer returns the result of the latest run of any product of this solver.
func (p *Product) Answer() *tensor.Tensor { return p.out[ad.Out] }

// Cycles times the paper's 15 cycles. Its result has "solver_bytes": what is
// resident after the runs, apart from the program, q and the answer.
type Cycles struct {
	Shape         []int
	Graded        bool // see [cases.Case.Graded]
	Adjoint, Mode string
	measure.Effort
	Answer string // a file for it, if wanted
}

func (j *Cycles) run(context.Context) (r measure.Result, err error) {
	idle := measure.ResidentBytes()
	c := PaperCase(j.Shape)
	if j.Graded {
		c.Graded()
	}
	products, err := NewProducts(c, j.Adjoint, PaperCycles, j.Mode)
	if err != nil {
		return r, err
	}
	product := products[0]
	if r.Seconds, err = j.Time(product.Run); err != nil {
		return r, err
	}
	r.PeakBytes = measure.PeakBytes()
	r.Values = map[string]float64{"solver_bytes": measure.ResidentBytes() - idle - 16*float64(product.Answer().Size())}
	defer runtime.KeepAlive(product)
	return r, saveAnswer(j.Answer, product.Answer())
}

// Alternation times the hand solver's Solve and VJP in turn, since two
// processes differ by more than they do. Its result has the times of Solve,
// and as "ratio" the median of each VJP's time over that of the Solve before.
type Alternation struct {
	Shape []int
	Pairs int
}

func (j *Alternation) run(context.Context) (r measure.Result, err error) {
	products, err := NewProducts(PaperCase(j.Shape), "hand", PaperCycles, "Solve", "VJP")
	if err != nil {
		return r, err
	}
	calls := 0
	times, err := measure.Repeat(2+2*j.Pairs, func() error {
		calls++
		return products[(calls-1)%2].Run()
	})
	if err != nil {
		return r, err
	}
	var ratios measure.Times
	for pair := range slices.Chunk(times[2:], 2) {
		r.Seconds, ratios = append(r.Seconds, pair[0]), append(ratios, pair[1]/pair[0])
	}
	r.Values = map[string]float64{"ratio": ratios.Median()}
	return r, nil
}
