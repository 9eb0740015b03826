package multigrid

import (
	"fmt"
	"maps"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid/internal/traced"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

const opName = "multigrid"

// Fields are the parts of a [Problem] that a model computes. Each one that is
// set takes the place of the problem's, and has the grid's shape or is a scalar.
type Fields struct {
	Diffusion     ad.Value
	AxisDiffusion []ad.Value
	Absorption    ad.Value
	Values        ad.Value
	// Robin and Flux take the problem's place face by face, and may have the
	// face's shape.
	Robin, Flux map[Face]ad.Value
}

// Apply returns ρ for the source q inside a model, differentiable in q.
func (s *Solver) Apply(q ad.Value) ad.Value {
	must(s.grid.checkShape("the source", q.Shape()))
	var solve func(ad.Value) ad.Value
	if s.auto != nil {
		solve = s.auto.apply
	} else {
		hand := handOps{s.grid, s.options, func([]*tensor.Tensor) (backend, error) { return s.backend, nil }}
		solve = func(q ad.Value) ad.Value { return hand.apply(q, coefficients{}) }
	}
	if solve = s.grid.afloat(solve); len(s.lifted)+len(s.fixed) == 0 {
		return solve(q)
	}
	lifted, fixed := addEntries(tensor.Zeros(q.Shape()...), s.lifted), addEntries(tensor.Zeros(q.Shape()...), s.fixed)
	return ops.Add(solve(ops.Add(q, ad.Const(lifted))), ad.Const(fixed))
}

// Solve returns ρ for the source q inside a model, differentiable in q and in
// the fields, in both modes and to any order. With [Hand], a JVP or a VJP costs
// one more solve, and memory that does not grow with the iterations.
//
// q may have one more axis than the grid, in front, for several sources that
// share one hierarchy; that takes D in the grid's full shape. A hierarchy is
// built for each new value of D and λ, so if they do not vary use [Solver.Apply].
func Solve(q ad.Value, f Fields, p Problem, o Options) ad.Value {
	o, err := o.resolved()
	must(err)
	f = f.completed(p)
	diffusion, err := diffusionFields(f.Diffusion, f.AxisDiffusion)
	must(err)
	shape := q.Shape()
	if len(shape) > 1 && slices.Equal(shape[1:], diffusion[0].Shape()) {
		shape = shape[1:]
	}
	g, err := f.newGrid(shape, p)
	must(err)
	c, inflow := g.terms(f, true)
	g.findFloatingIn(f)

	solve := g.afloat(g.solveFunc(g.anchored(c), o))
	if closed := solve; !inflow.IsZero() {
		solve = func(q ad.Value) ad.Value { return closed(ops.Add(q, inflow)) }
	}
	if !f.Values.IsZero() {
		system, homogeneous := c.discretise(g), solve
		fixed := system.OnFixed(g.fill("Values", f.Values))
		lifted := system.Apply(fixed, false)
		solve = func(q ad.Value) ad.Value { return ops.Add(homogeneous(ops.Sub(q, lifted)), fixed) }
	}
	if len(shape) == len(q.Shape()) {
		return solve(q)
	}
	solutions := make([]ad.Value, q.Shape()[0])
	for i := range solutions {
		solutions[i] = solve(ops.Reshape(ops.Slice(q, 0, i, i+1, 1), shape...))
	}
	return ops.Stack(0, solutions...)
}

// fill repeats a scalar over the grid.
func (g *grid) fill(name string, v ad.Value) ad.Value {
	if len(v.Shape()) == 0 {
		return ops.BroadcastTo(v, g.shape...)
	}
	must(g.checkShape(name, v.Shape()))
	return v
}

// solveFunc returns the solve with Dirichlet values of zero.
func (g *grid) solveFunc(c coefficients, o Options) func(ad.Value) ad.Value {
	if o.Adjoint == Auto && !o.checksError() {
		return g.autoFunc(c, o)
	}
	cache := newCache(g, func(values []*tensor.Tensor) (backend, error) {
		m, err := c.medium(g, values)
		if err != nil {
			return nil, err
		}
		return newHand(m, o)
	})
	hand := handOps{g, o, cache.get}
	if o.Adjoint == Auto {
		return g.autoOrHand(c, hand)
	}
	return func(q ad.Value) ad.Value { return hand.apply(q, c) }
}

// completed fills what is not set from the problem.
func (f Fields) completed(p Problem) Fields {
	fill := func(v *ad.Value, t *tensor.Tensor) {
		if v.IsZero() && t != nil {
			*v = ad.Const(t)
		}
	}
	if f.Diffusion.IsZero() && len(f.AxisDiffusion) == 0 {
		fill(&f.Diffusion, p.Diffusion)
		f.AxisDiffusion = make([]ad.Value, len(p.AxisDiffusion))
		for axis, d := range p.AxisDiffusion {
			fill(&f.AxisDiffusion[axis], d)
		}
	}
	fill(&f.Absorption, p.Absorption)
	fill(&f.Values, p.Values)
	f.Robin, f.Flux = overlaid(f.Robin, p.Robin), overlaid(f.Flux, p.Flux)
	return f
}

func overlaid(computed map[Face]ad.Value, given map[Face]*tensor.Tensor) map[Face]ad.Value {
	all := map[Face]ad.Value{}
	for face, t := range given {
		if t != nil {
			all[face] = ad.Const(t)
		}
	}
	maps.Copy(all, computed)
	return all
}

// coefficients are the arguments of a solve that make up its operator: one
// field of D or one per axis, then λ if the medium is absorbing.
type coefficients struct {
	values    []ad.Value
	absorbing bool
}

func (c coefficients) with(values []ad.Value) coefficients { return coefficients{values, c.absorbing} }

// absorbingMore returns c with more added to its λ.
func (c coefficients) absorbingMore(more ad.Value) coefficients {
	diffusion, absorption := sorted(c, c.values)
	return coefficients{append(slices.Clone(diffusion), plus(absorption, more)), true}
}

// sorted tells D from λ in a list that is ordered like c.
func sorted[T any](c coefficients, list []T) (diffusion []T, absorption T) {
	if c.absorbing {
		return list[:len(list)-1], list[len(list)-1]
	}
	return list, absorption
}

func (c coefficients) medium(g *grid, values []*tensor.Tensor) (*medium, error) {
	diffusion, absorption := sorted(c, values)
	return newMedium(g, diffusion, absorption)
}

func (c coefficients) discretise(g *grid) *traced.System { return traced.New(&g.Geometry, c.byAxis(g)) }

func (c coefficients) byAxis(g *grid) traced.Coefficients {
	diffusion, absorption := sorted(c, c.values)
	fields := traced.Coefficients{Absorption: absorption}
	for i, axis := range g.axes {
		fields.Diffusion[axis] = diffusion[min(i, len(diffusion)-1)]
	}
	return fields
}

// unfilled returns c, which comes from f, with f's scalars in place of the fields
// that repeat them.
func (c coefficients) unfilled(g *grid, f Fields) coefficients {
	given, err := diffusionFields(f.Diffusion, f.AxisDiffusion)
	must(err)
	values := slices.Clone(c.values)
	copy(values, given)
	if c.absorbing && len(f.Robin) == 0 && g.floating == nil { // else λ has more terms
		values[len(given)] = f.Absorption
	}
	return c.with(values)
}

// named makes a list into the inputs of a function, leaving out what is zero.
func named(values []ad.Value) ad.Vars {
	vars := ad.Vars{}
	for i, v := range values {
		if !v.IsZero() {
			vars[fmt.Sprint(i)] = v
		}
	}
	return vars
}

// listed undoes named.
func listed(vars ad.Vars) []ad.Value {
	values := make([]ad.Value, len(vars))
	for i := range values {
		values[i] = vars[fmt.Sprint(i)]
	}
	return values
}

// must ends the model that is being traced, if err is not nil.
func must(err error) {
	if err != nil {
		ad.Fail(opName, err)
	}
}
