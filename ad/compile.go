package ad

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/tensor"
)

// program is a part of a tape, compiled for replay.
type program struct {
	code      *fuse.Program
	constants [][]float64
}

// lowering turns nodes into the executor's.
type lowering struct {
	nodes   []*fuse.Node
	lowered map[*node]*fuse.Node
}

// compile makes the program from inputs, which may be any nodes, to outputs.
// folded holds the nodes whose numbers are known already.
func compile(inputs, outputs []Value, folded map[*node][]float64, o options) *program {
	l := lowering{lowered: map[*node]*fuse.Node{}}
	var leaves []*fuse.Node
	for _, input := range inputs {
		l.lowered[input.n] = l.add(&fuse.Node{Shape: input.n.shape})
		leaves = append(leaves, l.lowered[input.n])
	}
	p := &program{}
	known := func(n *node) bool { return l.lowered[n] != nil || folded[n] != nil }
	nodes := sorted(outputs, known)
	longer := extensions(slices.DeleteFunc(slices.Clone(nodes), known))
	for _, n := range nodes {
		switch data := folded[n]; {
		case l.lowered[n] != nil:
		case data != nil || n.data != nil:
			if data == nil {
				data = n.data.Data()
			}
			positive := len(data) == 1 && data[0] > 0 && !math.IsInf(data[0], 1)
			l.lowered[n] = l.add(&fuse.Node{Shape: n.shape, Positive: positive})
			leaves, p.constants = append(leaves, l.lowered[n]), append(p.constants, data)
		case n.op == nil:
			Fail("tape", errStray)
		case longer[n] != nil:
			if l.lowered[longer[n]] == nil {
				l.lowered[longer[n]] = l.lower(longer[n], o)
			}
			l.lowered[n] = l.add(&fuse.Node{Shape: n.shape, Rule: fuse.Slice{Step: 1}, Args: []*fuse.Node{l.lowered[longer[n]]}})
		default:
			l.lowered[n] = l.lower(n, o)
		}
	}
	results := make([]*fuse.Node, len(outputs))
	for i, output := range outputs {
		results[i] = l.lowered[output.n]
	}
	p.code = fuse.Compile(l.nodes, leaves, results)
	return p
}

// extensions maps each of the nodes that another one extends to that one.
func extensions(nodes []*node) map[*node]*node {
	longer := map[*node]*node{}
	for _, long := range nodes {
		if long.op == nil || long.op.extends == nil {
			continue
		}
		for _, n := range nodes {
			if n.op == long.op.extends && slices.Equal(n.args, long.args) {
				longer[n] = long
			}
		}
	}
	return longer
}

func (p *program) run(pool *fuse.Pool, inputs, outputs [][]float64) error {
	return p.code.Run(pool, slices.Concat(inputs, p.constants), outputs)
}

func (l *lowering) add(n *fuse.Node) *fuse.Node {
	l.nodes = append(l.nodes, n)
	return n
}

func (l *lowering) lower(n *node, o options) *fuse.Node {
	lowered := &fuse.Node{Shape: n.shape, Rule: fuse.RuleOf(n.op), Args: make([]*fuse.Node, len(n.args))}
	for i, arg := range n.args {
		lowered.Args[i] = l.lowered[arg.n]
		if n.op.broadcasts() && !slices.Equal(arg.n.shape, n.shape) {
			lowered.Args[i] = l.add(&fuse.Node{Shape: n.shape, Rule: fuse.Broadcast{}, Args: []*fuse.Node{lowered.Args[i]}})
		}
	}
	if o.squeeze && n.op.broadcasts() {
		lowered = l.squeezed(lowered)
	}
	if lowered.Rule == nil {
		eval := n.op.Eval
		if o.rough && n.op.RoughEval != nil {
			eval = n.op.RoughEval
		}
		lowered.Call = func(out []float64, args [][]float64) func() error { return n.bind(eval, out, args) }
		lowered.Overwrites, lowered.InPlace = fuse.Overwrites(n.op), fuse.InPlace(n.op)
	}
	l.add(lowered)
	if o.checkNaN && !n.isView() {
		return l.add(&fuse.Node{Shape: n.shape, Args: []*fuse.Node{lowered}, Call: n.copyUnlessNaN})
	}
	return lowered
}

// squeezed returns an elementwise node as a reshape of the same without its axes
// of length 1. Only loops of one shape can share a pass over memory.
func (l *lowering) squeezed(n *fuse.Node) *fuse.Node {
	shape := slices.DeleteFunc(slices.Clone(n.Shape), func(length int) bool { return length == 1 })
	inner := &fuse.Node{Shape: shape, Rule: n.Rule}
	for _, arg := range n.Args {
		inner.Args = append(inner.Args, l.reshaped(arg, shape))
	}
	return &fuse.Node{Shape: n.Shape, Rule: fuse.Reshape{}, Args: []*fuse.Node{l.add(inner)}}
}

func (l *lowering) reshaped(n *fuse.Node, shape []int) *fuse.Node {
	for n.Rule == (fuse.Reshape{}) {
		n = n.Args[0]
	}
	switch {
	case slices.Equal(n.Shape, shape):
		return n
	case n.Rule == (fuse.Broadcast{}) && len(n.Args[0].Shape) == 0: // stays uniform
		return l.add(&fuse.Node{Shape: shape, Rule: n.Rule, Args: n.Args})
	}
	return l.add(&fuse.Node{Shape: shape, Rule: fuse.Reshape{}, Args: []*fuse.Node{n}})
}

func (n *node) isView() bool {
	if n.op == nil {
		return false
	}
	_, ok := fuse.RuleOf(n.op).(fuse.View)
	return ok
}

func (n *node) bind(eval func(*tensor.Tensor, []*tensor.Tensor) error, out []float64, args [][]float64) func() error {
	result, tensors := tensor.New(out, n.shape...), make([]*tensor.Tensor, len(args))
	for i, data := range args {
		tensors[i] = tensor.New(data, n.args[i].n.shape...)
	}
	return func() error {
		err := eval(result, tensors)
		if err == nil {
			return nil
		}
		if blamed, ok := errors.AsType[verbatim](err); ok {
			return blamed.error
		}
		return n.blame(err)
	}
}

func (n *node) copyUnlessNaN(out []float64, args [][]float64) func() error {
	return func() error {
		if err := findNaN(args[0], n.shape); err != nil {
			return n.blame(fmt.Errorf("the result has %w", err))
		}
		copy(out, args[0])
		return nil
	}
}

func findNaN(data []float64, shape []int) error {
	at := slices.IndexFunc(data, math.IsNaN)
	if at < 0 {
		return nil
	}
	index := make([]int, len(shape))
	for axis, length := range slices.Backward(shape) {
		at, index[axis] = at/length, at%length
	}
	return fmt.Errorf("a NaN at index %v", index)
}
