package ad

import (
	"errors"
	"slices"

	"github.com/tapegrid/tapegrid/tensor"
)

// Linear is a model's value and its Jacobian J at one point. It applies J and
// its transpose J† without running the model again and without allocating
// arrays. It holds only the values that those need; scratch memory belongs to
// the [Tape], and is shared by all its linearisations.
//
// Several goroutines may apply one Linear at once, but not during a MoveTo.
type Linear struct {
	*linearization
	rough bool
}

// linearization is what a Linear shares with its rough twin.
type linearization struct {
	tape  *Tape
	value tensor.Set
	// arrays holds the outputs, then the residuals that are not outputs,
	// then under CheckNaN the shadows of both.
	arrays [][]float64
	valid  bool
}

// derivative is what all linearisations of a tape share.
type derivative struct {
	forward, backward linearMap
	// kept lists the values that a Linear holds.
	kept []Value
	// roughens says whether an op of the two maps has a RoughEval.
	roughens bool
}

// Linearize computes f at a point, and keeps what its Jacobian there needs.
// For many points, [Record] f once and use [Tape.Linearize].
func Linearize[R Result](f func(Vars) R, at tensor.Set, opts ...Option) (_ *Linear, err error) {
	defer catch(&err)
	t := newTape(opts)
	defer t.trace.finish()
	t.folded = map[*node][]float64{}
	t.record(named(f), at)
	return t.Linearize(at)
}

// Linearize computes the model at a point, and keeps what its Jacobian there
// needs. The tensors of at may be changed afterwards.
func (t *Tape) Linearize(at tensor.Set) (_ *Linear, err error) {
	defer catch(&err)
	t.differentiate()
	l := &Linear{linearization: &linearization{tape: t, value: tensor.Set{}, arrays: allocate(t.derivative.kept)}}
	for i, name := range namesOf(t.out) {
		l.value[name] = tensor.New(l.arrays[i], t.out[name].n.shape...)
	}
	if err := l.computeAt(at); err != nil {
		return nil, err
	}
	return l, nil
}

func (t *Tape) differentiate() {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if t.derivative != nil {
		return
	}
	outputs := t.outputs()
	forward := linearize(t.inputs(), outputs)
	cotangents := placeholders(outputs)
	d := &derivative{forward: forward.recomputing(), backward: linearMap{cotangents, forward.transpose(cotangents)}}
	late := setOf(d.forward.inputs, cotangents)
	isOutput := setOf(outputs)
	residuals := handOver(slices.Concat(d.forward.outputs, d.backward.outputs),
		func(n *node) bool { return late[n] || n.op == barrierOp },
		func(n *node) bool { return n.trace == nil || n.data != nil || isOutput[n] })
	d.kept = slices.Concat(outputs, residuals)
	d.kept = append(d.kept, t.audit.shadowsOf(d.kept)...)
	kept := setOf(d.kept)
	d.roughens = slices.ContainsFunc(sorted(d.forward.outputs, func(n *node) bool { return kept[n] }), func(n *node) bool {
		return !kept[n] && n.op != nil && n.op.RoughEval != nil
	})
	t.derivative = d
}

func setOf(lists ...[]Value) map[*node]bool {
	set := map[*node]bool{}
	for _, v := range slices.Concat(lists...) {
		set[v.n] = true
	}
	return set
}

// MoveTo linearises the same model at another point, in the same memory. It
// overwrites the tensors that Value returned. After an error, the Linear is of
// no use until a MoveTo succeeds.
func (l *Linear) MoveTo(at tensor.Set) (err error) {
	defer catch(&err)
	l.valid = false
	if err := l.tape.trace.replayable(); err != nil {
		return err
	}
	return l.computeAt(at)
}

func (l *Linear) computeAt(at tensor.Set) error {
	t := l.tape
	in := t.point("linearize", at)
	for i, data := range in {
		if overlapsAny(data, l.arrays) { // as in a fixed-point iteration on Value
			in[i] = slices.Clone(data)
		}
	}
	p := t.program("linearize", func() ([]Value, []Value) {
		return t.inputs(), slices.Concat(t.audit.checked(t.outputs()), t.derivative.kept[len(t.out):])
	})
	err := p.run(&t.pool, in, l.arrays)
	l.valid = err == nil
	return err
}

// Value returns the model's outputs at the point. The Jacobian may use them,
// so the caller must not change them.
func (l *Linear) Value() tensor.Set { return l.value }

// Rough returns a cheaper Jacobian that is good to about a tenth, which is
// enough to steer an iteration: each op that has a RoughEval uses it. If none
// has, it returns l itself. The two share their point and their exact value.
func (l *Linear) Rough() *Linear {
	if l.rough || !l.tape.derivative.roughens {
		return l
	}
	return &Linear{l.linearization, true}
}

// Apply computes J·tangent for the outputs that dst names, into dst. Names
// missing from tangent are zero, and cost nothing.
func (l *Linear) Apply(dst, tangent tensor.Set) error {
	return l.replay("jvp", "tangent", l.tape.derivative.forward.restricted, l.tape.call, dst, tangent)
}

// ApplyTranspose computes J†·cotangent for the inputs that dst names, into
// dst. Names missing from cotangent are zero, and cost nothing.
func (l *Linear) ApplyTranspose(dst, cotangent tensor.Set) error {
	return l.replay("vjp", "cotangent", l.tape.derivative.backward.restricted, call{l.tape.out, l.tape.in}, dst, cotangent)
}

// ApplyGram computes J†·J·tangent for the inputs that dst names, into dst. It is
// Apply and ApplyTranspose in one, with fewer passes over memory.
func (l *Linear) ApplyGram(dst, tangent tensor.Set) error {
	return l.replay("gram", "tangent", l.tape.derivative.gram, call{l.tape.in, l.tape.in}, dst, tangent)
}

// A choice picks some of the inputs or outputs of a map.
type choice func(all []Value) []Value

// restricted returns some outputs of m, where all but the given inputs are zero.
func (m linearMap) restricted(given, wanted choice) linearMap {
	part := linearMap{given(m.inputs), wanted(m.outputs)}
	if len(part.inputs) < len(m.inputs) {
		// A linear map is its own derivative, and that drops zero tangents.
		part.outputs = push(part.inputs, part.inputs, part.outputs)
	}
	return part
}

// gram is restricted for the forward map followed by a copy of the backward one.
func (d *derivative) gram(given, wanted choice) linearMap {
	forward, outputs := d.forward.restricted(given, slices.Clone), wanted(d.backward.outputs)
	copies := map[*node]Value{}
	for _, v := range d.kept {
		copies[v.n] = v
	}
	for i, image := range orZeros(forward.outputs, d.backward.inputs) {
		copies[d.backward.inputs[i].n] = image
	}
	known := func(n *node) bool { return n.trace == nil || n.op == nil || !copies[n].IsZero() }
	for _, n := range sorted(outputs, known) {
		if !known(n) {
			derive(n, true, func() { copies[n] = n.op.Apply(lookUp(copies, n.args)...) })
			copies[n].n.origin = n.origin
		} else if copies[n].IsZero() {
			copies[n] = Value{n}
		}
	}
	return linearMap{forward.inputs, lookUp(copies, outputs)}
}

// replay applies a map whose ends have the names and shapes of like.
func (l *Linear) replay(op, role string, restricted func(given, wanted choice) linearMap, like call, dst, src tensor.Set) (err error) {
	defer catch(&err)
	if !l.valid {
		Fail(op, errors.New("the last MoveTo failed, so there is no point to differentiate at"))
	}
	t := l.tape
	given, in := t.operands(op, role, src, like.in)
	in = append(in, l.arrays...)
	wanted, out := results(op, dst, like.out, in)
	o := t.trace.options
	o.rough = l.rough
	key := programKey(op, given, wanted)
	if l.rough {
		key = "rough " + key
	}
	p := t.programWith(o, key, func() ([]Value, []Value) {
		named := func(ends Vars, names []string) choice {
			return func(all []Value) []Value { return pick(zip(namesOf(ends), all), names) }
		}
		m := restricted(named(like.in, given), named(like.out, wanted))
		return append(m.inputs, t.derivative.kept...), t.audit.checked(orZeros(m.outputs, pick(like.out, wanted)))
	})
	return p.run(&t.pool, in, out)
}
