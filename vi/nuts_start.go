package vi

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/vi/internal/krylov"
	"github.com/tapegrid/tapegrid/vi/internal/nuts"
)

// init starts the chains at MGVI's samples, and at any other peaks that it finds.
func (m *noUTurn) init(t *target) (state, Iteration, error) {
	fit := &Options{Samples: m.Chains + m.Chains%2, Iterations: m.fitIterations, Tolerance: m.Tolerance, CGLimit: m.CGLimit, Seed: m.Seed}
	mode, last := fit.roughFit(t)
	c := &chains{size: m.size, chainState: chainState{StepSize: 1, Thin: max(m.Thin, 1)}}
	err := m.place(t, c, last, mode, nil)
	if err == nil {
		if peaks := m.otherPeaks(t, fit, mode, c.mass.Root()); len(peaks) > 0 {
			err = m.place(t, c, last, mode, peaks)
		}
	}
	if err != nil {
		return state{}, Iteration{}, err
	}
	return t.judgeChains(c, m.Samples, m.MaxDepth)
}

// place gives the chains their starts, and the mass matrix of the metric there.
func (m *noUTurn) place(t *target, c *chains, fit *Posterior, mode []float64, peaks [][]float64) (err error) {
	c.positions = nil
	for i := range m.Chains {
		candidates := [][]float64{fit.vector(i % fit.Len()), fit.mean, mode}
		if peak := m.Chains - 1 - i; i > 0 && peak < len(peaks) {
			candidates = slices.Insert(candidates, 0, peaks[peak])
		}
		start, err := m.firstThatWorks(t, candidates, i)
		if err != nil {
			return err
		}
		c.positions = append(c.positions, start...)
	}
	t.meter.enter("learning the metric")
	c.mass, err = m.massOfMetric(t, c)
	return err
}

// roughFit runs MGVI as far as it gets, and also returns the mode that it began at.
func (o *Options) roughFit(t *target) (mode []float64, last *Posterior) {
	mode, last = t.start, newPosterior(t.parameters, state{mean: t.start}, nil, Unfinished)
	fit := newMGVI(o)
	next, it, err := fit.init(t)
	if err == nil {
		mode = next.mean
	}
	for err == nil {
		it.Index = len(last.History)
		last = newPosterior(t.parameters, next, append(last.History, it), Unfinished)
		if t.reset(last); fit.statusOf(last) != Unfinished {
			break
		}
		next, it, err = fit.step(t, last)
	}
	return mode, last
}

// dispersed returns a draw from the prior about the start. Draws 2n and 2n+1 are opposite.
func (m *noUTurn) dispersed(t *target, stream string, i int, scale float64) []float64 {
	x := t.parameters.zeros()
	fillNormal(x, m.Seed, fmt.Sprint(stream, " ", i/2))
	krylov.Axpy(x, scale*float64(1-2*(i%2)), x, t.start)
	return x
}

// otherPeaks descends from draws of the prior, and returns the ends that a
// ridge parts from the mode and from each other. Chains that all began on one
// peak would agree, and so hide the others.
func (m *noUTurn) otherPeaks(t *target, fit *Options, mode []float64, root *nuts.Root) [][]float64 {
	const ridge = 2 // a lower one is crossed anyway
	tries, scale := 2, 1.0
	if m.small() {
		tries, scale = 12, 1.5
	}
	energy := func(x []float64) float64 {
		if e, err := t.evaluateAt(x); err == nil {
			return e.energy
		}
		return math.Inf(1)
	}
	peaks := []descent{{mean: mode, evaluation: evaluation{energy: energy(mode)}}}
	between := t.parameters.zeros()
	joined := func(a, b descent) bool {
		return !slices.ContainsFunc([]float64{0.5, 0.25, 0.75}, func(share float64) bool {
			krylov.Scale(between, share, a.mean)
			krylov.Axpy(between, 1-share, b.mean, between)
			return energy(between) > max(a.energy, b.energy)+ridge
		})
	}
	for i := 0; i < tries && m.Chains > 1; i++ {
		start := m.dispersed(t, "peak", i, scale)
		if d, ok := m.slide(t, root, start, peaks[0].energy+ridge/2); ok && joined(peaks[0], d) {
			continue
		}
		d, err := fit.descend(t, start)
		if err == nil && d.energy < peaks[0].energy+m.negligiblePeak() && !slices.ContainsFunc(peaks, func(peak descent) bool { return joined(peak, d) }) {
			peaks = append(peaks, d)
		}
	}
	slices.SortStableFunc(peaks[1:], func(a, b descent) int { return cmp.Compare(a.energy, b.energy) })
	var others [][]float64
	for _, peak := range peaks[1:] {
		others = append(others, peak.mean)
	}
	return others
}

// slide tries to reach an energy by gradients alone, which for most starts of a
// small model shows where they lead at a fraction of the cost of Newton's method.
func (m *noUTurn) slide(t *target, root *nuts.Root, start []float64, goal float64) (d descent, reached bool) {
	const tries = 200
	if !m.small() {
		return d, false
	}
	err := t.meter.replicated(func() error {
		density := m.energy.borrow()
		defer density.release()
		chain := nuts.NewChain(density.energyOrInf, root, start, 1)
		reached = chain.Descend(goal, tries)
		d.mean, d.energy = chain.X, chain.Energy
		return t.ctx.Err()
	})
	return d, reached && err == nil
}

// firstThatWorks returns the first of the candidates, or else of some draws from
// the prior, at which the model has an energy and a gradient.
func (m *noUTurn) firstThatWorks(t *target, candidates [][]float64, chain int) ([]float64, error) {
	const draws = 100
	var failure error
	for i := range len(candidates) + draws {
		x := m.dispersed(t, fmt.Sprint("start ", chain), i, 1)
		if i < len(candidates) {
			x = candidates[i]
		}
		o := newObjective(t, residuals{}, nil)
		_, err := o.evaluate(x, true)
		if o.release(); err == nil {
			return x, nil
		}
		failure = cmp.Or(failure, err)
		if err := t.cluster.agree(t.ctx.Err()); err != nil {
			return nil, err
		}
	}
	return nil, fmt.Errorf("the model fails at the start and at %d draws from the prior, so give a start where it works: %w", draws, failure)
}
