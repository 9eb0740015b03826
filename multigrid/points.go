package multigrid

import (
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// Sensors returns a field at points, to second order in the spacing, and is
// differentiable in both. points has a row of coordinates for each point, in
// the unit of the spacing, with the first node at the origin. Of p, only the
// spacing and the mask count. A point outside the body is an error.
//
// The field may have more axes in front, such as one for several sources. The
// result has those, and then one for the points.
func Sensors(field, points ad.Value, p Problem) ad.Value {
	shape := field.Shape()
	front := max(0, len(shape)-pointShape(points)[1])
	return newSampling(shape[front:], points, p).apply(field, points)
}

// PointSources returns the source q, on a grid of that shape, that releases the
// given strengths at points, which are as in [Sensors]. The integral of q is
// their sum, also at the body's surface. It is differentiable in the strengths
// and the points.
//
// strengths is a scalar, or has a last axis for the points. Axes in front of
// that become those of several sources.
func PointSources(strengths, points ad.Value, shape []int, p Problem) ad.Value {
	s, count := newSampling(shape, points, p), pointShape(points)[0]
	switch given := strengths.Shape(); {
	case len(given) == 0:
		strengths = ops.BroadcastTo(strengths, count)
	case given[len(given)-1] != count:
		must(fmt.Errorf("the strengths have shape %v, but there are %d points; give a scalar, or a last axis of that length", given, count))
	}
	s.spreads, s.perVolume = true, true
	return s.apply(strengths, points)
}

func pointShape(points ad.Value) []int {
	shape := points.Shape()
	if len(shape) != 2 || shape[1] < 1 || shape[1] > 3 {
		must(fmt.Errorf("the points have shape %v, but need a row for each point, with one to three coordinates", shape))
	}
	return shape
}

// A sampling is linear in its first argument; the second holds the points. Its
// transpose and its slopes in the points are samplings too.
type sampling struct {
	*grid
	spreads   bool    // from the points to the grid
	perVolume bool    // each node's weight is divided by its cell's volume
	slopes    [3]bool // the axes along which the weights are differentiated
	// latest spares a replay the weights of points that have not moved.
	latest *atomic.Pointer[placement]
}

// placement holds the weights of some points.
type placement struct {
	points  []float64
	weights []stencil.Entry
	starts  []int // of each point's, and the end
}

func newSampling(shape []int, points ad.Value, p Problem) sampling {
	if axes := pointShape(points)[1]; axes != len(shape) {
		must(fmt.Errorf("the points have %d coordinates each, but the grid has shape %v", axes, shape))
	}
	g, err := newGrid(shape, Problem{Spacing: p.Spacing, Mask: p.Mask})
	must(err)
	return sampling{grid: g, latest: new(atomic.Pointer[placement])}
}

func (s sampling) apply(v, points ad.Value) ad.Value {
	op := &ad.Op{Name: "sensors", Shape: s.resultShape, Eval: s.eval, JVP: s.jvp, Transpose: s.transpose}
	if s.perVolume {
		op.Name = "point sources"
	}
	return fuse.MarkAdds(op).Apply(v, points)
}

func (s sampling) resultShape(args [][]int) ([]int, error) {
	if s.spreads {
		return slices.Concat(args[0][:len(args[0])-1], s.shape), nil
	}
	return slices.Concat(args[0][:len(args[0])-len(s.shape)], args[1][:1]), nil
}

func (s sampling) jvp(_ ad.Value, args, tangents []ad.Value) (sum ad.Value) {
	if !tangents[0].IsZero() {
		sum = s.apply(tangents[0], args[1])
	}
	for axis := range s.shape {
		if tangents[1].IsZero() || s.slopes[axis] {
			continue
		}
		slope, move := s, ops.Reshape(ops.Slice(tangents[1], 1, axis, axis+1, 1), args[1].Shape()[0])
		slope.slopes[axis], slope.latest = true, new(atomic.Pointer[placement])
		if s.spreads {
			sum = plus(sum, slope.apply(ops.Mul(move, args[0]), args[1]))
		} else {
			sum = plus(sum, ops.Mul(move, slope.apply(args[0], args[1])))
		}
	}
	return sum
}

func (s sampling) transpose(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
	if arg != 0 {
		return ad.Value{}
	}
	s.spreads = !s.spreads
	return s.apply(cotangent, args[1])
}

func (s sampling) eval(out *tensor.Tensor, args []*tensor.Tensor) error {
	fields, values := args[0].Data(), out.Data()
	if s.spreads {
		fields, values = values, fields
	}
	placed, err := s.place(args[1].Data())
	if err != nil {
		return err
	}
	size, count := stencil.Size(s.Shape), args[1].Shape()[0]
	for i := range count {
		weights := placed.weights[placed.starts[i]:placed.starts[i+1]]
		for k := range len(values) / count {
			field, value := fields[k*size:], &values[k*count+i]
			for _, w := range weights {
				if s.spreads {
					field[w.Node] += w.Value * *value
				} else {
					*value += w.Value * field[w.Node]
				}
			}
		}
	}
	return nil
}

func (s sampling) place(points []float64) (*placement, error) {
	if p := s.latest.Load(); p != nil && slices.Equal(p.points, points) {
		return p, nil
	}
	axes := len(s.shape)
	count := len(points) / axes
	p := &placement{slices.Clone(points), make([]stencil.Entry, 0, count<<axes), make([]int, 1, count+1)}
	for i := range count {
		var room [8]stencil.Entry
		weights, err := s.weights(room[:0], points[i*axes:][:axes])
		if err != nil {
			return nil, fmt.Errorf("point %d: %w", i, err)
		}
		p.weights = append(p.weights, weights...)
		p.starts = append(p.starts, len(p.weights))
	}
	s.latest.Store(p)
	return p, nil
}

// weights appends those of multilinear interpolation at a point. A corner of
// the cell that is not joined to the nearest node is extrapolated from it, so
// that linear fields stay exact up to a mask's surface.
func (s sampling) weights(weights []stencil.Entry, point []float64) ([]stencil.Entry, error) {
	c, err := s.locate(point)
	if err != nil {
		return nil, err
	}
	var joined [8]bool
	for corner := range 1 << len(point) { // a bit for each axis
		weight := 1.0
		joined[corner] = corner == 0
		for axis := range point {
			bit := corner >> axis & 1
			joined[corner] = joined[corner] || bit == 1 && joined[corner^1<<axis]
			if s.slopes[axis] {
				weight *= float64((2*bit-1)*c.direction[axis]) / s.spacing(axis)
			} else {
				weight *= [2]float64{1 - c.distance[axis], c.distance[axis]}[bit]
			}
		}
		node := s.cornerNode(c, corner)
		switch joined[corner] = joined[corner] && s.Inside(node); {
		case weight == 0:
		case joined[corner]:
			weights = append(weights, stencil.Entry{Node: node, Value: weight})
		default:
			weights = s.extrapolate(weights, c, corner, weight)
		}
	}
	for i := 0; s.perVolume && i < len(weights); i++ {
		for axis, n := range s.shape {
			weights[i].Value /= s.width(axis, weights[i].Node/s.stride(axis)%n)
		}
	}
	return weights, nil
}

func (s sampling) extrapolate(weights []stencil.Entry, c cell, corner int, weight float64) []stencil.Entry {
	own := weight
	for axis, n := range s.shape {
		if corner>>axis&1 == 0 {
			continue
		}
		for _, side := range [2]int{1, -1} {
			step := side * c.direction[axis]
			if i, node := c.nearest/s.stride(axis)%n+step, c.nearest+step*s.stride(axis); i >= 0 && i < n && s.Inside(node) {
				weights, own = append(weights, stencil.Entry{Node: node, Value: float64(side) * weight}), own-float64(side)*weight
				break
			}
		}
	}
	return append(weights, stencil.Entry{Node: c.nearest, Value: own})
}

// cell is the box between nodes that holds a point, as seen from the nearest
// node of the body.
type cell struct {
	nearest   int
	direction [3]int     // to the opposite corner: ±1
	distance  [3]float64 // of the point, in spacings
}

func (g *grid) cornerNode(c cell, corner int) int {
	node := c.nearest
	for axis := range g.shape {
		node += (corner >> axis & 1) * c.direction[axis] * g.stride(axis)
	}
	return node
}

func (g *grid) locate(point []float64) (c cell, err error) {
	// A point on a surface may lie this many spacings beyond it, by rounding.
	const slack = 1e-6
	for axis, n := range g.shape {
		x := point[axis] / g.spacing(axis)
		if !(x >= -slack && x <= float64(n-1)+slack) {
			return c, fmt.Errorf("%v lies outside the grid, whose axis %d runs from 0 to %.7g; measure from the first node, in the unit of the spacing",
				slices.Clone(point), axis, g.spacing(axis)*float64(n-1))
		}
		low := min(int(x), n-2)
		c.nearest, c.direction[axis], c.distance[axis] = c.nearest+low*g.stride(axis), 1, x-float64(low)
	}
	for corner := range 1 << len(point) {
		seen, near := cell{nearest: g.cornerNode(c, corner)}, true
		for axis := range point {
			bit := corner >> axis & 1
			seen.direction[axis], seen.distance[axis] = 1-2*bit, c.distance[axis]
			if bit == 1 {
				seen.distance[axis] = 1 - c.distance[axis]
			}
			near = near && math.Abs(seen.distance[axis]) <= 0.5+slack
		}
		if near && g.Inside(seen.nearest) {
			return seen, nil
		}
	}
	return c, fmt.Errorf("%v lies outside the mask; move it to within half a spacing of a node of the body", slices.Clone(point))
}
