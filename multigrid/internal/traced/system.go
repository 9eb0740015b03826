package traced

import (
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

var zero, one = ad.Scalar(0), ad.Scalar(1)

// Coefficients are those of a [stencil.Medium], as values. What is missing
// there is the zero Value here.
type Coefficients struct {
	Diffusion  [3]ad.Value
	Absorption ad.Value
}

// operator is a stack of [stencil.Plane], as values.
type operator struct {
	coupling             [3]ad.Value
	mass, free, diagonal ad.Value
}

// System is the discretised problem, L = W⁻¹A.
type System struct {
	*operator
	geometry       *stencil.Geometry
	volume, inside ad.Value
	closed         bool        // by Dirichlet faces, so that every volume is 1
	drains         bool        // the mass is not all 0
	offDiagonal    [3]ad.Value // the couplings, with their sign in A
}

// New discretises as [stencil.Medium] does.
func New(g *stencil.Geometry, c Coefficients) *System {
	s := &System{operator: &operator{}, geometry: g, volume: one, inside: one, closed: true, drains: !c.Absorption.IsZero()}
	if g.Mask != nil {
		s.inside = ops.NotEqual(ad.Const(tensor.New(g.Mask, g.Shape[:]...)), zero)
	}
	s.free = s.inside
	var widths [3]ad.Value
	sink := zero
	for axis, line := range g.Lines() {
		n := g.Shape[axis]
		s.closed = s.closed && slices.Min(line.Width) == 1
		s.drains = s.drains || slices.Max(line.Leak) > 0
		widths[axis] = along(axis, n, func(i int) float64 { return line.Width[i] })
		s.volume = ops.Mul(s.volume, widths[axis])
		sink = ops.Add(sink, along(axis, n, func(i int) float64 { return line.Leak[i] / line.Width[i] }))
		s.free = ops.Mul(s.free, along(axis, n, func(i int) float64 {
			if line.Free[i] {
				return 1
			}
			return 0
		}))
	}
	if !c.Absorption.IsZero() {
		sink = ops.Add(sink, s.widen(c.Absorption))
	}
	s.mass = ops.Where(s.free, ops.Mul(sink, s.volume), zero)
	resistances := map[ad.Value]ad.Value{} // the axes mostly share one
	for axis, d := range c.Diffusion {
		if d.IsZero() {
			continue
		}
		if resistances[d].IsZero() {
			resistances[d] = s.resistance(s.widen(d))
		}
		s.offDiagonal[axis] = s.minusConductance(resistances[d], ops.Mul(widths[(axis+1)%3], widths[(axis+2)%3]), axis)
		s.coupling[axis] = ops.Neg(s.offDiagonal[axis])
	}
	s.sumDiagonal()
	return s
}

// resistance is 1/D inside the body.
func (s *System) resistance(d ad.Value) ad.Value {
	if s.geometry.Mask != nil {
		d = ops.Where(s.inside, d, one)
	}
	return ops.Reciprocal(d)
}

// minusConductance is that between each node and the next along an axis, and 0 at
// the last. It ends in its division, so a derivative keeps it and not its parts.
func (s *System) minusConductance(resistance, area ad.Value, axis int) ad.Value {
	g := s.geometry
	h, n := g.Spacing[axis], g.Shape[axis]
	// Each node resists over half the way. One outside stands for the surface.
	top := ops.Mul(area, along(axis, n, func(i int) float64 { return -2 / (h * h) * float64(min(1, n-1-i)) }))
	if g.Mask == nil {
		return ops.Div(top, ops.Add(resistance, next(resistance, axis)))
	}
	surface, open := 2*g.Resistance/h, ops.Maximum(s.inside, next(s.inside, axis))
	if math.IsInf(surface, 1) {
		surface, open = 1, ops.Minimum(s.inside, next(s.inside, axis))
	}
	resistance = ops.Where(s.inside, resistance, ad.Scalar(surface))
	return ops.Div(ops.Mul(top, open), ops.Where(open, ops.Add(resistance, next(resistance, axis)), one))
}

func (o *operator) sumDiagonal() {
	o.diagonal = o.mass
	for axis, c := range o.coupling {
		if !c.IsZero() {
			o.diagonal = ops.Add(o.diagonal, ops.Add(c, previous(c, axis)))
		}
	}
}

// apply returns A·u. It subtracts nothing that depends on u and shifts whole
// products, so that its transpose stores one cotangent and copies few views.
func (s *System) apply(u ad.Value) ad.Value {
	var entries, products []ad.Value
	for axis, entry := range s.offDiagonal {
		if !entry.IsZero() {
			entries = append(entries, entry, previous(entry, axis))
			products = append(products, ops.Mul(entry, next(u, axis)), previous(ops.Mul(entry, u), axis))
		}
	}
	diagonal := ops.Neg(sumOf(entries))
	if s.drains {
		diagonal = ops.Add(diagonal, s.mass)
	}
	return sumOf(append(products, ops.Mul(diagonal, u)))
}

func sumOf(terms []ad.Value) ad.Value {
	sum := terms[0]
	for _, term := range terms[1:] {
		sum = ops.Add(sum, term)
	}
	return sum
}

func (o *operator) applyByFluxes(u ad.Value) ad.Value {
	sum := ops.Mul(o.mass, u)
	for axis, c := range o.coupling {
		if !c.IsZero() {
			flux := ops.Mul(c, ops.Sub(u, next(u, axis)))
			sum = ops.Add(sum, ops.Sub(flux, previous(flux, axis)))
		}
	}
	return sum
}

// Apply returns L·u, or Lᵀ·u. Only its values on the free nodes mean anything.
func (s *System) Apply(u ad.Value, transposed bool) ad.Value {
	return s.perVolume(s.apply, u, transposed)
}

// ApplyByFluxes is Apply from the differences of u, so that it keeps its digits
// where u is nearly level.
func (s *System) ApplyByFluxes(u ad.Value, transposed bool) ad.Value {
	return s.perVolume(s.applyByFluxes, u, transposed)
}

// perVolume turns a product with A into one with W⁻¹A, or its transpose.
func (s *System) perVolume(product func(ad.Value) ad.Value, u ad.Value, transposed bool) ad.Value {
	wide := s.widen(u)
	if s.closed {
		return ops.Reshape(product(wide), u.Shape()...)
	}
	if transposed {
		return ops.Reshape(product(ops.Div(wide, s.volume)), u.Shape()...)
	}
	return ops.Reshape(ops.Div(product(wide), s.volume), u.Shape()...)
}

// OnFree returns v on the free nodes, and 0 elsewhere.
func (s *System) OnFree(v ad.Value) ad.Value {
	return ops.Reshape(ops.Where(s.free, s.widen(v), zero), v.Shape()...)
}

// OnFixed returns v on the body's Dirichlet nodes, and 0 elsewhere.
func (s *System) OnFixed(v ad.Value) ad.Value {
	return ops.Reshape(ops.Where(ops.Sub(s.inside, s.free), s.widen(v), zero), v.Shape()...)
}

// widen gives a field the three axes of a [stencil.Geometry].
func (s *System) widen(v ad.Value) ad.Value { return ops.Reshape(v, s.geometry.Shape[:]...) }

// along returns a constant that varies along one axis.
func along(axis, n int, value func(i int) float64) ad.Value {
	shape := []int{1, 1, 1}
	shape[axis] = n
	return ad.Const(tensor.FromFunc(func(index []int) float64 { return value(index[axis]) }, shape...))
}

// next returns v at the next node along an axis, and 0 past the end.
func next(v ad.Value, axis int) ad.Value {
	return ops.Pad(ops.Slice(v, axis, 1, math.MaxInt, 1), axis, 0, 1)
}

func previous(v ad.Value, axis int) ad.Value {
	return ops.Pad(ops.Slice(v, axis, 0, -1, 1), axis, 1, 0)
}
