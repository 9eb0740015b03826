package vi

import (
	"encoding/json"
	"slices"
	"testing"
)

// shrinking is a method that Run does not know: gradient descent, with a step
// length that halves and is kept in its own state.
type shrinking struct{ *Options }

func (shrinking) storedVectors() int { return 0 }

func (shrinking) status(history []Iteration) Status {
	return map[int]Status{4: Converged}[len(history)]
}

func (shrinking) init(t *target) (state, Iteration, error) {
	return state{mean: t.start, own: []byte("0.001")}, Iteration{}, nil
}

func (shrinking) step(t *target, last *Posterior) (state, Iteration, error) {
	var length float64
	must(0, json.Unmarshal(last.own, &length))
	e, mean := must(newObjective(t, residuals{}, nil).evaluate(last.mean, true)), slices.Clone(last.mean)
	for i, slope := range e.gradient {
		mean[i] -= length * slope
	}
	return state{mean: mean, own: must(json.Marshal(length / 2))}, Iteration{Energy: e.energy}, nil
}

func TestAListedMethodResumesWithItsOwnState(t *testing.T) {
	known, entry := methodList, methodList[MAP]
	entry.name, entry.new = "shrinking", func(o *Options) method { return shrinking{o} }
	methodList = append(slices.Clip(methodList), entry)
	defer func() { methodList = known }()

	f, o := newFieldProblem(8), Options{Method: must(ParseMethod("shrinking"))}
	want := must(f.run(o))
	if string(want.own) != "0.000125" || want.History[3].Energy >= want.History[1].Energy {
		t.Errorf("it ended with the step %s, after %v", want.own, want.History)
	}
	o = resumable(t, o)
	stopped := o
	stopped.Callback = func(p *Posterior) error { return map[int]error{2: ErrStop}[len(p.History)] }
	must(f.run(stopped))
	got, errs := onRanks(2, func(c *Cluster) (*Posterior, error) {
		o := o
		o.Cluster = c
		return f.run(o)
	})
	wantSameBits(t, must(got[1], errs[1]), want)
}
