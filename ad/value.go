package ad

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/tensor"
)

// Value is an array inside a model: an input, a constant, or the result of an
// op. It never changes. Its shape is known at once; its numbers are computed
// only when an entry point or [Value.Tensor] needs them.
//
// The zero Value stands for a derivative that is known to be zero.
type Value struct{ n *node }

// Vars is a named set of values: the inputs of a model, or several outputs.
type Vars = map[string]Value

// Result is what a model may return.
type Result interface{ Value | Vars }

// Out is the name of the output of a model that returns one Value.
const Out = "out"

type node struct {
	op    *Op // nil for an input or a constant
	args  []Value
	shape []int
	data  *tensor.Tensor // of a constant
	name  string         // of an input

	trace *trace // nil if only constants went into it
	order int64  // when to compute it; never before an argument
	site  *site
	// origin is set if a rule made the node.
	origin *derivation
	// recompute marks the inside of a [Remat].
	recompute bool
	// unknown marks a linear argument in a transpose rule, and all made from it.
	unknown bool
}

// Const returns t as a value with no derivative. It does not copy t, which
// must not change while the value, or a tape that holds it, is in use.
func Const(t *tensor.Tensor) Value {
	if t == nil {
		Fail("const", fmt.Errorf("the tensor is nil"))
	}
	return Value{&node{shape: t.Shape(), data: t}}
}

// Scalar returns a constant with no axes.
func Scalar(value float64) Value { return Const(tensor.Scalar(value)) }

// IsZero reports whether v is the zero Value, as the tangent of an argument
// that does not vary is. It does not look at numbers.
func (v Value) IsZero() bool { return v.n == nil }

// IsConst reports whether v is a result of [Const] or [Scalar].
func (v Value) IsConst() bool { return v.n != nil && v.n.data != nil }

// Shape returns the length of each axis. The caller must not change it.
func (v Value) Shape() []int {
	if v.IsZero() {
		Fail("shape", errNoValue)
	}
	return v.n.shape
}

// Tensor computes v, so that a model can branch on it or print it. The caller
// must not change the result. A model that reads anything but a constant this
// way cannot be replayed at other inputs: see [ErrReadsValues]. If an op fails,
// Tensor panics as [Fail] does.
func (v Value) Tensor() *tensor.Tensor {
	switch {
	case v.IsZero():
		Fail("tensor", errNoValue)
	case v.n.data != nil:
		return v.n.data
	case v.n.trace == nil:
		return (&trace{point: map[*node][]float64{}}).read(v)
	}
	return v.n.trace.read(v)
}

// String describes v without computing it, as in "exp[3 4]".
func (v Value) String() string {
	if v.IsZero() {
		return "zero"
	}
	return fmt.Sprint(v.n.label(), v.n.shape)
}

func (n *node) label() string {
	switch {
	case n.op != nil:
		return n.op.Name
	case n.data != nil:
		return "const"
	}
	return "input"
}

func (n *node) size() int { return fuse.Size(n.shape) }

// sorted returns the nodes that roots need, in the order to compute them in.
// It includes the nodes where stop holds, but does not look behind them.
func sorted(roots []Value, stop func(*node) bool) []*node {
	var nodes []*node
	seen := map[*node]bool{}
	var visit func(n *node)
	visit = func(n *node) {
		if n == nil || seen[n] {
			return
		}
		seen[n] = true
		if stop == nil || !stop(n) {
			for _, arg := range n.args {
				visit(arg.n)
			}
		}
		nodes = append(nodes, n)
	}
	for _, root := range roots {
		visit(root.n)
	}
	slices.SortStableFunc(nodes, func(a, b *node) int { return cmp.Compare(a.order, b.order) })
	return nodes
}

func namesOf(vars Vars) []string { return slices.Sorted(maps.Keys(vars)) }

// pick returns the entries of a map in the order of names.
func pick[V any](named map[string]V, names []string) []V {
	list := make([]V, len(names))
	for i, name := range names {
		list[i] = named[name]
	}
	return list
}

func zip(names []string, values []Value) Vars {
	vars := make(Vars, len(names))
	for i, name := range names {
		vars[name] = values[i]
	}
	return vars
}

func toVars[R Result](result R) Vars {
	if v, ok := any(result).(Value); ok {
		return Vars{Out: v}
	}
	return any(result).(Vars)
}

func fromVars[R Result](vars Vars) R {
	if result, ok := any(vars[Out]).(R); ok {
		return result
	}
	return any(vars).(R)
}
