package ops

import (
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
)

// The ops here move no memory: a fused loop reads through them.

// rearranged applies a linear op of one argument that the executor knows.
func rearranged(name string, rule fuse.Rule, a ad.Value, shape []int, back func(cotangent ad.Value) ad.Value) ad.Value {
	return fuse.Attach(&ad.Op{
		Name:      name,
		Shape:     fixedShape(shape),
		Transpose: func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value { return back(cotangent) },
	}, rule).Apply(a)
}

func withLength(shape []int, axis, length int) []int {
	shape = slices.Clone(shape)
	shape[axis] = length
	return shape
}

// Reshape returns the values of a, in C order, under another shape. One length
// may be −1, for whatever is left.
func Reshape(a ad.Value, shape ...int) ad.Value {
	from, to := shapeOf("reshape", a), slices.Clone(shape)
	if open := slices.Index(to, -1); open >= 0 && size(to) < 0 {
		to[open] = size(from) / -size(to)
	}
	if size(to) != size(from) || slices.ContainsFunc(to, func(length int) bool { return length < 0 }) {
		fail("reshape", "the %d values of shape %v do not fill shape %v", size(from), from, shape)
	}
	if slices.Equal(from, to) {
		return a
	}
	return rearranged("reshape", fuse.Reshape{}, a, to, func(c ad.Value) ad.Value { return Reshape(c, from...) })
}

// Transpose returns a with its axes in the order given, or reversed if none are.
func Transpose(a ad.Value, axes ...int) ad.Value {
	from := shapeOf("transpose", a)
	order := make([]int, len(from))
	for i := range order {
		order[i] = len(from) - 1 - i
	}
	if len(axes) > 0 {
		if order = distinctAxes("transpose", a, axes); len(order) != len(from) {
			fail("transpose", "axes %v do not name every axis of shape %v", axes, from)
		}
	}
	if slices.IsSorted(order) {
		return a
	}
	to, inverse := make([]int, len(from)), make([]int, len(from))
	for i, axis := range order {
		to[i], inverse[axis] = from[axis], i
	}
	return rearranged("transpose", fuse.Permute{Axes: order}, a, to, func(c ad.Value) ad.Value { return Transpose(c, inverse...) })
}

func distinctAxes(op string, a ad.Value, axes []int) []int {
	var normal []int
	for _, axis := range axes {
		if axis, _ = axisOf(op, a, axis); slices.Contains(normal, axis) {
			fail(op, "axes %v name axis %d of shape %v twice", axes, axis, a.Shape())
		}
		normal = append(normal, axis)
	}
	return normal
}

// BroadcastTo repeats a to a shape, by NumPy's rules.
func BroadcastTo(a ad.Value, shape ...int) ad.Value {
	from := shapeOf("broadcast", a)
	if joined, err := broadcastShape([][]int{from, shape}); err != nil || !slices.Equal(joined, shape) {
		fail("broadcast", "shape %v does not broadcast to shape %v", from, shape)
	}
	if slices.Equal(from, shape) {
		return a
	}
	return rearranged("broadcast", fuse.Broadcast{}, a, slices.Clone(shape), func(c ad.Value) ad.Value { return sumTo(c, from) })
}

// sumTo is the transpose of BroadcastTo.
func sumTo(a ad.Value, shape []int) ad.Value {
	from := a.Shape()
	if slices.Equal(from, shape) {
		return a
	}
	return rearranged("sum", fuse.Sum{}, a, shape, func(c ad.Value) ad.Value { return BroadcastTo(c, from...) })
}

// Slice returns the places start, start+step, … before stop along an axis. As
// in Python, a negative start or stop counts from the end, and one out of range
// is moved to the nearest end: math.MaxInt and math.MinInt are the open ends.
func Slice(a ad.Value, axis, start, stop, step int) ad.Value {
	axis, length := axisOf("slice", a, axis)
	if step == 0 {
		fail("slice", "the step is 0")
	}
	lowest := min(0, max(step, -1)) // going down, the place before the first is a stop
	limit := func(place int) int {
		if place < 0 {
			place += length
		}
		return max(lowest, min(place, length+lowest))
	}
	start, stop = limit(start), limit(stop)
	count := 0
	if step > 0 && stop > start {
		count = (stop-start-1)/step + 1
	} else if step < 0 && stop < start {
		count = (stop-start+1)/step + 1
	}
	if count <= 1 {
		start, step = start*count, 1
	}
	return every(a, axis, start, step, count)
}

// every takes count places of an axis, all of which exist.
func every(a ad.Value, axis, start, step, count int) ad.Value {
	length := a.Shape()[axis]
	if count == length && step == 1 {
		return a
	}
	rule := fuse.Slice{Axis: axis, Start: start, Step: step}
	return rearranged("slice", rule, a, withLength(a.Shape(), axis, count), func(c ad.Value) ad.Value {
		if step < 0 {
			return embed(Flip(c, axis), axis, start+(count-1)*step, -step, length)
		}
		return embed(c, axis, start, step, length)
	})
}

// embed is the transpose of every, for a positive step.
func embed(a ad.Value, axis, start, step, length int) ad.Value {
	count := a.Shape()[axis]
	if count == length {
		return a
	}
	rule := fuse.Embed{Axis: axis, Start: start, Step: step}
	return rearranged("pad", rule, a, withLength(a.Shape(), axis, length), func(c ad.Value) ad.Value {
		return every(c, axis, start, step, count)
	})
}

// Flip reverses an axis.
func Flip(a ad.Value, axis int) ad.Value {
	axis, length := axisOf("flip", a, axis)
	if length <= 1 {
		return a
	}
	rule := fuse.Slice{Axis: axis, Start: length - 1, Step: -1}
	return rearranged("flip", rule, a, a.Shape(), func(c ad.Value) ad.Value { return Flip(c, axis) })
}

// Pad adds zeros before and after a along an axis.
func Pad(a ad.Value, axis, before, after int) ad.Value {
	axis, length := axisOf("pad", a, axis)
	if before < 0 || after < 0 {
		fail("pad", "widths %d and %d must not be negative; use Slice to crop", before, after)
	}
	return embed(a, axis, before, 1, before+length+after)
}

// Dilate spreads an axis out so that its values are step apart, with zeros
// between them.
func Dilate(a ad.Value, axis, step int) ad.Value {
	axis, length := axisOf("dilate", a, axis)
	if step < 1 {
		fail("dilate", "step %d must be at least 1", step)
	}
	return embed(a, axis, 0, step, max(0, (length-1)*step+1))
}
