package ops

import (
	"fmt"
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
)

// The building blocks of the ops' definitions.

const smallestNormal = 0x1p-1022

func fail(op, format string, args ...any) { ad.Fail(op, fmt.Errorf(format, args...)) }

func size(shape []int) int { return fuse.Size(shape) }

// shapeOf is Shape with the op's name in the error for an empty Value.
func shapeOf(op string, a ad.Value) []int {
	if a.IsZero() {
		fail(op, "the Value is empty; is a name missing from the inputs?")
	}
	return a.Shape()
}

// normalAxis counts a negative axis from the end.
func normalAxis(op string, axis, rank int) int {
	if axis < -rank || axis >= rank {
		fail(op, "axis %d does not exist in an array of %d axes", axis, rank)
	}
	return (axis + rank) % rank
}

// axisOf returns an axis of a, counted from the front, and its length.
func axisOf(op string, a ad.Value, axis int) (normal, length int) {
	shape := shapeOf(op, a)
	if axis < -len(shape) || axis >= len(shape) {
		fail(op, "axis %d does not exist in shape %v", axis, shape)
	}
	normal = normalAxis(op, axis, len(shape))
	return normal, shape[normal]
}

// around returns the number of values before and after an axis.
func around(shape []int, axis int) (outer, inner int) {
	return size(shape[:axis]), size(shape[axis+1:])
}

func fixedShape(shape []int) func([][]int) ([]int, error) {
	return func([][]int) ([]int, error) { return shape, nil }
}

// broadcastShape follows NumPy: axes pair up from the end, and a missing axis
// or one of length 1 is repeated.
func broadcastShape(shapes [][]int) ([]int, error) {
	result := shapes[0]
	for _, shape := range shapes[1:] {
		long, short := result, shape
		if len(short) > len(long) {
			long, short = short, long
		}
		joined := append([]int(nil), long...)
		for i, length := range short {
			switch at := &joined[len(long)-len(short)+i]; {
			case *at == 1:
				*at = length
			case length != 1 && length != *at:
				return nil, fmt.Errorf("shapes %v and %v do not broadcast", result, shape)
			}
		}
		result = joined
	}
	return result, nil
}

// elementwise completes an op that broadcasts and fuses.
func elementwise(op *ad.Op, m *fuse.Map) *ad.Op {
	op.Shape = broadcastShape
	return fuse.Attach(op, m)
}

// unary applies a kernel to x. slope gives its derivative from x and the result y.
// A nil slope is zero.
func unary(name string, kernel func(dst, a []float64), x ad.Value, slope func(x, y ad.Value) ad.Value) ad.Value {
	atZero := []float64{0}
	kernel(atZero, atZero)
	op := &ad.Op{Name: name, JVP: func(y ad.Value, args, tangents []ad.Value) ad.Value {
		if slope == nil {
			return ad.Value{}
		}
		return chain(tangents[0], slope(args[0], y))
	}}
	return elementwise(op, &fuse.Map{Unary: kernel, KeepsZero: math.Float64bits(atZero[0]) == 0}).Apply(x)
}

func each(f func(float64) float64) func(dst, a []float64) {
	return func(dst, a []float64) {
		for i, x := range a[:len(dst)] {
			dst[i] = f(x)
		}
	}
}

func eachPair(f func(x, y float64) float64) func(dst, a, b []float64) {
	return func(dst, a, b []float64) {
		for i := range dst {
			dst[i] = f(a[i], b[i])
		}
	}
}

// partials returns the JVP of an elementwise op from its slope in each argument.
func partials(slope func(out ad.Value, args []ad.Value, arg int) ad.Value) func(ad.Value, []ad.Value, []ad.Value) ad.Value {
	return func(out ad.Value, args, tangents []ad.Value) (sum ad.Value) {
		for i, tangent := range tangents {
			if !tangent.IsZero() {
				sum = addTangents(sum, chain(tangent, slope(out, args, i)))
			}
		}
		return sum
	}
}

// addTangents is Add for values that may be symbolic zeros.
func addTangents(a, b ad.Value) ad.Value {
	switch {
	case a.IsZero():
		return b
	case b.IsZero():
		return a
	}
	return Add(a, b)
}

func noDerivative(ad.Value, []ad.Value, []ad.Value) ad.Value { return ad.Value{} }
