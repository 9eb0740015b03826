package ops

import (
	"cmp"
	"maps"
	"slices"
	"sync"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/tensor"
)

// Operator is a function that is linear in x and returns x's shape. Whatever
// depends on a model's inputs must reach it through params, not as a captured
// variable, and it must not look at values.
type Operator func(x ad.Value, params ad.Vars) ad.Value

// CGOptions tunes [SolveCG]. The zero value works.
type CGOptions struct {
	// Tolerance bounds ‖b − A·x‖/‖b‖. The default is 1e-10.
	Tolerance float64
	// MaxIterations defaults to ten times the number of unknowns.
	MaxIterations int
	// Preconditioner, if set, is a symmetric positive definite approximation
	// of the operator's inverse. It gets the same params.
	Preconditioner Operator
}

// SolveCG returns x with a(x, params) = b by conjugate gradients, for a
// symmetric positive definite operator a. It is differentiable in b and params
// to any order. The derivatives are those of the exact solution: each costs
// one more solve, and no iterate is stored.
//
// It is an error if a solve misses the tolerance, or if the operator turns out
// not to be symmetric or positive definite.
func SolveCG(a Operator, b ad.Value, params ad.Vars, o CGOptions) ad.Value {
	if a == nil {
		fail("cg", "the operator is nil")
	}
	if !(o.Tolerance >= 0 && o.Tolerance < 1) || o.MaxIterations < 0 {
		fail("cg", "it needs a tolerance in [0, 1) and no negative iteration limit, got %g and %d", o.Tolerance, o.MaxIterations)
	}
	s := &implicitSolve{operator: a, params: slices.Sorted(maps.Keys(params))}
	args, like := []ad.Value{b}, []*tensor.Tensor{tensor.Zeros(shapeOf("cg", b)...)}
	for _, name := range s.params {
		args, like = append(args, params[name]), append(like, tensor.Zeros(shapeOf("cg", params[name])...))
	}
	s.tolerance, s.limit = cmp.Or(o.Tolerance, 1e-10), cmp.Or(o.MaxIterations, 10*size(b.Shape()))
	s.tape = s.record("operator", a, like)
	if o.Preconditioner != nil {
		s.preconditioner = s.record("preconditioner", o.Preconditioner, like)
	}
	s.op = &ad.Op{Name: "cg", Shape: fixedShape(b.Shape()), Eval: s.eval, JVP: s.jvp, Transpose: s.transpose}
	return s.op.Apply(args...)
}

// An implicitSolve is the op behind [SolveCG]. Its arguments are b and then the params.
type implicitSolve struct {
	op                   *ad.Op
	operator             Operator
	params               []string
	tape, preconditioner *ad.Tape
	tolerance            float64
	limit                int
	workspaces           sync.Pool
}

// The operator's inputs are unknownName and the params under a prefix.
const (
	unknownName = "x"
	paramPrefix = "params."
)

func operatorInputs[V any](params []string, args []V) map[string]V {
	inputs := map[string]V{unknownName: args[0]}
	for i, name := range params {
		inputs[paramPrefix+name] = args[i+1]
	}
	return inputs
}

func (s *implicitSolve) asModel(f Operator) func(ad.Vars) ad.Value {
	return func(in ad.Vars) ad.Value {
		params := ad.Vars{}
		for _, name := range s.params {
			params[name] = in[paramPrefix+name]
		}
		return f(in[unknownName], params)
	}
}

func (s *implicitSolve) record(role string, f Operator, like []*tensor.Tensor) *ad.Tape {
	var shape []int
	tape, err := ad.Record(func(in ad.Vars) ad.Value {
		out := s.asModel(f)(in)
		shape = out.Shape()
		return out
	}, operatorInputs(s.params, like))
	if err != nil {
		fail("cg", "in the %s, which may use only x, params and constants: %w", role, err)
	}
	if !slices.Equal(shape, like[0].Shape()) {
		fail("cg", "the %s returns shape %v, but the right-hand side has shape %v", role, shape, like[0].Shape())
	}
	return tape
}

// jvp follows from A·x = b: A·dx = db − dA·x.
func (s *implicitSolve) jvp(x ad.Value, args, tangents []ad.Value) ad.Value {
	change := tangents[0]
	if slices.ContainsFunc(tangents[1:], func(t ad.Value) bool { return !t.IsZero() }) {
		at, along := operatorInputs(s.params, withFirst(args, x)), operatorInputs(s.params, withFirst(tangents, ad.Value{}))
		_, shift := ad.Pushforward(s.asModel(s.operator), at, along)
		change = addTangents(change, negated(shift))
	}
	return s.op.Apply(withFirst(args, change)...)
}

func (s *implicitSolve) transpose(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
	if arg != 0 {
		return ad.Value{}
	}
	return s.op.Apply(withFirst(args, cotangent)...)
}

func (s *implicitSolve) eval(out *tensor.Tensor, args []*tensor.Tensor) error {
	cg, _ := s.workspaces.Get().(*conjugateGradients)
	if cg == nil {
		cg = newConjugateGradients(out.Size(), s.tolerance, s.limit)
	}
	at, result := operatorInputs(s.params, args), tensor.Set{}
	replay := func(tape *ad.Tape) linearMap {
		if tape == nil {
			return nil
		}
		return func(dst, x []float64) error {
			at[unknownName], result[ad.Out] = tensor.New(x, out.Shape()...), tensor.New(dst, out.Shape()...)
			return tape.Eval(result, at)
		}
	}
	defer s.workspaces.Put(cg)
	return cg.solve(out.Data(), args[0].Data(), replay(s.tape), replay(s.preconditioner))
}
