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

// Apply returns ρ for the source q inside a model, differentiable in q. For
// several sources, q has one more axis than the grid, in front.
func (s *Solver) Apply(q ad.Value) ad.Value {
	must(s.grid.checkSources(q.Shape()))
	var solve func(ad.Value) ad.Value
	if s.auto != nil {
		solve = s.grid.oneByOne(s.auto.apply)
	} else {
		hand := handOps{s.grid, s.options, func(_ fingerprint, _ []*tensor.Tensor, work func(backend) error) error {
			return work(s.backend)
		}}
		solve = func(q ad.Value) ad.Value { return hand.apply(q, coefficients{}.keyed()) }
	}
	if solve = s.grid.afloat(solve); len(s.lifted)+len(s.fixed) == 0 {
		return solve(q)
	}
	lifted, fixed := tensor.Zeros(s.grid.shape...), tensor.Zeros(s.grid.shape...)
	s.addEntries(lifted, s.lifted)
	s.addEntries(fixed, s.fixed)
	return ops.Add(solve(ops.Add(q, ad.Const(lifted))), ad.Const(fixed))
}

// Solve returns ρ for the source q inside a model, differentiable in q and in
// the fields, in both modes and to any order. With [Hand], a JVP or a VJP costs
// one more solve, and memory that does not grow with the iterations.
//
// q may have one more axis than the grid, in front, for several sources that
// share one set-up. That takes a field or a mask in the grid's full shape, or a
// spacing for each axis. Set-up is done for each new value of D and λ, so if they
// do not vary use [Solver.Apply].
func Solve(q ad.Value, f Fields, p Problem, o Options) ad.Value {
	o, err := o.resolved()
	must(err)
	f = f.completed(p)
	g, err := f.newGrid(f.gridShape(q.Shape(), p), p)
	must(err)
	must(g.checkSources(q.Shape()))
	c, inflow := g.terms(f, true)
	g.findFloatingIn(f)

	d := newDomain(g)
	if d.mostSources = 1; len(q.Shape()) > len(g.shape) {
		d.mostSources = q.Shape()[0]
	}
	solve := g.afloat(d.solveFunc(g.anchored(c), o))
	if closed := solve; !inflow.IsZero() {
		solve = func(q ad.Value) ad.Value { return closed(ops.Add(q, inflow)) }
	}
	if !f.Values.IsZero() {
		system, homogeneous := c.discretise(g), solve
		fixed := system.OnFixed(g.fill("Values", f.Values))
		lifted := system.Apply(fixed, false)
		solve = func(q ad.Value) ad.Value { return ops.Add(homogeneous(ops.Sub(q, lifted)), fixed) }
	}
	return solve(q)
}

// fill repeats a scalar over the grid.
func (g *grid) fill(name string, v ad.Value) ad.Value {
	if len(v.Shape()) == 0 {
		return ops.BroadcastTo(v, g.shape...)
	}
	must(g.checkShape(name, v.Shape()))
	return v
}

// solveFunc returns the solve with Dirichlet values of zero, for one source or a batch.
func (d *domain) solveFunc(c coefficients, o Options) func(ad.Value) ad.Value {
	if o.Adjoint == Auto && !o.checksError() {
		return d.oneByOne(d.autoFunc(c, o))
	}
	const bytesPerNode = 120
	bytes := bytesPerNode * float64(d.size)
	if d.mayFactorise(o) {
		bytes = d.cost().Bytes(d.size)
	}
	cache := newCache(bytes, func(values []*tensor.Tensor) (backend, error) {
		var copies []*tensor.Tensor
		if d.keepsMedium(o) {
			copies = d.copyOf(values)
			values = copies
		}
		diffusion, absorption := sorted(c, values)
		m, err := d.newMedium(diffusion, absorption)
		if err != nil {
			return nil, err
		}
		m.Mesh, m.copies, m.brief = d.mesh(), copies, o.Tolerance > 0 && o.MaxIterations == 0
		return newHand(m, o)
	}, d.recycle)
	hand, k := handOps{d, o, cache.use}, c.keyed()
	if o.Adjoint == Auto {
		return d.oneByOne(d.autoOrHand(k, hand))
	}
	return func(q ad.Value) ad.Value { return hand.apply(q, k) }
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
	return newDomain(g).newMedium(diffusion, absorption)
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

// must ends the model that is being traced, if err is not nil.
func must(err error) {
	if err != nil {
		ad.Fail(opName, err)
	}
}
