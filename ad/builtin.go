package ad

import (
	"slices"

	"github.com/tapegrid/tapegrid/internal/fuse"
)

// The few ops that differentiation itself needs.

func passTangent(_ Value, _, tangents []Value) Value        { return tangents[0] }
func passCotangent(cotangent Value, _ []Value, _ int) Value { return cotangent }

var identityOp = fuse.Attach(&Op{Name: "identity", JVP: passTangent, Transpose: passCotangent}, fuse.Reshape{})

// barrierOp starts the recomputation of a [Remat]: nothing after it is saved.
var barrierOp = fuse.Attach(&Op{Name: "recompute", JVP: passTangent, Transpose: passCotangent}, fuse.Reshape{})

var stopOp = fuse.Attach(&Op{
	Name: "stop_gradient",
	JVP:  func(Value, []Value, []Value) Value { return Value{} },
}, fuse.Reshape{})

// StopGradient returns v as a value whose derivative is zero.
func StopGradient(v Value) Value { return stopOp.Apply(v) }

// add returns the sum of two tangents, either of which may be the zero Value.
func add(a, b Value) Value {
	if a.IsZero() {
		return b
	}
	if b.IsZero() {
		return a
	}
	return fuse.Attach(&Op{Name: "add", JVP: addTangents, Transpose: passCotangent}, fuse.Add).Apply(a, b)
}

func addTangents(_ Value, _, tangents []Value) Value { return add(tangents[0], tangents[1]) }

func broadcastTo(v Value, shape []int) Value {
	return resize("broadcast", fuse.Broadcast{}, v, shape, sumTo)
}

func sumTo(v Value, shape []int) Value { return resize("sum", fuse.Sum{}, v, shape, broadcastTo) }

func resize(name string, rule fuse.Rule, v Value, shape []int, back func(Value, []int) Value) Value {
	if slices.Equal(v.n.shape, shape) {
		return v
	}
	return fuse.Attach(&Op{
		Name:      name,
		Shape:     func([][]int) ([]int, error) { return shape, nil },
		Transpose: func(cotangent Value, args []Value, _ int) Value { return back(cotangent, args[0].n.shape) },
	}, rule).Apply(v)
}

// orZeros makes symbolic zeros real, in the shapes of like.
func orZeros(values, like []Value) []Value {
	filled := slices.Clone(values)
	for i, v := range values {
		if v.IsZero() {
			filled[i] = broadcastTo(Scalar(0), like[i].n.shape)
		}
	}
	return filled
}
