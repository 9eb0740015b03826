package ad

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// push is forward mode: it records the tangents of outputs, given those of
// inputs. A zero Value, going in or coming out, is a zero tangent.
func push(inputs, tangents, outputs []Value) []Value {
	tangentOf := map[*node]Value{}
	earliest := int64(math.MaxInt64)
	for i, input := range inputs {
		if !tangents[i].IsZero() {
			tangentOf[input.n] = tangents[i]
			earliest = min(earliest, input.n.order)
		}
	}
	settled := func(n *node) bool { return n.order < earliest || !tangentOf[n].IsZero() }
	for _, n := range sorted(outputs, settled) {
		varies := slices.ContainsFunc(n.args, func(arg Value) bool { return !tangentOf[arg.n].IsZero() })
		if varies && !settled(n) {
			derive(n, false, func() { tangentOf[n] = pushThrough(n, lookUp(tangentOf, n.args)) })
		}
	}
	return lookUp(tangentOf, outputs)
}

func lookUp(table map[*node]Value, keys []Value) []Value {
	found := make([]Value, len(keys))
	for i, key := range keys {
		found[i] = table[key.n]
	}
	return found
}

func pushThrough(n *node, tangents []Value) Value {
	var tangent Value
	switch {
	case n.op.JVP != nil:
		tangent = n.op.JVP(Value{n}, slices.Clone(n.args), tangents)
	case n.op.Transpose != nil:
		tangent = productRule(n, tangents)
	default:
		panic(n.blame(errors.New("the op has no derivative: it needs a JVP or a Transpose")))
	}
	switch {
	case tangent.IsZero():
	case n.op.broadcasts():
		tangent = broadcastTo(tangent, n.shape)
	case !slices.Equal(tangent.n.shape, n.shape):
		panic(n.blame(fmt.Errorf("its JVP has shape %v, but its result has shape %v", tangent.n.shape, n.shape)))
	}
	return tangent
}

// productRule differentiates an op that is linear in each argument on its own.
func productRule(n *node, tangents []Value) (sum Value) {
	for i, tangent := range tangents {
		if !tangent.IsZero() {
			args := slices.Clone(n.args)
			args[i] = tangent
			sum = add(sum, n.op.Apply(args...))
		}
	}
	return sum
}
