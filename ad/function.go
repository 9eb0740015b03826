package ad

import (
	"slices"
	"sync"

	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/tensor"
)

// function is a part of a tape that needs only its inputs and constants.
type function struct{ inputs, outputs []Value }

// on records f again, on other arguments.
func (f function) on(args []Value) []Value {
	copies := map[*node]Value{}
	for i, input := range f.inputs {
		copies[input.n] = args[i]
	}
	given := func(n *node) bool { return !copies[n].IsZero() }
	for _, n := range sorted(f.outputs, given) {
		switch {
		case given(n):
		case n.data != nil:
			copies[n] = Const(n.data) // a seed belongs to its tape
		case n.op == nil:
			Fail("tape", errStray)
		default:
			again := n.op.Apply(lookUp(copies, n.args)...)
			again.n.site, again.n.origin = n.site, n.origin
			copies[n] = again
		}
	}
	return lookUp(copies, f.outputs)
}

// detached records f on a tape of its own, for arguments with the shapes of like.
func detached(o options, like []Value, f func(args []Value) []Value) function {
	t, inputs := &trace{options: o}, placeholders(like)
	for _, input := range inputs {
		input.n.trace = t
	}
	return function{inputs, f(inputs)}
}

// hoisted returns what outputs need that does not depend on varying, and is
// worth computing only once.
func hoisted(outputs, varying []Value) []Value {
	seeds := setOf(varying)
	return staging{
		free: func(n *node) bool { return n.data != nil },
		// A transformation may differentiate in it, and would miss a use of its argument.
		whole: func(n *node) bool { return n.op == identityOp },
	}.handOver(outputs, func(n *node) bool { return seeds[n] })
}

// dependents returns the nodes behind outputs that depend on sources, and those.
func dependents(outputs, sources []Value) map[*node]bool {
	_, set := linearMap{sources, outputs}.nodes()
	return set
}

// traceOf returns the tape that values belong to, or nil for constants.
func traceOf(values []Value) *trace {
	for _, v := range values {
		if v.n.trace != nil {
			return v.n.trace
		}
	}
	return nil
}

// routine is a function that is recorded and compiled when it first runs.
type routine struct {
	program func() *program
	pool    fuse.Pool
}

func newRoutine(o options, record func() function) *routine {
	return &routine{program: sync.OnceValue(func() *program {
		f := record()
		o.squeeze = true
		return compile(f.inputs, f.outputs, nil, o)
	})}
}

func (r *routine) run(inputs, outputs [][]float64) error {
	return r.program().run(&r.pool, inputs, outputs)
}

func arraysOf(tensors []*tensor.Tensor) [][]float64 {
	arrays := make([][]float64, len(tensors))
	for i, t := range tensors {
		arrays[i] = t.Data()
	}
	return arrays
}

// linearInLast returns an op that computes definition, which is linear in its
// last argument in a way that the tape cannot see, and has the given transpose.
func linearInLast(name string, o options, like []Value, shape []int, definition func(args []Value) Value,
	transpose func(others []Value, cotangent Value) Value) *Op {
	last, like := len(like)-1, shapesOnly(like)
	r := newRoutine(o, func() function {
		return detached(o, like, func(args []Value) []Value { return []Value{definition(args)} })
	})
	op := opLinearInLast(name, shape, transpose, func(args, tangents []Value) Value {
		return pushInto(definition, args, append(tangents[:last:last], Value{}))
	})
	op.Eval = func(out *tensor.Tensor, args []*tensor.Tensor) error {
		return passedOn(r.run(arraysOf(args), [][]float64{out.Data()}))
	}
	return op
}

// opLinearInLast lacks only its Eval. change is its JVP in the other arguments.
func opLinearInLast(name string, shape []int, transpose func(others []Value, cotangent Value) Value, change func(args, tangents []Value) Value) *Op {
	op := fuse.MarkOverwrites(&Op{Name: name, Shape: func([][]int) ([]int, error) { return shape, nil }})
	op.JVP = func(_ Value, args, tangents []Value) (sum Value) {
		last := len(args) - 1
		if !tangents[last].IsZero() {
			sum = op.Apply(append(args[:last:last], tangents[last])...)
		}
		if anyOf(tangents[:last]) {
			sum = add(sum, change(args, tangents))
		}
		return sum
	}
	op.Transpose = func(cotangent Value, args []Value, arg int) Value {
		if arg != len(args)-1 {
			return Value{}
		}
		return transpose(args[:arg:arg], cotangent)
	}
	return op
}

// passedOn keeps an error from being blamed a second time.
func passedOn(err error) error {
	if err == nil {
		return nil
	}
	return verbatim{err}
}

func anyOf(values []Value) bool {
	return slices.ContainsFunc(values, func(v Value) bool { return !v.IsZero() })
}

// shapesOnly returns stand-ins that keep no tape alive.
func shapesOnly(like []Value) []Value {
	values := make([]Value, len(like))
	for i, v := range like {
		values[i] = Value{&node{shape: v.n.shape}}
	}
	return values
}

// distinct returns a new node for each value, to differentiate in.
func distinct(values []Value) []Value {
	nodes := make([]Value, len(values))
	for i, v := range values {
		nodes[i] = identityOp.Apply(v)
	}
	return nodes
}

// pushInto returns the change of f at args along tangents, or the zero Value.
func pushInto(f func([]Value) Value, args, tangents []Value) Value {
	inputs := distinct(args)
	return push(inputs, tangents, []Value{f(inputs)})[0]
}

// pullFrom returns the cotangents of those args that are chosen, end to end.
func pullFrom(f func([]Value) Value, args []Value, chosen []int, cotangent Value) Value {
	inputs := distinct(args)
	varied := at(inputs, chosen)
	return pack(linearize(varied, []Value{f(inputs)}).transpose([]Value{cotangent}), varied)
}

func at[T any](values []T, places []int) []T {
	picked := make([]T, len(places))
	for i, place := range places {
		picked[i] = values[place]
	}
	return picked
}
