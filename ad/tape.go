package ad

import (
	"context"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"sync"
	"unsafe"

	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/tensor"
)

// Option changes how a model is run.
type Option func(*options)

type options struct {
	checkNaN, rough, squeeze bool
	context                  context.Context // may be nil
}

// CheckNaN makes the first op that yields a NaN, in the model or in a
// derivative, fail with an error that names it. So does an op whose derivative
// took 0·∞ as 0, unless a Where, a Mask or a constant zero makes that right. It
// turns fusion off.
func CheckNaN() Option { return func(o *options) { o.checkNaN = true } }

// Tape is a recorded model. It replays at new inputs of the same shapes
// without running the model's Go code, and without allocating arrays after
// the first time. Several goroutines may use one Tape at once.
type Tape struct {
	call
	trace *trace
	pool  fuse.Pool

	mutex    sync.Mutex
	programs map[string]*program
	// folded holds what was computed from constants alone. It is nil for a
	// tape that runs only once.
	folded     map[*node][]float64
	derivative *derivative
	audit      *audit // nil without CheckNaN
}

// Record runs f once to learn its ops; of at it needs only the names and
// shapes. It fails with [ErrReadsValues] if f looked at a value.
func Record[R Result](f func(Vars) R, at tensor.Set, opts ...Option) (_ *Tape, err error) {
	defer catch(&err)
	t := newTape(opts)
	defer t.trace.finish()
	t.folded = map[*node][]float64{}
	t.record(named(f), at)
	if err := t.trace.replayable(); err != nil {
		return nil, err
	}
	return t, nil
}

func named[R Result](f func(Vars) R) func(Vars) Vars {
	return func(in Vars) Vars { return toVars(f(in)) }
}

func newTape(opts []Option) *Tape {
	t := &Tape{trace: &trace{point: map[*node][]float64{}}, programs: map[string]*program{}}
	for _, set := range opts {
		set(&t.trace.options)
	}
	return t
}

func (t *Tape) record(f func(Vars) Vars, at tensor.Set) {
	t.in = t.bind(at)
	if t.trace.options.checkNaN {
		t.audit = newAudit(t.inputs())
	}
	t.out = maps.Clone(f(maps.Clone(t.in)))
	t.requireOutputs("model")
	for name, output := range t.out {
		if owner := output.n.trace; owner != nil && owner != t.trace {
			Fail("model", fmt.Errorf("output %q: %w", name, errWrongTape))
		}
	}
}

// bind returns new inputs that hold the numbers of at.
func (t *Tape) bind(at tensor.Set) Vars {
	inputs := newInputs("model", at, t.trace)
	for name, input := range inputs {
		t.trace.point[input.n] = at[name].Data()
	}
	return inputs
}

func newInputs(op string, like tensor.Set, t *trace) Vars {
	inputs := make(Vars, len(like))
	for _, name := range like.Names() {
		if like[name] == nil {
			Fail(op, fmt.Errorf("input %q is nil", name))
		}
		inputs[name] = Value{&node{shape: like[name].Shape(), name: name, trace: t}}
	}
	return inputs
}

// NewOutputs returns zeros with the names and shapes of the model's outputs.
func (t *Tape) NewOutputs() tensor.Set { return zerosLike(t.out) }

func zerosLike(vars Vars) tensor.Set {
	set := make(tensor.Set, len(vars))
	for name, v := range vars {
		set[name] = tensor.Zeros(v.n.shape...)
	}
	return set
}

// Eval computes the outputs that dst names, into dst.
func (t *Tape) Eval(dst, at tensor.Set) (err error) {
	defer catch(&err)
	in := t.point("eval", at)
	names, out := results("eval", dst, t.out, in)
	p := t.program(programKey("eval", names), func() ([]Value, []Value) {
		return t.inputs(), t.audit.checked(pick(t.out, names))
	})
	return p.run(&t.pool, in, out)
}

// ValueAndGrad returns the model's result, which must be one number, and
// computes the derivatives in the inputs that grad names, into grad.
func (t *Tape) ValueAndGrad(grad, at tensor.Set) (_ float64, err error) {
	defer catch(&err)
	p, in, out := t.gradientProgram(grad, at)
	value := []float64{0}
	err = p.run(&t.pool, in, append(out, value))
	return value[0], err
}

// BindValueAndGrad returns [Tape.ValueAndGrad] for these tensors, at whatever
// numbers at holds when it is called. It checks them and finds its operands only
// once, which is most of the work of a small model. The function has scratch
// memory of its own, and is for one goroutine at a time.
func (t *Tape) BindValueAndGrad(grad, at tensor.Set) (_ func() (float64, error), err error) {
	defer catch(&err)
	p, in, out := t.gradientProgram(grad, at)
	if t.trace.options.checkNaN { // which looks at the inputs each time
		grad, at := maps.Clone(grad), maps.Clone(at)
		return func() (float64, error) { return t.ValueAndGrad(grad, at) }, nil
	}
	value := par.Apart[float64](1)
	bound := p.code.Bind(slices.Concat(in, p.constants), append(out, value))
	return func() (_ float64, err error) {
		defer catch(&err)
		err = bound.Run()
		return value[0], err
	}, nil
}

func (t *Tape) gradientProgram(grad, at tensor.Set) (p *program, in, out [][]float64) {
	in = t.point("grad", at)
	names, out := results("grad", grad, t.in, in)
	return t.program(programKey("grad", names), func() ([]Value, []Value) {
		varied := call{in: zip(names, pick(t.in, names)), out: t.out}
		return t.inputs(), t.audit.checked(append(pick(varied.gradient("grad"), names), t.out[Out]))
	}), in, out
}

// programKey tells programs apart by the names that they take and give.
func programKey(op string, lists ...[]string) string {
	key := append(make([]byte, 0, 128), op...)
	for _, names := range lists {
		key = append(key, 0)
		for _, name := range names {
			key = append(binary.AppendUvarint(key, uint64(len(name)+1)), name...)
		}
	}
	return string(key)
}

// program compiles what build returns, the first time it is asked for a key.
func (t *Tape) program(key string, build func() (inputs, outputs []Value)) *program {
	return t.programWith(t.trace.options, key, build)
}

func (t *Tape) programWith(o options, key string, build func() (inputs, outputs []Value)) *program {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if t.programs[key] == nil {
		inputs, outputs := build()
		t.programs[key] = t.compile(inputs, outputs, o)
	}
	return t.programs[key]
}

func (t *Tape) compile(inputs, outputs []Value, o options) *program {
	if t.folded != nil {
		t.fold(outputs)
	}
	return compile(inputs, outputs, t.folded, o)
}

// fold computes once what outputs need from constants alone.
func (t *Tape) fold(outputs []Value) {
	var missing []Value
	varies := func(n *node) bool { return n.trace != nil }
	for _, v := range handOver(outputs, varies, func(n *node) bool { return t.folded[n] != nil }) {
		if v.n.data == nil {
			missing = append(missing, v)
		}
	}
	arrays := allocate(missing)
	if err := compile(nil, missing, t.folded, t.trace.options).run(&t.pool, nil, arrays); err != nil {
		panic(err)
	}
	for i, v := range missing {
		t.folded[v.n] = arrays[i]
	}
}

// point returns the numbers of all inputs.
func (t *Tape) point(op string, at tensor.Set) [][]float64 {
	_, data := t.operands(op, "input", at, t.in)
	for name := range t.in {
		if at[name] == nil {
			Fail(op, fmt.Errorf("input %q is missing", name))
		}
	}
	return data
}

func (t *Tape) operands(op, role string, given tensor.Set, like Vars) ([]string, [][]float64) {
	names, data := unpack(op, role, given, like)
	for i := 0; t.trace.options.checkNaN && i < len(names); i++ {
		if err := findNaN(data[i], given[names[i]].Shape()); err != nil {
			Fail(op, fmt.Errorf("%s %q has %w", role, names[i], err))
		}
	}
	return names, data
}

// unpack returns the sorted names and the numbers of a part of like.
func unpack(op, role string, given tensor.Set, like Vars) ([]string, [][]float64) {
	names := make([]string, 0, len(given))
	for name := range given {
		names = append(names, name)
	}
	slices.Sort(names)
	data := make([][]float64, len(names))
	for i, name := range names {
		if given[name] == nil {
			Fail(op, fmt.Errorf("%s %q is nil", role, name))
		}
		if err := checkShape(role, name, given[name].Shape(), like); err != nil {
			Fail(op, err)
		}
		data[i] = given[name].Data()
	}
	return names, data
}

// results is unpack for tensors that are written while others are read.
func results(op string, dst tensor.Set, like Vars, read [][]float64) ([]string, [][]float64) {
	names, data := unpack(op, "destination", dst, like)
	for i, name := range names {
		if overlapsAny(data[i], read) || overlapsAny(data[i], data[:i]) {
			Fail(op, fmt.Errorf("destination %q shares memory with another tensor of this call; give it its own", name))
		}
	}
	return names, data
}

func overlapsAny(a []float64, others [][]float64) bool {
	address := func(s []float64, i int) uintptr { return uintptr(unsafe.Pointer(&s[i])) }
	for _, b := range others {
		if len(a) > 0 && len(b) > 0 && address(a, 0) <= address(b, len(b)-1) && address(b, 0) <= address(a, len(a)-1) {
			return true
		}
	}
	return false
}
