package ad

import (
	"slices"
	"sync"
)

// A loop's derivatives are three ops, each linear in its last argument:
//
//   - The tangent op runs the steps with their tangents, as a loop on both.
//   - The adjoint op is its transpose, and goes back through the steps.
//   - The curvature op is the change of that with the loop's arguments.
//
// The derivatives of the first and the last are those of loops again, so every
// order checkpoints.

// tangentLoop is the derivative of a loop in some of its arguments.
type tangentLoop struct {
	primal *loop
	// step takes the primal step's inputs, more parameters, and then tangents:
	// of all states, of some series' rows, and of some parameters. It gives the
	// primal step's next states, and then the tangents of all its outputs.
	step function
	// tangents has the shapes of those as arguments; series counts theirs.
	tangents []Value
	series   int
	// readsStates says whether the tangents depend on the primal states.
	readsStates bool

	tangent, adjoint *Op
	back             func() backStep
	scratch          scratch
}

// primals counts the arguments that are not tangents.
func (t *tangentLoop) primals() int { return len(t.step.inputs) - len(t.tangents) }

func (l *loop) jvp(_ Value, args, tangents []Value) Value {
	// The step is differentiated on a copy, which its rules may add to.
	step, perStep := detached(l.options, l.step.inputs, l.step.on), l.states+l.series
	standIns := placeholders(step.inputs)
	changes := l.pushStep(step, standIns, tangents)
	if !anyOf(changes) {
		return Value{}
	}
	changes = orZeros(changes, step.outputs)

	t := &tangentLoop{primal: l}
	linear, given := slices.Clone(standIns[:l.states]), slices.Clone(tangents[:l.states])
	t.tangents = shapesOnly(args[:l.states])
	for i := l.states; i < perStep; i++ {
		if !tangents[i].IsZero() {
			linear, given = append(linear, standIns[i]), append(given, tangents[i])
			t.tangents, t.series = append(t.tangents, shapesOnly(args[i:i+1])...), t.series+1
		}
	}

	// What the rules work out from the parameters and their tangents alone
	// moves out of the loop, so reverse mode transposes it once.
	var slopes, changed []Value
	isLinear, isInput := dependents(changes, standIns), setOf(step.inputs)
	for _, v := range hoisted(changes, slices.Concat(step.inputs[:perStep], standIns[:perStep])) {
		if isLinear[v.n] {
			changed = append(changed, v)
		} else if !isInput[v.n] {
			slopes = append(slopes, v)
		}
	}
	outside := function{slices.Concat(step.inputs[perStep:], standIns[perStep:]), slices.Concat(slopes, changed)}.
		on(slices.Concat(args[perStep:], orZeros(tangents[perStep:], args[perStep:])))
	t.tangents = append(t.tangents, shapesOnly(changed)...)
	both := function{slices.Concat(step.inputs, slopes, linear, changed), slices.Concat(step.outputs[:l.states], changes)}
	primals := slices.Concat(args, outside[:len(slopes)])
	t.complete(both, primals)
	return t.tangent.Apply(append(primals, pack(append(given, outside[len(slopes):]...), t.tangents))...)
}

// pushStep returns the tangents of a step's outputs, from standIns for those of
// its inputs. A state has one if it starts with one, or a step gives it one.
func (l *loop) pushStep(step function, standIns, tangents []Value) []Value {
	seeds := make([]Value, len(standIns))
	for i, tangent := range tangents {
		if !tangent.IsZero() {
			seeds[i] = standIns[i]
		}
	}
	for {
		changes, settled := push(step.inputs, seeds, step.outputs), true
		for i, change := range changes[:l.states] {
			if !change.IsZero() && seeds[i].IsZero() {
				seeds[i], settled = standIns[i], false
			}
		}
		if settled {
			return changes
		}
	}
}

// complete gives t its step and its ops.
func (t *tangentLoop) complete(step function, primals []Value) {
	l := t.primal
	t.step = detached(l.options, step.inputs, step.on)
	changes := t.step.outputs[l.states:]
	fromStates := dependents(changes, t.step.inputs[:l.states])
	t.readsStates = slices.ContainsFunc(changes, func(v Value) bool { return fromStates[v.n] })

	packed := Value{&node{shape: []int{sizeOf(t.tangents)}}}
	t.tangent = linearInLast("loop", l.options, append(slices.Clip(primals), packed), []int{sizeOf(l.results)}, t.forward(), t.transpose)
	t.adjoint = opLinearInLast("loop", packed.n.shape, func(args []Value, cotangent Value) Value {
		return t.tangent.Apply(append(args[:t.primals():t.primals()], cotangent)...)
	}, t.curvature)
	t.adjoint.Eval = t.evalAdjoint
	t.back = sync.OnceValue(t.newBackStep)
}

// forward returns the definition of the tangent op: one loop on the tangents of
// the states, and on the states too if it needs them.
func (t *tangentLoop) forward() func(args []Value) Value {
	l, n := t.primal, t.primals()
	states := 0
	if t.readsStates {
		states = l.states
	}
	interleave := func(primal, tangent []Value) []Value {
		return slices.Concat(primal[:states], tangent[:l.states], primal[l.states:][:l.series], tangent[l.states:][:t.series],
			primal[l.states+l.series:], tangent[l.states+t.series:])
	}
	both := &loop{steps: l.steps, states: states + l.states, series: l.series + t.series, context: l.context, options: l.options}
	both.with(function{interleave(t.step.inputs[:n], t.step.inputs[n:]), slices.Concat(t.step.outputs[:states], t.step.outputs[l.states:])})
	return func(args []Value) Value {
		whole := both.op.Apply(interleave(args[:n], unpacked(args[n], t.tangents))...)
		return sliced(whole, sizeOf(both.results[:states]), sizeOf(l.results))
	}
}

// transpose applies the adjoint op, with the checkpoints if it needs them.
func (t *tangentLoop) transpose(primals []Value, cotangent Value) Value {
	if l := t.primal; t.readsStates {
		primals = append(primals, l.keeping.Apply(primals[:len(l.step.inputs)]...))
	}
	return t.adjoint.Apply(append(primals, cotangent)...)
}

// curvature is the change of the adjoint op along tangents of its primal
// arguments a. With T(a)·v for the tangent op and w for the cotangent, it is the
// gradient in v of w·(∂T/∂a·da)·v, and its transpose the gradient in a of w·T(a)·v.
func (t *tangentLoop) curvature(args, tangents []Value) Value {
	n, cotangent := t.primals(), args[len(args)-1]
	var chosen []int
	for i, tangent := range tangents[:n] {
		if !tangent.IsZero() {
			chosen = append(chosen, i)
		}
	}
	if chosen == nil {
		return Value{}
	}
	forward, varied := t.forward(), shapesOnly(at(args, chosen))
	definition := func(args []Value) Value {
		along := make([]Value, n+1)
		for i, tangent := range unpacked(args[n+1], varied) {
			along[chosen[i]] = tangent
		}
		change := func(inputs []Value) Value {
			return orZeros([]Value{pushInto(forward, inputs, along)}, args[n:])[0]
		}
		return pullFrom(change, append(args[:n:n], pack(nil, t.tangents)), []int{n}, args[n])
	}
	transpose := func(args []Value, v Value) Value { return pullFrom(forward, append(args[:n:n], v), chosen, args[n]) }
	args = append(args[:n:n], cotangent, pack(at(tangents, chosen), varied))
	return linearInLast("loop", t.primal.options, args, []int{sizeOf(t.tangents)}, definition, transpose).Apply(args...)
}
