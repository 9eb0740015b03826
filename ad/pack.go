package ad

import (
	"slices"

	"github.com/tapegrid/tapegrid/internal/fuse"
)

// An op has one result, and is transposed in one argument at a time. So several
// arrays travel as one vector, end to end. Fused loops read through these views.

func sizeOf(values []Value) (size int) {
	for _, v := range values {
		size += v.n.size()
	}
	return size
}

// pack joins parts, which have the shapes of like or are the zero Value.
func pack(parts, like []Value) (whole Value) {
	start, total := 0, sizeOf(like)
	for i, part := range parts {
		if size := like[i].n.size(); !part.IsZero() && size > 0 {
			whole = add(whole, embedded(reshaped(part, []int{size}), start, total))
		}
		start += like[i].n.size()
	}
	if whole.IsZero() {
		return broadcastTo(Scalar(0), []int{total})
	}
	return whole
}

// unpacked splits the front of whole into the shapes of like.
func unpacked(whole Value, like []Value) []Value {
	parts, start := make([]Value, len(like)), 0
	for i, v := range like {
		if parts[i] = broadcastTo(Scalar(0), v.n.shape); v.n.size() > 0 {
			parts[i] = reshaped(sliced(whole, start, v.n.size()), v.n.shape)
		}
		start += v.n.size()
	}
	return parts
}

// cut is unpacked for numbers. It also returns what is left over.
func cut(whole []float64, like []Value) (parts [][]float64, rest []float64) {
	for _, v := range like {
		size := v.n.size()
		parts, whole = append(parts, whole[:size:size]), whole[size:]
	}
	return parts, whole
}

func reshaped(v Value, shape []int) Value {
	return resize("reshape", fuse.Reshape{}, v, slices.Clone(shape), reshaped)
}

// beforeReshapes returns the earliest value that has the numbers of v.
func beforeReshapes(v Value) Value {
	for v.n.op != nil && fuse.RuleOf(v.n.op) == (fuse.Reshape{}) {
		v = v.n.args[0]
	}
	return v
}

func sliced(v Value, start, count int) Value {
	return resize("slice", fuse.Slice{Start: start, Step: 1}, v, []int{count}, func(c Value, shape []int) Value { return embedded(c, start, shape[0]) })
}

func embedded(v Value, start, total int) Value {
	return resize("pad", fuse.Embed{Start: start, Step: 1}, v, []int{total}, func(c Value, shape []int) Value { return sliced(c, start, shape[0]) })
}
