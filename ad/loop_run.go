package ad

import (
	"fmt"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/internal/huge"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/tensor"
)

// The steps are cut into segments of about √n. The state between two segments is
// a checkpoint, from which reverse mode finds those of a segment again.

func (l *loop) segment() int { return max(1, int(math.Ceil(math.Sqrt(float64(l.steps))))) }

func (l *loop) checkpoints() int { return max(0, l.steps-1) / l.segment() }

func (l *loop) stateSize() int { return sizeOf(l.results[:l.states]) }

// scratch keeps memory between runs, so that a replay allocates no arrays.
type scratch struct{ idle par.Stock[[]float64] }

// take returns that many sets of arrays with the shapes of like, and the
// function that gives them back.
func (s *scratch) take(count int, like []Value) (sets [][][]float64, giveBack func()) {
	const line = 8 // numbers in a cache line
	memory, _ := s.idle.Take()
	if size := count * (sizeOf(like) + line*len(like)); len(memory) < size {
		memory = huge.Floats(size)
	}
	sets, start := make([][][]float64, count), 0
	for i := range sets {
		for _, v := range like {
			size := v.n.size()
			sets[i], start = append(sets[i], memory[start:][:size:size]), start+(size+line-1)/line*line
		}
	}
	return sets, func() { s.idle.Give(memory) }
}

// rows returns row i of each array, whose first axis runs over the steps.
func (l *loop) rows(arrays [][]float64, i int) [][]float64 {
	rows := make([][]float64, len(arrays))
	for k, array := range arrays {
		size := len(array) / l.steps
		rows[k] = array[i*size:][:size:size]
	}
	return rows
}

// checkpoint returns the state before step i, if that is one of them.
func (l *loop) checkpoint(kept []float64, i int) [][]float64 {
	if len(kept) == 0 || i%l.segment() != 0 {
		return nil
	}
	state, _ := cut(kept[(i/l.segment()-1)*l.stateSize():], l.results[:l.states])
	return state
}

// runStep runs a routine for step i, unless the loop is cancelled.
func (l *loop) runStep(r *routine, i int, inputs, outputs [][]float64) (err error) {
	if l.context != nil {
		err = l.context.Err()
	}
	if err == nil {
		err = r.run(inputs, outputs)
	}
	if err != nil {
		return fmt.Errorf("in step %d: %w", i, err)
	}
	return nil
}

func copyAll(dst, src [][]float64) {
	for i := range dst {
		copy(dst[i], src[i])
	}
}

// eval runs the steps. If out has room after the result, the checkpoints go there.
func (l *loop) eval(out *tensor.Tensor, args []*tensor.Tensor) error {
	arrays := arraysOf(args)
	state, series, parameters := arrays[:l.states], arrays[l.states:][:l.series], arrays[l.states+l.series:]
	results, kept := cut(out.Data(), l.results)
	spare, giveBack := l.scratch.take(2, l.results[:l.states])
	defer giveBack()
	for i := range l.steps {
		next := spare[i%2]
		if i < l.steps-1 {
			if checkpoint := l.checkpoint(kept, i+1); checkpoint != nil {
				next = checkpoint
			}
		}
		err := l.runStep(l.advance, i, slices.Concat(state, l.rows(series, i), parameters), slices.Concat(next, l.rows(results[l.states:], i)))
		if err != nil {
			return err
		}
		state = next
	}
	copyAll(results[:l.states], state)
	return nil
}

// backwards visits the steps from the last to the first, with the states before
// and after each. args are the loop's, and kept is the result of its keeping op.
func (l *loop) backwards(args [][]float64, kept []float64, visit func(i int, before, after [][]float64) error) error {
	series, parameters := args[l.states:][:l.series], args[l.states+l.series:]
	results, kept := cut(kept, l.results)
	inner, giveBack := l.scratch.take(l.segment()-1, l.results[:l.states])
	defer giveBack()
	after := results[:l.states]
	for end := l.steps; end > 0; {
		first := (end - 1) / l.segment() * l.segment()
		states := append([][][]float64{args[:l.states]}, inner...)
		if first > 0 {
			states[0] = l.checkpoint(kept, first)
		}
		for i := first; i < end-1; i++ {
			if err := l.runStep(l.restep, i, slices.Concat(states[i-first], l.rows(series, i), parameters), states[i-first+1]); err != nil {
				return err
			}
		}
		for ; end > first; end-- {
			before := states[end-1-first]
			if err := visit(end-1, before, after); err != nil {
				return err
			}
			after = before
		}
	}
	return nil
}

// evalAdjoint carries the cotangents of the states back through the steps, and
// sums those of the parameters beside them.
func (t *tangentLoop) evalAdjoint(out *tensor.Tensor, args []*tensor.Tensor) error {
	l, arrays := t.primal, arraysOf(args)
	series, parameters := arrays[l.states:][:l.series], arrays[l.states+l.series:t.primals()]
	cotangents, _ := cut(arrays[len(arrays)-1], l.results)
	results, _ := cut(out.Data(), t.tangents)
	rows, sums := results[l.states:][:t.series], results[l.states+t.series:]
	for _, sum := range sums {
		clear(sum)
	}
	spare, giveBack := t.scratch.take(1, t.tangents[:l.states])
	defer giveBack()
	// The cotangents take turns in two places, and end in the result.
	places, back := [2][][]float64{results[:l.states], spare[0]}, t.back()
	copyAll(places[l.steps%2], cotangents)
	visit := func(i int, before, after [][]float64) error {
		current := places[(i+1)%2]
		inputs := slices.Concat(before, l.rows(series, i), parameters, after, current, l.rows(cotangents[l.states:], i), sums)
		if len(back.injected) > 0 {
			if err := l.runStep(back.inject, i, inputs, at(current, back.injected)); err != nil {
				return err
			}
		}
		return l.runStep(back.rest, i, inputs, slices.Concat(places[i%2], l.rows(rows, i), sums))
	}
	if t.readsStates {
		return l.backwards(arrays[:len(l.step.inputs)], arrays[t.primals()], visit)
	}
	for i := l.steps - 1; i >= 0; i-- {
		if err := visit(i, arrays[:l.states], arrays[:l.states]); err != nil {
			return err
		}
	}
	return nil
}
