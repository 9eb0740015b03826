package ops

import (
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/tensor"
)

// Interpolate returns a at fractional indices, by multilinear interpolation.
// It takes one array of coordinates for each axis of a; they broadcast to the
// shape of the result. Beyond its edges a is constant, as in SciPy's
// map_coordinates with order 1 and mode "nearest". The result is differentiable
// in a and in the coordinates; at a whole index, the slope is that to the right.
func Interpolate(a ad.Value, coordinates ...ad.Value) ad.Value {
	grid := shapeOf("interpolate", a)
	if len(coordinates) != len(grid) || len(grid) == 0 || size(grid) == 0 {
		fail("interpolate", "it needs an array with values and coordinates for each of its axes, got shape %v and %d coordinates",
			grid, len(coordinates))
	}
	var shapes [][]int
	for _, x := range coordinates {
		shapes = append(shapes, shapeOf("interpolate", x))
	}
	points, err := broadcastShape(shapes)
	if err != nil {
		fail("interpolate", "the coordinates' %w", err)
	}
	args := []ad.Value{a}
	for _, x := range coordinates {
		args = append(args, BroadcastTo(x, points...))
	}
	return interpolation{grid: grid, points: points}.apply(args)
}

// An interpolation is linear in its first argument; the others are coordinates.
// Its derivatives and its transpose are interpolations too.
type interpolation struct {
	grid, points []int
	slopes       []int // the axes along which the weights are differentiated
	spreads      bool  // from the points to the grid: the transpose
}

func (p interpolation) apply(args []ad.Value) ad.Value {
	op := &ad.Op{Name: "interpolate", Shape: fixedShape(p.points), Eval: p.sample, JVP: p.jvp, Transpose: p.transpose}
	if p.spreads {
		op.Shape, op.Eval = fixedShape(p.grid), p.spread
	}
	return op.Apply(args...)
}

func (p interpolation) jvp(_ ad.Value, args, tangents []ad.Value) (sum ad.Value) {
	if !tangents[0].IsZero() {
		sum = p.apply(withFirst(args, tangents[0]))
	}
	for axis, move := range tangents[1:] {
		if move.IsZero() || slices.Contains(p.slopes, axis) {
			continue
		}
		slope := p
		slope.slopes = append(slices.Clone(p.slopes), axis)
		if p.spreads {
			sum = addTangents(sum, slope.apply(withFirst(args, chain(move, args[0]))))
		} else {
			sum = addTangents(sum, chain(move, slope.apply(args)))
		}
	}
	return sum
}

func (p interpolation) transpose(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
	if arg != 0 {
		return ad.Value{}
	}
	p.spreads = !p.spreads
	return p.apply(withFirst(args, cotangent))
}

func withFirst(args []ad.Value, first ad.Value) []ad.Value {
	return append([]ad.Value{first}, args[1:]...)
}

func (p interpolation) sample(out *tensor.Tensor, args []*tensor.Tensor) error {
	result, values := out.Data(), args[0].Data()
	par.For(len(result), 4096, func(lo, hi int) {
		corners := make([]corner, 0, 8)
		for i := lo; i < hi; i++ {
			corners = p.corners(corners, args[1:], i)
			for _, c := range corners {
				result[i] += c.weight * values[c.index]
			}
		}
	})
	return nil
}

func (p interpolation) spread(out *tensor.Tensor, args []*tensor.Tensor) error {
	result, corners := out.Data(), []corner(nil)
	for i, value := range args[0].Data() {
		if value == 0 {
			continue
		}
		corners = p.corners(corners, args[1:], i)
		for _, c := range corners {
			result[c.index] += c.weight * value
		}
	}
	return nil
}

type corner struct {
	index  int
	weight float64
}

// corners returns the nodes that contribute to a point, reusing buffer.
func (p interpolation) corners(buffer []corner, coordinates []*tensor.Tensor, point int) []corner {
	corners := append(buffer[:0], corner{0, 1})
	for axis, n := range p.grid {
		low, lowWeight, highWeight := axisWeights(coordinates[axis].Data()[point], n, slices.Contains(p.slopes, axis))
		if lowWeight == 0 {
			return corners[:0]
		}
		for i, c := range corners {
			corners[i] = corner{c.index*n + low, c.weight * lowWeight}
			if highWeight != 0 {
				corners = append(corners, corner{c.index*n + low + 1, c.weight * highWeight})
			}
		}
	}
	return corners
}

// axisWeights returns the weights of nodes low and low+1 at x, or their slopes.
func axisWeights(x float64, n int, slope bool) (low int, lowWeight, highWeight float64) {
	inside := x >= 0 && x < float64(n-1)
	switch {
	case math.IsNaN(x):
		return 0, x, 0
	case inside && slope:
		return int(x), -1, 1
	case inside:
		fraction := x - float64(int(x))
		return int(x), 1 - fraction, fraction
	case slope:
		return 0, 0, 0
	case x < 0:
		return 0, 1, 0
	}
	return n - 1, 1, 0
}
