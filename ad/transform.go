package ad

import (
	"errors"
	"fmt"
	"slices"

	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/tensor"
)

// The transformations here take values and give values, so they are used
// inside models and rules, and nest.

// variables returns a new node for each value, in the order of their names.
// Each transformation differentiates in nodes of its own, so nested ones
// cannot confuse their perturbations.
func variables(op string, at Vars) []Value {
	names := namesOf(at)
	values := pick(at, names)
	for i, v := range values {
		if v.IsZero() {
			Fail(op, fmt.Errorf("%q: %w", names[i], errNoValue))
		}
		values[i] = identityOp.Apply(v)
	}
	return values
}

// call is one application of a function that is to be differentiated.
type call struct{ in, out Vars }

func callOn[R Result](op string, f func(Vars) R, at Vars) call {
	names, inputs := namesOf(at), variables(op, at)
	c := call{in: zip(names, inputs), out: toVars(f(zip(names, inputs)))}
	c.requireOutputs(op)
	return c
}

func (c call) requireOutputs(op string) {
	for _, name := range namesOf(c.out) {
		if c.out[name].IsZero() {
			Fail(op, fmt.Errorf("output %q: %w", name, errNoValue))
		}
	}
}

func (c call) inputs() []Value  { return pick(c.in, namesOf(c.in)) }
func (c call) outputs() []Value { return pick(c.out, namesOf(c.out)) }

func (c call) push(op string, tangent Vars) Vars {
	pushed := push(c.inputs(), matching(op, "tangent", tangent, c.in), c.outputs())
	return zip(namesOf(c.out), orZeros(pushed, c.outputs()))
}

func (c call) pull(op string, m linearMap, cotangent Vars) Vars {
	pulled := m.transpose(matching(op, "cotangent", cotangent, c.out))
	return zip(namesOf(c.in), orZeros(pulled, c.inputs()))
}

func (c call) gradient(op string) Vars {
	out, ok := c.out[Out]
	if !ok || len(c.out) != 1 {
		Fail(op, fmt.Errorf("a gradient needs one output, got %q; use VJP", namesOf(c.out)))
	}
	if out.n.size() != 1 {
		Fail(op, fmt.Errorf("a gradient needs an output of one number, got shape %v; sum it, or use VJP", out.n.shape))
	}
	seed := Const(tensor.Full(1, out.n.shape...))
	if t := out.n.trace; t != nil {
		// On the tape, all that follows from the seed is ordered and blamed as backward.
		seed.n.trace = t
	}
	return c.pull(op, linearize(c.inputs(), c.outputs()), Vars{Out: seed})
}

// matching returns given in the order of like's names, after checking it.
func matching(op, role string, given, like Vars) []Value {
	for _, name := range namesOf(given) {
		if v := given[name]; !v.IsZero() {
			if err := checkShape(role, name, v.n.shape, like); err != nil {
				Fail(op, err)
			}
		}
	}
	return pick(given, namesOf(like))
}

func checkShape(role, name string, shape []int, like Vars) error {
	want, ok := like[name]
	if !ok {
		return fmt.Errorf("%s %q is none of %q", role, name, namesOf(like))
	}
	if !slices.Equal(shape, want.n.shape) {
		return fmt.Errorf("%s %q has shape %v, but needs shape %v", role, name, shape, want.n.shape)
	}
	return nil
}

// Grad returns the gradient of f, whose result is one number, as a function
// that can be evaluated, used in a model, or differentiated again.
func Grad(f func(Vars) Value) func(Vars) Vars {
	return func(at Vars) Vars { return callOn("grad", f, at).gradient("grad") }
}

// Pushforward is [JVP] inside a model or a rule. It returns f(at) and its
// change along tangent, whose missing names are zero.
func Pushforward[R Result](f func(Vars) R, at, tangent Vars) (value, change R) {
	c := callOn("pushforward", f, at)
	return fromVars[R](c.out), fromVars[R](c.push("pushforward", tangent))
}

// Pullback is [VJP] inside a model or a rule. It returns f(at) and the
// function from a cotangent, whose missing names are zero, to those of the inputs.
func Pullback[R Result](f func(Vars) R, at Vars) (value R, pull func(cotangent R) Vars) {
	c := callOn("pullback", f, at)
	m := linearize(c.inputs(), c.outputs())
	return fromVars[R](c.out), func(cotangent R) Vars { return c.pull("pullback", m, toVars(cotangent)) }
}

// Transpose returns the transpose of f, which is linear in inputs with the
// names and shapes of like; their numbers do not matter. The transpose takes
// the names of f's outputs. It fails if f is not linear.
func Transpose[R Result](f func(Vars) R, like tensor.Set) func(Vars) Vars {
	return func(cotangent Vars) Vars {
		var t *trace
		for _, v := range cotangent {
			if !v.IsZero() && v.n.trace != nil {
				t = v.n.trace
			}
		}
		c := callOn("transpose", f, newInputs("transpose", like, t))
		m := linearMap{c.inputs(), c.outputs()}
		m.refuseOffsets()
		return c.pull("transpose", m, cotangent)
	}
}

// refuseOffsets fails if m adds something to its inputs, which transposition
// would silently drop.
func (m linearMap) refuseOffsets() {
	nodes, linear := m.nodes()
	offset := func(v Value) bool { return !linear[v.n] && !allZeros(v.n) }
	for _, n := range nodes {
		if first, ok := fuse.Summands(n.op); ok && slices.ContainsFunc(n.args[first:], offset) {
			panic(n.blame(errors.New("it cannot be transposed: it adds a constant, so the function is not linear")))
		}
	}
	if slices.ContainsFunc(m.outputs, offset) {
		Fail("transpose", errors.New("an output does not depend on the inputs, so the function is not linear"))
	}
}

func allZeros(n *node) bool {
	for n.isView() {
		n = n.args[0].n
	}
	return n.data != nil && !slices.ContainsFunc(n.data.Data(), func(x float64) bool { return x != 0 })
}
