package ad

import (
	"slices"

	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// backStep is the transpose of one step, in two parts with the same inputs.
type backStep struct {
	// inject adds to the cotangents of some states, in place, what sensors on
	// them give back. That touches a few nodes, where a sum would pass over all.
	inject   *routine
	injected []int // those states
	rest     *routine
}

func (t *tangentLoop) newBackStep() (b backStep) {
	l, f := t.primal, t.recordStepBack()
	var sources []Value
	cotangents := f.inputs[t.primals()+l.states:][:l.states]
	carried := dependents(f.outputs, cotangents) // a source may read none of what changes in place
	for i, cotangent := range cotangents {
		if sum, source := f.sparseSum(cotangent); sum != nil && !carried[source] && !l.options.checkNaN {
			onTop := fuse.MarkOverwrites(&Op{Name: source.op.Name, Shape: source.op.Shape, Eval: source.op.Eval}).Apply(source.args...)
			onTop.n.site, onTop.n.origin = source.site, source.origin
			b.injected, sources = append(b.injected, i), append(sources, onTop)
			sum.op, sum.args = identityOp, []Value{cotangent}
		}
	}
	b.inject = newRoutine(l.options, func() function { return function{f.inputs, sources} })
	b.rest = newRoutine(l.options, func() function { return f })
	return b
}

// sparseSum finds the sum of an input and an op that can add to it in place, if
// nothing else reads either.
func (f function) sparseSum(input Value) (sum, source *node) {
	readers := map[*node][]*node{}
	for _, n := range sorted(f.outputs, nil) {
		for _, arg := range n.args {
			readers[arg.n] = append(readers[arg.n], n)
		}
	}
	private := func(v Value) bool { return len(readers[v.n]) == 1 && !slices.Contains(f.outputs, v) }
	if !private(input) {
		return nil, nil
	}
	sum = readers[input.n][0]
	if fuse.RuleOf(sum.op) != fuse.Add {
		return nil, nil
	}
	other := sum.args[1-slices.Index(sum.args, input)]
	if other.n.op == nil || !fuse.Adds(other.n.op) || !private(other) || !slices.Equal(other.n.shape, input.n.shape) {
		return nil, nil
	}
	return sum, other.n
}

// recordStepBack returns the transpose of one step. It takes the next states as
// given, so that a solve which ends a step is not repeated.
func (t *tangentLoop) recordStepBack() function {
	l, n := t.primal, t.primals()
	step := detached(l.options, t.step.inputs, t.step.on)
	linear, changes := step.inputs[n:], step.outputs[l.states:]
	cotangents := placeholders(changes)
	for _, v := range cotangents {
		v.n.trace = step.inputs[0].n.trace // a change may be a constant
	}
	pulled := orZeros(linearMap{linear, changes}.transpose(cotangents), linear)
	after := placeholders(step.outputs[:l.states])
	for i := 0; t.readsStates && i < l.states; i++ {
		after[i] = beforeReshapes(step.outputs[i])
	}
	inputs := slices.Concat(step.inputs[:n], after, cotangents)
	for i := l.states + t.series; i < len(pulled); i++ {
		sum := placeholders(pulled[i : i+1])[0]
		inputs, pulled[i] = append(inputs, sum), accumulateOp.Apply(sum, pulled[i])
	}
	return function{inputs, pulled}
}

// accumulateOp is an addition whose result may take the memory of its first
// argument, if nothing else reads that.
var accumulateOp = fuse.Attach(&Op{Name: "add"}, &fuse.Map{Binary: vec.Add})
