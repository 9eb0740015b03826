package ops

import (
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/tensor"
)

// Concatenate joins arrays along an axis. Their other axes must agree.
func Concatenate(axis int, parts ...ad.Value) ad.Value {
	if len(parts) == 0 {
		fail("concatenate", "there is nothing to join")
	}
	axis, _ = axisOf("concatenate", parts[0], axis)
	first, starts := parts[0].Shape(), []int{0}
	for i, part := range parts {
		shape := shapeOf("concatenate", part)
		if len(shape) != len(first) || !slices.Equal(withLength(first, axis, shape[axis]), shape) {
			fail("concatenate", "shapes %v and %v differ outside axis %d", first, shape, axis)
		}
		starts = append(starts, starts[i]+shape[axis])
	}
	op := &ad.Op{
		Name:  "concatenate",
		Shape: fixedShape(withLength(first, axis, starts[len(parts)])),
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			outer, inner := around(out.Shape(), axis)
			rest := out.Data()
			for row := range outer {
				for _, arg := range args {
					run := arg.Shape()[axis] * inner
					rest = rest[copy(rest, arg.Data()[row*run:][:run]):]
				}
			}
			return nil
		},
		JVP: func(_ ad.Value, args, tangents []ad.Value) ad.Value {
			for i, tangent := range tangents {
				if tangent.IsZero() {
					tangents[i] = BroadcastTo(ad.Scalar(0), args[i].Shape()...)
				}
			}
			return Concatenate(axis, tangents...)
		},
		Transpose: func(cotangent ad.Value, _ []ad.Value, arg int) ad.Value {
			return Slice(cotangent, axis, starts[arg], starts[arg+1], 1)
		},
	}
	return fuse.MarkOverwrites(fuse.MarkSummands(op, 0)).Apply(parts...)
}

// Stack joins arrays of one shape along a new axis.
func Stack(axis int, parts ...ad.Value) ad.Value {
	if len(parts) == 0 {
		fail("stack", "there is nothing to join")
	}
	first := shapeOf("stack", parts[0])
	axis = normalAxis("stack", axis, len(first)+1)
	layers := make([]ad.Value, len(parts))
	for i, part := range parts {
		if shape := shapeOf("stack", part); !slices.Equal(shape, first) {
			fail("stack", "shapes %v and %v differ", first, shape)
		}
		layers[i] = Reshape(part, slices.Insert(slices.Clone(first), axis, 1)...)
	}
	return Concatenate(axis, layers...)
}

// Roll moves the values along an axis by shift places; those that leave at one
// end come back at the other.
func Roll(a ad.Value, axis, shift int) ad.Value {
	axis, length := axisOf("roll", a, axis)
	if length == 0 || shift%length == 0 {
		return a
	}
	cut := (length - shift%length) % length
	return Concatenate(axis, Slice(a, axis, cut, length, 1), Slice(a, axis, 0, cut, 1))
}
