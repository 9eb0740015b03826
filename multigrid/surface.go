package multigrid

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// In finite volumes, a Robin coefficient is absorption in the cells along the
// surface, and a flux is a source in them. So the solver never sees either.

// surfaces returns those that have a Robin coefficient or a flux, in a fixed order.
func (f Fields) surfaces() []Face {
	faces := slices.AppendSeq(slices.Collect(maps.Keys(f.Robin)), maps.Keys(f.Flux))
	slices.SortFunc(faces, func(a, b Face) int { return cmp.Or(cmp.Compare(a.Axis, b.Axis), cmp.Compare(a.end(), b.end())) })
	return slices.Compact(faces)
}

func (f Face) end() int {
	if f.High {
		return 1
	}
	return 0
}

func (f Face) name() string {
	if f == MaskSurface {
		return "the mask's surface"
	}
	return fmt.Sprintf("the %s face of axis %d", []string{"low", "high"}[f.end()], f.Axis)
}

// newGrid returns the grid of p, on which f's surfaces are open.
func (f Fields) newGrid(shape []int, p Problem) (*grid, error) {
	g, err := newGrid(shape, p)
	if err != nil {
		return nil, err
	}
	for _, face := range f.surfaces() {
		_, varies := f.Robin[face]
		switch b, named := p.Faces[face]; {
		case face == MaskSurface && g.Mask == nil:
			return nil, errors.New("a flux or a Robin coefficient is given on MaskSurface, but there is no mask; name the faces of the box")
		case face == MaskSurface:
			if varies || !p.Boundary.open {
				g.Resistance = Neumann().resistance()
			}
		case face.Axis < 0 || face.Axis >= len(g.axes):
			return nil, fmt.Errorf("a flux or a Robin coefficient is given on axis %d, but the grid has axes 0 to %d", face.Axis, len(g.axes)-1)
		case named && !b.open:
			return nil, fmt.Errorf("%s is Dirichlet in Faces, but has a flux or a Robin coefficient; give one condition", face.name())
		default:
			side := &g.Sides[g.axes[face.Axis]][face.end()]
			if side.Fixed = false; varies {
				side.Transfer = 0
			}
		}
	}
	return g, g.checkAxisCount(len(f.AxisDiffusion))
}

// terms returns the coefficients, with the Robin coefficients as a part of λ,
// and the source that stands for the fluxes, or the zero Value. If strict is
// set, their numbers are checked.
func (g *grid) terms(f Fields, strict bool) (c coefficients, inflow ad.Value) {
	diffusion, err := diffusionFields(f.Diffusion, f.AxisDiffusion)
	must(err)
	for _, d := range diffusion {
		c.values = append(c.values, g.fill("D", d))
	}
	diffusion = slices.Clone(c.values)
	if !f.Absorption.IsZero() {
		c = c.absorbingMore(g.fill("λ", f.Absorption))
	}
	for _, face := range f.surfaces() {
		s := g.surface(face)
		read := func(given map[Face]ad.Value, name, rule string, valid func(float64) bool) ad.Value {
			v, ok := given[face]
			if !ok {
				return ad.Value{}
			}
			if v = s.read(name, v); strict {
				v = guarded(v, func(values []float64) error { return s.check(name, values, rule, valid) })
			}
			return v
		}
		beta := read(f.Robin, "the Robin coefficient", "finite and not negative", func(x float64) bool { return x >= 0 && finite(x) })
		flux := read(f.Flux, "the flux", "finite", finite)
		if !beta.IsZero() {
			c = c.absorbingMore(s.perVolume(beta, beta, diffusion))
		}
		if !flux.IsZero() {
			inflow = plus(inflow, s.perVolume(flux, beta, diffusion))
		}
	}
	return c, inflow
}

// plus adds values of which the first may be the zero Value.
func plus(sum, v ad.Value) ad.Value {
	if sum.IsZero() {
		return v
	}
	return ops.Add(sum, v)
}

// surface is a face of the box, or the mask's surface.
type surface struct {
	*grid
	face Face
	// nodes is not 0 where the surface bounds a node of the body. For a face,
	// it has one node along the face's axis.
	nodes ad.Value
	// exposure is the area of the mask's surface across each axis, per volume.
	exposure []*tensor.Tensor
}

func (g *grid) surface(face Face) surface {
	s := surface{grid: g, face: face, nodes: ad.Scalar(0)}
	if face != MaskSurface {
		s.nodes = ops.BroadcastTo(ad.Scalar(1), g.shape...)
		if g.Mask != nil {
			s.nodes = ad.Const(tensor.New(g.Mask, g.shape...))
		}
		s.nodes = s.onFace(s.nodes)
		return s
	}
	for axis := range g.shape {
		s.exposure = append(s.exposure, g.exposure(axis))
		s.nodes = ops.Add(s.nodes, ad.Const(s.exposure[axis]))
	}
	return s
}

func (g *grid) exposure(axis int) *tensor.Tensor {
	exposure, n, stride := tensor.Zeros(g.shape...), g.shape[axis], g.stride(axis)
	for node := range exposure.Data() {
		i := node / stride % n
		for _, direction := range [2]int{-1, 1} {
			if g.Inside(node) && i+direction >= 0 && i+direction < n && !g.Inside(node+direction*stride) {
				exposure.Data()[node] += 1 / g.width(axis, i)
			}
		}
	}
	return exposure
}

// plane is the index of a face along its axis.
func (s surface) plane() int { return s.face.end() * (s.shape[s.face.Axis] - 1) }

func (s surface) onFace(field ad.Value) ad.Value {
	return ops.Slice(field, s.face.Axis, s.plane(), s.plane()+1, 1)
}

// read returns v in the shape of s.nodes, and 0 where it is not to be read.
func (s surface) read(name string, v ad.Value) ad.Value {
	name += " on " + s.face.name()
	switch {
	case v.IsZero():
		must(fmt.Errorf("%s is empty; is a name missing from the inputs?", name))
	case s.face == MaskSurface:
		v = s.fill(name, v)
	case slices.Equal(v.Shape(), s.shape):
		v = s.onFace(v)
	case len(v.Shape()) > 0:
		if own := slices.Delete(slices.Clone(s.shape), s.face.Axis, s.face.Axis+1); !slices.Equal(v.Shape(), own) {
			must(fmt.Errorf("%s has shape %v; give a scalar, the face's shape %v or the grid's shape %v", name, v.Shape(), own, s.shape))
		}
		v = ops.Reshape(v, s.nodes.Shape()...)
	}
	return ops.Where(s.nodes, v, ad.Scalar(0))
}

// check names the first of the values from read that breaks a rule.
func (s surface) check(name string, values []float64, rule string, valid func(float64) bool) error {
	at := slices.IndexFunc(values, func(x float64) bool { return !valid(x) })
	if at < 0 {
		return nil
	}
	index := unravel(at, s.nodes.Shape())
	if s.face != MaskSurface {
		index[s.face.Axis] = s.plane()
	}
	return fmt.Errorf("%s on %s is %v at node %v, but must be %s", name, s.face.name(), values[at], index, rule)
}

// perVolume spreads v, which is per area of the surface, over the cells beside
// it. beta is the zero Value where the grid's own coefficient holds.
func (s surface) perVolume(v, beta ad.Value, diffusion []ad.Value) (sum ad.Value) {
	if axis := s.face.Axis; s.face != MaskSurface {
		return ops.Pad(ops.Scale(v, 1/s.width(axis, 0)), axis, s.plane(), s.shape[axis]-1-s.plane())
	}
	if beta.IsZero() {
		beta = ad.Scalar(1 / s.Resistance)
	}
	// The surface lies half a spacing from the node, and that half resists.
	for axis, exposure := range s.exposure {
		d := ops.Where(ad.Const(exposure), diffusion[min(axis, len(diffusion)-1)], ad.Scalar(1))
		biot := ops.Div(ops.Scale(beta, s.spacing(axis)/2), d)
		sum = plus(sum, ops.Div(ops.Mul(ad.Const(exposure), v), ops.Shift(biot, 1)))
	}
	return sum
}

// guarded is v, unless check refuses its numbers. Derivatives pass unchecked.
func guarded(v ad.Value, check func(values []float64) error) ad.Value {
	op := &ad.Op{
		Name: opName,
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			copy(out.Data(), args[0].Data())
			return check(out.Data())
		},
		JVP:       func(_ ad.Value, _, tangents []ad.Value) ad.Value { return tangents[0] },
		Transpose: func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value { return cotangent },
	}
	return op.Apply(v)
}
