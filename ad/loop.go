package ad

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/tensor"
)

// Step is the body of a [Loop]. index is a scalar that counts from 0. It returns
// the next state, and outputs such as readings of sensors, which may be nil.
type Step func(index Value, state Vars) (next, outputs Vars)

// LoopOptions adds to a [Loop]. The zero value works.
type LoopOptions struct {
	// Series holds inputs with a first axis over the steps, such as a source
	// over time. A step finds its own row of each beside the state.
	Series Vars
	// Context cancels the loop and its derivatives between steps. The default
	// is that of the tape: see [WithContext].
	Context context.Context
}

// Loop applies step to the state that many times. It returns the last state, and
// each output with a first axis over the steps. Names that step leaves out of
// next stay as they are, and it may also use any value of the model around it.
//
// step runs once, to be recorded, so it cannot read values, and the tape does not
// grow with the steps. What does not depend on the state or the index is computed
// once. The loop is differentiable in both modes and to any order. For n steps,
// reverse mode holds about 2√n states and runs the steps once more; it does
// neither if the derivative of a step does not depend on the state.
func Loop(steps int, start Vars, step Step, o LoopOptions) (last, outputs Vars) {
	if err := checkLoop(steps, start, step, o.Series); err != nil {
		Fail("loop", err)
	}
	seriesNames := namesOf(o.Series)
	series := pick(o.Series, seriesNames)
	t := traceOf(slices.Concat(pick(start, namesOf(start)), series))
	standIn := func(shape []int) Value { return Value{&node{shape: shape, trace: t}} }
	index, in := standIn(nil), Vars{}
	for name, v := range start {
		in[name] = standIn(v.n.shape)
	}
	for name, v := range o.Series {
		in[name] = standIn(v.n.shape[1:])
	}
	next, outputs := step(index, maps.Clone(in))
	if err := checkStep(start, next, outputs); err != nil {
		Fail("loop", err)
	}

	stateNames, outputNames := namesOf(next), namesOf(outputs)
	varying := slices.Concat(pick(in, stateNames), []Value{index}, pick(in, seriesNames))
	results := slices.Concat(pick(next, stateNames), pick(outputs, outputNames))
	last = maps.Clone(start)
	results, parameters := closeOver(results, varying, in, start)
	counts := tensor.FromFunc(func(i []int) float64 { return float64(i[0]) }, steps)
	args := slices.Concat(pick(start, stateNames), []Value{Const(counts)}, series, parameters)

	l := &loop{steps: steps, states: len(stateNames), series: 1 + len(series)}
	if t := traceOf(args); t != nil {
		l.options = t.options
	}
	l.context = cmp.Or(o.Context, l.options.context)
	all := l.with(function{slices.Concat(varying, parameters), results}).apply(args)
	maps.Copy(last, zip(stateNames, all))
	return last, zip(outputNames, all[l.states:])
}

func checkLoop(steps int, start Vars, step Step, series Vars) error {
	switch {
	case steps < 0:
		return fmt.Errorf("it is to take %d steps, but that cannot be negative", steps)
	case step == nil:
		return errors.New("the step is nil")
	}
	for _, name := range namesOf(start) {
		if start[name].IsZero() {
			return fmt.Errorf("state %q: %w", name, errNoValue)
		}
	}
	for _, name := range namesOf(series) {
		switch v := series[name]; {
		case v.IsZero():
			return fmt.Errorf("series %q: %w", name, errNoValue)
		case !start[name].IsZero():
			return fmt.Errorf("%q names both a state and a series; rename one", name)
		case len(v.n.shape) == 0 || v.n.shape[0] != steps:
			return fmt.Errorf("series %q has shape %v, but needs a first axis of %d, for the steps", name, v.n.shape, steps)
		}
	}
	return nil
}

func checkStep(start, next, outputs Vars) error {
	for _, name := range namesOf(next) {
		if next[name].IsZero() {
			return fmt.Errorf("next state %q: %w", name, errNoValue)
		}
		if err := checkShape("next state", name, next[name].n.shape, start); err != nil {
			return fmt.Errorf("%w, as at the start", err)
		}
	}
	for _, name := range namesOf(outputs) {
		if outputs[name].IsZero() {
			return fmt.Errorf("output %q: %w", name, errNoValue)
		}
	}
	return nil
}

// closeOver puts the start in place of the stand-ins that do not vary, and
// returns the results with all that they take from outside the loop.
func closeOver(results, varying []Value, standIns, start Vars) (_, parameters []Value) {
	var from, to []Value
	varies := setOf(varying)
	for _, name := range namesOf(start) {
		if !varies[standIns[name].n] {
			from, to = append(from, standIns[name]), append(to, start[name])
		}
	}
	if len(from) > 0 {
		changes := dependents(results, from)
		for _, n := range sorted(results, func(n *node) bool { return !changes[n] }) {
			if !changes[n] {
				from, to = append(from, Value{n}), append(to, Value{n})
			}
		}
		results = function{from, results}.on(to)
	}
	return results, hoisted(results, varying)
}

// loop is the op behind [Loop]. Its arguments are the states at the start, the
// series and the parameters. Its result packs the last states and the outputs.
type loop struct {
	steps, states, series int
	context               context.Context
	options               options

	// step takes the states, a row of each series and the parameters, and
	// gives the next states and a row of each output.
	step function
	// results has the shapes of the last states and the outputs.
	results []Value

	op *Op
	// keeping is op with the checkpoints after its result, and no derivative.
	keeping *Op
	// advance is step, and restep its states alone.
	advance, restep *routine
	scratch         scratch
}

// with completes l with its step.
func (l *loop) with(step function) *loop {
	l.step = detached(l.options, step.inputs, step.on)
	l.results = shapesOnly(l.step.outputs)
	for _, output := range l.results[l.states:] {
		output.n.shape = append([]int{l.steps}, output.n.shape...)
	}
	l.advance = newRoutine(l.options, func() function { return l.step })
	l.restep = newRoutine(l.options, func() function { return function{l.step.inputs, l.step.outputs[:l.states]} })
	l.op, l.keeping = l.newOp(0), l.newOp(l.checkpoints()*l.stateSize())
	l.op.JVP = l.jvp
	l.keeping.JVP, l.keeping.extends = stopOp.JVP, l.op
	return l
}

func (l *loop) newOp(extra int) *Op {
	shape := []int{sizeOf(l.results) + extra}
	return fuse.MarkOverwrites(&Op{Name: "loop", Shape: func([][]int) ([]int, error) { return shape, nil }, Eval: l.eval})
}

func (l *loop) apply(args []Value) []Value { return unpacked(l.op.Apply(args...), l.results) }
