package ad

import (
	"errors"
	"fmt"
	"slices"

	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/tensor"
)

// Op is a differentiable operation. It needs no registration: fill one in and
// call [Op.Apply]. Settings that have no derivative go into its closures.
//
// A non-linear op gives Eval and JVP, a linear one Eval and Transpose, and one
// that is linear in only some arguments all three. The rules are written in
// other ops, or in the op itself, and that is all it takes for both modes and
// every order. [Check] tests them.
type Op struct {
	// Name stands for the op in errors and printed tapes.
	Name string

	// Shape returns the shape of the result, or an error if the arguments do
	// not fit. If it is nil, all arguments and the result have one shape.
	Shape func(args [][]int) ([]int, error)

	// Eval computes the result into out, which arrives filled with zeros and
	// overlaps no argument. It must not change the arguments or keep any of
	// the tensors, and may be called from several goroutines at once.
	Eval func(out *tensor.Tensor, args []*tensor.Tensor) error

	// RoughEval may be left out. It is a much cheaper Eval that is good to
	// about a tenth, for [Linear.Rough]. It must be linear where Eval is, and
	// the RoughEval of the op's transpose must be its transpose.
	RoughEval func(out *tensor.Tensor, args []*tensor.Tensor) error

	// JVP returns the change of out, the op's result, that follows from the
	// changes of its arguments. It must be linear in the tangents. The tangent
	// of an argument that does not vary is the zero Value, but at least one
	// varies. If JVP is nil, the op is linear in each argument on its own, as
	// a product is.
	JVP func(out Value, args, tangents []Value) Value

	// Transpose returns the cotangent of args[arg], given that of the result,
	// or the zero Value if the op is not linear in that argument. Of
	// args[arg] it may use only the shape.
	Transpose func(cotangent Value, args []Value, arg int) Value

	// extends, if set, is an op whose result begins this one's. Where a tape
	// applies both to the same arguments, only this one runs.
	extends *Op

	fusion //nolint:unused // read by package fuse, through a promoted method
}

// fusion lets the ops of this module join fused loops in place of an Eval.
type fusion = fuse.Slot //nolint:unused // as above

// Apply records the op on its arguments. If they do not fit, it calls [Fail].
func (op *Op) Apply(args ...Value) Value {
	n := &node{op: op, args: slices.Clone(args)}
	shapes := make([][]int, len(args))
	for i, arg := range args {
		if arg.IsZero() {
			Fail(op.Name, fmt.Errorf("argument %d: %w", i+1, errNoValue))
		}
		if t := arg.n.trace; t != nil {
			if n.trace != nil && n.trace != t {
				Fail(op.Name, errWrongTape)
			}
			n.trace = t
		}
		shapes[i] = arg.n.shape
		n.order = max(n.order, arg.n.order)
		n.unknown = n.unknown || arg.n.unknown
	}
	shape, err := op.resultShape(shapes)
	if err != nil {
		Fail(op.Name, err)
	}
	n.shape = shape
	n.trace.enter(n)
	return Value{n}
}

func (op *Op) resultShape(args [][]int) ([]int, error) {
	switch {
	case op.Eval == nil && fuse.RuleOf(op) == nil:
		return nil, errors.New("the op has no Eval")
	case op.Shape != nil:
		shape, err := op.Shape(args)
		if err == nil && slices.ContainsFunc(shape, func(length int) bool { return length < 0 }) {
			err = fmt.Errorf("shape %v has a negative length", shape)
		}
		return slices.Clone(shape), err
	case len(args) == 0:
		return nil, errors.New("an op with no arguments needs a Shape")
	}
	for _, shape := range args[1:] {
		if !slices.Equal(shape, args[0]) {
			return nil, fmt.Errorf("shapes %v and %v differ", args[0], shape)
		}
	}
	return args[0], nil
}

// broadcasts reports whether the op repeats small arguments. Its rules then
// leave it to the engine to repeat tangents and to sum cotangents.
func (op *Op) broadcasts() bool {
	_, ok := fuse.RuleOf(op).(*fuse.Map)
	return ok
}
