package ops

import (
	"context"
	"maps"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/tensor"
)

// The derivatives of every iterative solve, by the implicit function theorem.
// They keep no memory of the iterations.

// An implicit is a function F(u, params) whose Jacobian J = ∂F/∂u can be inverted.
type implicit struct {
	name     string
	function Operator
	params   []string
	context  context.Context
	// A linear F is its own Jacobian, and a symmetric J its own transpose.
	linear, symmetric bool
	// invert sets x to J⁻¹b or J⁻ᵀb at a point: the params, after u unless F is linear.
	invert func(x, b *tensor.Tensor, point []*tensor.Tensor, transposed bool) error
}

// newImplicit also returns the values of the params, in its order.
func newImplicit(name string, function Operator, params ad.Vars) (*implicit, []ad.Value) {
	f := &implicit{name: name, function: function, params: slices.Sorted(maps.Keys(params))}
	values := make([]ad.Value, len(f.params))
	for i, param := range f.params {
		values[i] = params[param]
		shapeOf(name, values[i])
	}
	return f, values
}

// The inputs of F as a model are unknownName and the params under a prefix.
const (
	unknownName = "x"
	paramPrefix = "params."
)

func operatorInputs[V any](names []string, u V, params []V) map[string]V {
	inputs := map[string]V{unknownName: u}
	for i, name := range names {
		inputs[paramPrefix+name] = params[i]
	}
	return inputs
}

func (f *implicit) asModel(function Operator) func(ad.Vars) ad.Value {
	return func(in ad.Vars) ad.Value {
		params := ad.Vars{}
		for _, name := range f.params {
			params[name] = in[paramPrefix+name]
		}
		return function(in[unknownName], params)
	}
}

// like returns inputs for recording F.
func (f *implicit) like(shape []int, params []ad.Value) tensor.Set {
	zeros := make([]*tensor.Tensor, len(params))
	for i, param := range params {
		zeros[i] = tensor.Zeros(param.Shape()...)
	}
	return operatorInputs(f.params, tensor.Zeros(shape...), zeros)
}

// record returns the tape of a model that must return the unknown's shape.
func (f *implicit) record(role string, model func(ad.Vars) ad.Value, like tensor.Set) *ad.Tape {
	var shape []int
	tape, err := ad.Record(func(in ad.Vars) ad.Value {
		out := model(in)
		shape = out.Shape()
		return out
	}, like, ad.WithContext(f.context))
	if err != nil {
		fail(f.name, "in the %s, which may use only x, params and constants: %w", role, err)
	}
	if want := like[unknownName].Shape(); !slices.Equal(shape, want) {
		fail(f.name, "the %s returns shape %v, but the right-hand side has shape %v", role, shape, want)
	}
	return tape
}

// solve is the op x = J⁻¹b, or x = J⁻ᵀb.
func (f *implicit) solve(b ad.Value, point []ad.Value, transposed bool) ad.Value {
	op := &ad.Op{
		Name:  f.name,
		Shape: fixedShape(b.Shape()),
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			return f.invert(out, args[0], args[1:], transposed)
		},
		// J·x = b gives J·dx = db − dJ·x.
		JVP: func(x ad.Value, args, tangents []ad.Value) ad.Value {
			product := func(u ad.Value, params ad.Vars) ad.Value { return f.product(x, u, params, transposed) }
			point, moves := args[1:], tangents[1:]
			if f.linear { // any u will do
				point, moves = withFirst(args, x), withFirst(tangents, ad.Value{})
			}
			return f.solve(addTangents(tangents[0], f.minusChange(product, point, moves)), args[1:], transposed)
		},
		Transpose: func(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
			if arg != 0 {
				return ad.Value{}
			}
			return f.solve(cotangent, args[1:], !transposed && !f.symmetric)
		},
	}
	return fuse.MarkOverwrites(op).Apply(append([]ad.Value{b}, point...)...)
}

// product returns J·x or Jᵀ·x, with J at u.
func (f *implicit) product(x, u ad.Value, params ad.Vars, transposed bool) ad.Value {
	ofUnknown := func(in ad.Vars) ad.Value { return f.function(in[unknownName], maps.Clone(params)) }
	switch {
	case transposed:
		_, pull := ad.Pullback(ofUnknown, ad.Vars{unknownName: u})
		return pull(x)[unknownName]
	case f.linear:
		return f.function(x, params)
	}
	_, change := ad.Pushforward(ofUnknown, ad.Vars{unknownName: u}, ad.Vars{unknownName: x})
	return change
}

// minusChange returns minus the change of a function when its point, u and then
// the params, moves. It is the zero Value if nothing moves.
func (f *implicit) minusChange(function Operator, point, moves []ad.Value) ad.Value {
	if !slices.ContainsFunc(moves, func(v ad.Value) bool { return !v.IsZero() }) {
		return ad.Value{}
	}
	_, change := ad.Pushforward(f.asModel(function), operatorInputs(f.params, point[0], point[1:]), operatorInputs(f.params, moves[0], moves[1:]))
	return negated(change)
}

// root is the op that gives the u with F(u, params) = 0, which find computes
// from a start and the params. Where fixed, unless it is the zero Value, is not
// 0, u is the start and F does not count; invert must ignore those entries.
func (f *implicit) root(start ad.Value, params []ad.Value, fixed ad.Value, find func(u *tensor.Tensor, args []*tensor.Tensor) error) ad.Value {
	op := &ad.Op{
		Name:  f.name,
		Shape: fixedShape(start.Shape()),
		Eval:  find,
		// F = 0 gives J·du = −dF, where dF follows from the params and the fixed values.
		JVP: func(u ad.Value, args, tangents []ad.Value) ad.Value {
			var given ad.Value
			if !fixed.IsZero() && !tangents[0].IsZero() {
				given = Where(fixed, tangents[0], ad.Scalar(0))
			}
			point := withFirst(args, u)
			source := f.minusChange(f.function, point, withFirst(tangents, given))
			if source.IsZero() {
				return source
			}
			return addTangents(given, f.solve(source, point, false))
		},
	}
	return op.Apply(append([]ad.Value{start}, params...)...)
}
