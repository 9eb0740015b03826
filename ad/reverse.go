package ad

import (
	"fmt"
	"slices"
)

// linearMap is a part of a tape that is linear in its inputs. Reverse mode is
// forward mode, which gives such a map, followed by its transpose.
type linearMap struct{ inputs, outputs []Value }

// linearize returns the derivative of outputs in inputs.
func linearize(inputs, outputs []Value) linearMap {
	tangents := placeholders(inputs)
	return linearMap{tangents, push(inputs, tangents, outputs)}
}

// nodes returns the nodes that depend on the inputs, in order, and as a set
// that includes the inputs.
func (m linearMap) nodes() ([]*node, map[*node]bool) {
	linear := map[*node]bool{}
	for _, input := range m.inputs {
		linear[input.n] = true
	}
	var nodes []*node
	for _, n := range sorted(m.outputs, nil) {
		if slices.ContainsFunc(n.args, func(arg Value) bool { return linear[arg.n] }) {
			linear[n] = true
			nodes = append(nodes, n)
		}
	}
	return nodes, linear
}

// transpose records the cotangents of the inputs, given those of the outputs.
func (m linearMap) transpose(cotangents []Value) []Value {
	nodes, linear := m.nodes()
	cotangentOf := map[*node]Value{}
	for i, output := range m.outputs {
		if linear[output.n] {
			cotangentOf[output.n] = add(cotangentOf[output.n], cotangents[i])
		}
	}
	again := recomputation{}
	for _, n := range slices.Backward(nodes) {
		cotangent := cotangentOf[n]
		if cotangent.IsZero() {
			continue
		}
		derive(n, true, func() {
			args := make([]Value, len(n.args))
			for i, arg := range n.args {
				if linear[arg.n] {
					args[i] = Value{&node{shape: arg.n.shape, trace: arg.n.trace, unknown: true}}
				} else {
					args[i] = again.of(arg)
				}
			}
			for i, arg := range n.args {
				if linear[arg.n] {
					cotangentOf[arg.n] = add(cotangentOf[arg.n], pullThrough(n, cotangent, args, i))
				}
			}
		})
	}
	return lookUp(cotangentOf, m.inputs)
}

func pullThrough(n *node, cotangent Value, args []Value, arg int) Value {
	var pulled Value
	if n.op.Transpose != nil {
		pulled = n.op.Transpose(cotangent, args, arg)
	}
	switch shape := args[arg].n.shape; {
	case pulled.IsZero() || pulled.n.unknown:
		panic(n.blame(fmt.Errorf("it cannot be transposed: it is not linear in argument %d, or has no Transpose", arg+1)))
	case n.op.broadcasts():
		return sumTo(pulled, shape)
	case !slices.Equal(pulled.n.shape, shape):
		panic(n.blame(fmt.Errorf("its Transpose has shape %v, but argument %d has shape %v", pulled.n.shape, arg+1, shape)))
	}
	return pulled
}
