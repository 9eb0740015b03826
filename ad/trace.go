package ad

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/internal/huge"
	"github.com/tapegrid/tapegrid/tensor"
)

// trace is what the nodes of one run of a model share. The nodes themselves
// hang off the outputs, so dead ones are never seen again.
type trace struct {
	clock    atomic.Int64
	deriving atomic.Pointer[derivation]
	options  options

	mutex sync.Mutex
	// point holds the inputs, and what reading has worked out from them. It
	// is nil once the entry point has returned.
	point     map[*node][]float64
	computed  map[*node]bool
	firstRead *site
}

// derivation describes the rule that is running.
type derivation struct {
	op        string // that the user wrote
	site      *site
	backward  bool
	recompute bool
	// order, in forward mode, puts tangents beside the values they belong to,
	// so that those need not be kept. Cotangents go to the end.
	order int64
}

// enter gives a new node its place and its provenance.
func (t *trace) enter(n *node) {
	if t == nil {
		n.site = here()
		return
	}
	d := t.deriving.Load()
	if d == nil {
		n.site, n.order = here(), t.clock.Add(1)
		return
	}
	n.origin, n.site, n.recompute = d, d.site, d.recompute
	if n.order = max(n.order, d.order); d.order == 0 {
		n.order = t.clock.Add(1)
	}
}

// derive runs a rule of n.
func derive(n *node, backward bool, rule func()) {
	if n.trace == nil {
		rule()
		return
	}
	d := &derivation{op: n.label(), site: n.site, backward: backward}
	if !backward {
		d.order, d.recompute = n.order, n.recompute
	}
	if n.origin != nil {
		d.op, d.backward = n.origin.op, backward || n.origin.backward
	}
	defer n.trace.deriving.Store(n.trace.deriving.Swap(d))
	rule()
}

// placeholders returns new inputs with the shapes of like.
func placeholders(like []Value) []Value {
	inputs := make([]Value, len(like))
	for i, v := range like {
		inputs[i] = Value{&node{shape: v.n.shape, trace: v.n.trace}}
	}
	return inputs
}

// read computes v at the trace's point.
func (t *trace) read(v Value) *tensor.Tensor {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if t.point == nil {
		Fail("tensor", errors.New("the value's model has finished; return the value from the model to see it"))
	}
	if t.firstRead == nil {
		t.firstRead, t.computed = here(), map[*node]bool{}
	}
	if !t.knows(v.n) {
		t.compute(v)
	}
	return tensor.New(t.point[v.n], v.n.shape...)
}

func (t *trace) knows(n *node) bool {
	_, ok := t.point[n]
	return ok
}

// compute adds v to the point. It also keeps the nodes where this reading
// goes on from an earlier one, so that a loop that reads in every round does
// not start from the inputs each time.
func (t *trace) compute(v Value) {
	var inputs []Value
	var known [][]float64
	outputs := []Value{v}
	nodes := sorted(outputs, t.knows)
	for _, n := range nodes {
		switch {
		case t.knows(n):
			inputs, known = append(inputs, Value{n}), append(known, t.point[n])
		case n.op == nil && n.data == nil:
			Fail("tensor", errors.New("a loop's state, a tangent or cotangent has no numbers while a step or a rule is traced"))
		case !t.computed[n]:
			for _, arg := range n.args {
				if t.computed[arg.n] && arg.n.op != nil && !t.knows(arg.n) && !slices.Contains(outputs, arg) {
					outputs = append(outputs, arg)
				}
			}
		}
	}
	results := allocate(outputs)
	if err := compile(inputs, outputs, nil, t.options).run(&fuse.Pool{}, known, results); err != nil {
		panic(err)
	}
	for _, n := range nodes {
		t.computed[n] = true
	}
	for i, output := range outputs {
		t.point[output.n] = results[i]
	}
}

// finish lets go of the caller's tensors.
func (t *trace) finish() {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.point, t.computed = nil, nil
}

// replayable returns an error if the model may have branched on a value.
func (t *trace) replayable() error {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if t.firstRead != nil {
		return t.firstRead.blame("tensor", ErrReadsValues)
	}
	return nil
}

func allocate(values []Value) [][]float64 {
	arrays := make([][]float64, len(values))
	for i, v := range values {
		arrays[i] = huge.Floats(v.n.size())
	}
	return arrays
}
