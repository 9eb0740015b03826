package multigrid

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/multigrid/internal/cycle"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// A body with λ = 0 and only Neumann boundaries floats: any constant can be
// added to its solution. It gets absorption at one node, its anchor, which
// makes the operator definite. If the source sums to 0, nothing is left for the
// anchor to absorb, so the solution is one of the floating body's too. A solve
// is thus P·S·P, where S solves with the anchors and P removes each body's mean.

// body is a floating body.
type body struct {
	nodes   []int
	volumes []float64 // of their cells, as shares of the whole
}

// findFloating notes the bodies that float under absorption, which may be nil.
func (g *grid) findFloating(absorption *tensor.Tensor) error {
	m := stencil.Medium{Geometry: g.Geometry}
	if absorption != nil {
		if err := g.checkShape("the absorption λ", absorption.Shape()); err != nil {
			return err
		}
		m.Absorption = absorption.Data()
	}
	parts := m.Floating()
	if len(parts) == 0 {
		return nil
	}
	volumes := g.Volumes()
	for _, nodes := range parts {
		b, whole := body{nodes, make([]float64, len(nodes))}, 0.0
		for _, node := range nodes {
			whole += volumes[node]
		}
		for i, node := range nodes {
			b.volumes[i] = volumes[node] / whole
		}
		g.floating = append(g.floating, b)
	}
	return nil
}

// findFloatingIn is findFloating for a model. Where that computes λ or a Robin
// coefficient no body may float, as ρ would have no derivative in them.
func (g *grid) findFloatingIn(f Fields) {
	constant := f.Absorption.IsZero() || f.Absorption.IsConst()
	for _, beta := range f.Robin {
		constant = constant && beta.IsConst()
	}
	if !constant {
		return
	}
	c, _ := g.terms(Fields{Diffusion: ad.Scalar(1), Absorption: f.Absorption, Robin: f.Robin}, false)
	if _, absorption := sorted(c, c.values); c.absorbing {
		must(g.findFloating(absorption.Tensor()))
	} else {
		must(g.findFloating(nil))
	}
}

// anchored adds the anchors to c.
func (g *grid) anchored(c coefficients) coefficients {
	if g.floating == nil {
		return c
	}
	diffusion, _ := sorted(c, c.values)
	choose := &ad.Op{Name: opName, Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
		for _, b := range g.floating {
			node, strength := g.anchor(b, args[0].Data())
			out.Data()[node] = strength
		}
		return nil
	}}
	strengths := choose.Apply(ad.StopGradient(diffusion[0]))
	var resistance ad.Value
	for axis := range g.shape {
		d := ops.Where(strengths, diffusion[min(axis, len(diffusion)-1)], ad.Scalar(1))
		resistance = plus(resistance, ops.Div(ad.Scalar(g.spacing(axis)*g.spacing(axis)), d))
	}
	return c.absorbingMore(ops.Div(strengths, resistance))
}

// anchor picks a node that conducts well, so that the rest of the body is not
// cut off from it. strength is its λ in units of D/h². A strong anchor would be
// a feature that coarse grids miss, and a weak one would be lost in rounding.
func (g *grid) anchor(b body, diffusion []float64) (node int, strength float64) {
	// Taking the very best would make ties, and so kinks, of uniform media.
	const nearlyBest = 0.27
	best := 0.0
	for _, node := range b.nodes {
		best = max(best, diffusion[node])
	}
	middle, length := len(b.nodes)/2, float64(slices.Max(g.shape))
	for i := range b.nodes {
		if node = b.nodes[(middle+i)%len(b.nodes)]; diffusion[node] >= nearlyBest*best {
			break
		}
	}
	// A thin body resists along its length, and the anchor must do so too.
	return node, min(1, float64(len(b.nodes))/(length*length))
}

// checkBalance refuses a source that a floating body cannot get rid of.
func (g *grid) checkBalance(q []float64) error {
	// This allows for sources that were stored in single precision.
	const rounding = 1e-6
	for _, b := range g.floating {
		var mean, size float64
		for i, node := range b.nodes {
			mean, size = mean+b.volumes[i]*q[node], size+b.volumes[i]*math.Abs(q[node])
		}
		if math.Abs(mean) > rounding*size {
			return fmt.Errorf("the problem has no solution: the body around node %v has λ = 0 and only Neumann boundaries, so its sources and fluxes "+
				"must sum to 0, but their mean over its volume is %.6g; subtract that from the source, "+
				"or give the body some absorption, or a Dirichlet or Robin boundary", g.index(b.nodes[0]), mean)
		}
	}
	return nil
}

// removeMeans applies P, or its transpose, in place.
func (g *grid) removeMeans(v []float64, transposed bool) {
	for _, b := range g.floating {
		var sum, mean float64
		for i, node := range b.nodes {
			sum, mean = sum+v[node], mean+b.volumes[i]*v[node]
		}
		if !finite(mean) {
			continue // the solve names the node
		}
		for i, node := range b.nodes {
			if transposed {
				v[node] -= b.volumes[i] * sum
			} else {
				v[node] -= mean
			}
		}
	}
}

// copyWithoutMeans is [grid.removeMeans] for a field or a batch. dst may be src.
func (g *grid) copyWithoutMeans(dst, src []float64, transposed bool) {
	par.For(len(dst), stencil.Size(g.Shape), func(lo, hi int) {
		copy(dst[lo:hi], src[lo:hi])
		g.removeMeans(dst[lo:hi], transposed)
	})
}

func (g *grid) withoutMeans(v ad.Value, transposed bool) ad.Value {
	op := &ad.Op{
		Name: opName,
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			g.copyWithoutMeans(out.Data(), args[0].Data(), transposed)
			return nil
		},
		Transpose: func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value { return g.withoutMeans(cotangent, !transposed) },
	}
	return op.Apply(v)
}

// afloat turns a solve with the anchors into one without them, for a field or a batch.
func (g *grid) afloat(solve func(ad.Value) ad.Value) func(ad.Value) ad.Value {
	if g.floating == nil {
		return solve
	}
	return func(q ad.Value) ad.Value {
		balanced := guarded(q, func(batch []float64) error { return g.eachField(batch, g.checkBalance) })
		return g.withoutMeans(solve(g.withoutMeans(balanced, false)), false)
	}
}

// released is a backend whose anchors absorb nothing. Otherwise they would take
// the sum of the residual, all at one node, where it can far exceed a tolerance.
type released struct {
	backend
	bodies  []body
	anchors []int     // for each body, a place in its list of nodes
	uniform []float64 // the solution for a source of 1
}

func newReleased(m *medium, anchored backend) (*released, error) {
	r := &released{backend: anchored, bodies: m.grid.floating, uniform: make([]float64, len(m.Absorption))}
	for _, b := range r.bodies {
		r.anchors = append(r.anchors, slices.IndexFunc(b.nodes, func(node int) bool { return m.Absorption[node] > 0 }))
		for _, node := range b.nodes {
			r.uniform[node] = 1
		}
	}
	_, err := anchored.Solve(context.Background(), r.uniform, r.uniform, cycle.Request{Limit: defaultMaxIterations, Tolerance: 0.01})
	return r, err
}

// Solve spreads the sum of the residual evenly over each body.
func (r *released) Solve(ctx context.Context, dst, q []float64, request cycle.Request) (cycle.Result, error) {
	result, err := r.backend.Solve(ctx, dst, q, request)
	for k, b := range r.bodies {
		uniform := func(i int) float64 {
			if request.Transposed {
				return r.uniform[b.nodes[i]] * b.volumes[i]
			}
			return r.uniform[b.nodes[i]]
		}
		share := dst[b.nodes[r.anchors[k]]] / uniform(r.anchors[k])
		for i, node := range b.nodes {
			dst[node] -= share * uniform(i)
		}
	}
	return result, err
}
