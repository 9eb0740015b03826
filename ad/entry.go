package ad

import (
	"github.com/tapegrid/tapegrid/tensor"
)

// The entry points here trace a model, compile it and run it once.

// Eval returns the outputs of f at a point.
func Eval[R Result](f func(Vars) R, at tensor.Set, opts ...Option) (_ tensor.Set, err error) {
	defer catch(&err)
	t := newTape(opts)
	defer t.trace.finish()
	t.record(named(f), at)
	value := t.NewOutputs()
	if err := t.Eval(value, at); err != nil {
		return nil, err
	}
	return value, nil
}

// ValueAndGrad returns the result of f, which must be one number, and its
// gradient, which has the names and shapes of at.
func ValueAndGrad(f func(Vars) Value, at tensor.Set, opts ...Option) (value float64, grad tensor.Set, err error) {
	defer catch(&err)
	t := newTape(opts)
	defer t.trace.finish()
	t.record(named(f), at)
	grad = at.ZerosLike()
	if value, err = t.ValueAndGrad(grad, at); err != nil {
		return 0, nil, err
	}
	return value, grad, nil
}

// JVP returns the outputs of f at a point and their change along tangent, by
// forward mode. Names missing from tangent are zero.
func JVP[R Result](f func(Vars) R, at, tangent tensor.Set, opts ...Option) (value, change tensor.Set, err error) {
	defer catch(&err)
	t := newTape(opts)
	defer t.trace.finish()
	t.record(named(f), at)
	return t.valueAnd("jvp", "tangent", at, tangent, t.in, func(seed Vars) Vars { return t.push("jvp", seed) })
}

// VJP returns the outputs of f at a point and the gradient of their inner
// product with cotangent, by reverse mode. Names missing from cotangent are zero.
func VJP[R Result](f func(Vars) R, at, cotangent tensor.Set, opts ...Option) (value, grad tensor.Set, err error) {
	defer catch(&err)
	t := newTape(opts)
	defer t.trace.finish()
	t.record(named(f), at)
	return t.valueAnd("vjp", "cotangent", at, cotangent, t.out, func(seed Vars) Vars {
		return t.pull("vjp", linearize(t.inputs(), t.outputs()), seed)
	})
}

// valueAnd computes the outputs and a derivative in one program. The seed is
// a part of like.
func (t *Tape) valueAnd(op, role string, at, seed tensor.Set, like Vars, derivative func(Vars) Vars) (value, derived tensor.Set, err error) {
	names, seedData := t.operands(op, role, seed, like)
	seeds := t.bind(seed)
	extra := derivative(seeds)
	value, derived = t.NewOutputs(), zerosLike(extra)
	_, valueData := unpack(op, "output", value, t.out)
	extraNames, extraData := unpack(op, "output", derived, extra)
	outputs := t.audit.checked(append(t.outputs(), pick(extra, extraNames)...))
	p := t.compile(append(t.inputs(), pick(seeds, names)...), outputs, t.trace.options)
	if err := p.run(&t.pool, append(t.point(op, at), seedData...), append(valueData, extraData...)); err != nil {
		return nil, nil, err
	}
	return value, derived, nil
}

// HVP returns the Hessian of f, whose result is one number, times a vector.
func HVP(f func(Vars) Value, at, vector tensor.Set, opts ...Option) (tensor.Set, error) {
	_, product, err := JVP(Grad(f), at, vector, opts...)
	return product, err
}
