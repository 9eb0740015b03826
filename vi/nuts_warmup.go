package vi

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/vi/internal/diagnostics"
	"github.com/tapegrid/tapegrid/vi/internal/nuts"
)

// stage is a part of the warm-up. The chains run apart, and then pool what they have learnt.
type stage struct {
	moves int // of each chain
	// fitsMass is false in the last stage, which tunes only the step size.
	fitsMass bool
}

func warmUpStages(moves int) (stages []stage) {
	const fewestMoves = 10 // a shorter stage is merged with the next
	done := 0
	for _, percent := range []int{10, 22, 40, 85, 100} {
		if end := moves * percent / 100; end-done >= fewestMoves || percent == 100 {
			stages, done = append(stages, stage{end - done, percent < 100}), end
		}
	}
	return stages
}

// warmUpMoves returns the moves of one chain in the first stages.
func (m *noUTurn) warmUpMoves(stages int) (moves int) {
	for _, s := range m.stages[:min(stages, len(m.stages))] {
		moves += s.moves
	}
	return moves
}

// windowLength is how many of a chain's moves a mass matrix is fitted to.
func (m *noUTurn) windowLength(moves int) int {
	if m.small() {
		return min(moves, 4096)
	}
	return min(moves, max(16, min(1<<19/m.size, 128)))
}

// stageResult is what a chain found in a stage.
type stageResult struct {
	stepSize, meanEnergy float64
	steps, halved        int
}

// warmUp runs a stage.
func (m *noUTurn) warmUp(t *target, c *chains, index int) error {
	s, first, kept := m.stages[index], m.warmUpMoves(index), 0
	settled := s.moves
	if index == 0 { // the first half may be on its way from the start
		settled = (s.moves + 1) / 2
	}
	if s.fitsMass {
		kept = m.windowLength(settled)
	}
	windows, results, err := runChains(m, t, c, 2*kept*m.size, func(w *walker, window []float64) (r stageResult) {
		stepSize := w.RoughStepSize(c.StepSize, w.random(-1-index))
		tuner := nuts.NewDualAveraging(stepSize, cmp.Or(m.TargetAcceptance, defaultAcceptance))
		for i := 0; i < s.moves && t.ctx.Err() == nil; i++ {
			move := w.move(stepSize, first+i)
			if r.steps += move.Steps; move.Halved {
				r.halved++
			}
			stepSize = tuner.Next(move.Acceptance)
			if j := i - (s.moves - settled); j >= 0 {
				r.meanEnergy += w.Energy / float64(settled)
				if kept > 0 {
					slot := window[2*(j*kept/settled)*m.size:]
					copy(slot, w.X)
					copy(slot[m.size:], w.Gradient)
				}
			}
		}
		r.stepSize = tuner.Settled()
		return r
	})
	if err != nil {
		return err
	}
	return m.pool(t, c, s, windows, results)
}

// pool tunes all chains alike, by what they found in a stage.
func (m *noUTurn) pool(t *target, c *chains, s stage, windows [][]float64, results []stageResult) error {
	best := 0
	for i, r := range results {
		if r.meanEnergy < results[best].meanEnergy {
			best = i
		}
	}
	var pooled []stageResult
	var points [][]nuts.Point
	for i, r := range results {
		if s.fitsMass && r.meanEnergy > results[best].meanEnergy+m.negligiblePeak() {
			copy(c.position(i), c.position(best))
			continue
		}
		chain := make([]nuts.Point, 0, len(windows[i])/(2*m.size))
		for slot := range slices.Chunk(windows[i], 2*m.size) {
			chain = append(chain, nuts.Point{X: slot[:m.size], Gradient: slot[m.size:]})
		}
		pooled, points = append(pooled, r), append(points, chain)
	}
	if c.StepSize = commonStepSize(pooled, s, m.Thin == 0 && c.Thin > 1); !s.fitsMass {
		return nil
	}
	if m.Thin == 0 && m.small() {
		c.Thin = thinning(points, float64(results[best].steps)/float64(s.moves))
	}
	return m.fitMass(t, c, nuts.NewWindow(points))
}

// commonStepSize leaves a margin in the end, if many moves had to halve a step: a
// chain that is often at that limit lingers in the narrow parts of the posterior.
// One that is also slow is on a curved ridge, and would linger for hundreds of moves.
func commonStepSize(results []stageResult, s stage, slow bool) float64 {
	const many = 0.1
	margin := 0.8
	if slow {
		margin = 0.6
	}
	logarithm, halved := 0.0, 0
	for _, r := range results {
		logarithm, halved = logarithm+math.Log(r.stepSize)/float64(len(results)), halved+r.halved
	}
	if !s.fitsMass && float64(halved) > many*float64(len(results)*s.moves) {
		logarithm += math.Log(margin)
	}
	return max(math.Exp(logarithm), 1e-100)
}

// thinning returns the moves for each draw. Along a curved ridge the moves are
// short, and a count of draws that suits other posteriors would not do.
func thinning(chains [][]nuts.Point, stepsPerMove float64) int {
	const brisk, mostMoves, mostSteps, fewestPoints = 3.5, 6, 256, 100
	if len(chains[0]) < fewestPoints {
		return 1
	}
	size := len(chains[0][0].X)
	draws := diagnostics.Table{Data: make([]float64, 0, len(chains)*len(chains[0])*size), Chains: len(chains), Stride: size, Values: size}
	for i := range chains[0] {
		for _, chain := range chains {
			draws.Data = append(draws.Data, chain[i].X...)
		}
	}
	time := 0.0 // the moves for an independent draw
	for _, s := range diagnostics.CheckEach(draws) {
		if moves := float64(len(chains)*len(chains[0])) / s.BulkSize; moves > time {
			time = moves
		}
	}
	// So short a window understates a long time, and the more the longer that is.
	return int(max(1, min(math.Round(2*(time-brisk)), mostMoves, mostSteps/stepsPerMove)))
}

// negligiblePeak is the energy above the best from which a peak is taken to hold
// no probability. It allows for a peak that is wider in many directions, and for
// the scatter of the energy.
func (m *noUTurn) negligiblePeak() float64 {
	return 10 + min(float64(m.size), 4*math.Sqrt(float64(m.size)))
}

// fitMass gives a small model a dense mass matrix. A large one gets the metric's
// leading directions, refitted and with a diagonal, or the diagonal alone if that fits better.
func (m *noUTurn) fitMass(t *target, c *chains, window *nuts.Window) error {
	if m.small() {
		c.mass = window.Dense(c.mass)
		return nil
	}
	metric, err := m.massOfMetric(t, c)
	if err != nil {
		return err
	}
	lowRank, lowRankMisfit := window.Diagonal(window.WithinDirections(metric))
	diagonal, diagonalMisfit := window.Diagonal(nuts.UnitMass(m.size))
	if c.mass = lowRank; diagonalMisfit < lowRankMisfit {
		c.mass = diagonal
	}
	return nil
}

// massRank limits the directions of a mass matrix. Every step reads them four times.
func (m *noUTurn) massRank() int { return min(m.size, max(32, min(1<<23/m.size, 256))) }

// massOfMetric returns the mass matrix of the metric, averaged over the first
// chains' positions. If that fails it returns the prior's.
func (m *noUTurn) massOfMetric(t *target, c *chains) (mass *nuts.Mass, err error) {
	o := atPoints(t, slices.Collect(slices.Chunk(c.positions, m.size))[:min(m.Chains, defaultChains)])
	defer o.release()
	if _, err = o.evaluate(t.parameters.zeros(), true); err == nil {
		// A rough Jacobian would miss the stiffest directions by too much.
		fisher := func(dst, v []float64) error {
			return o.average(dst, func(i int, out []float64) error { return o.kept[i].fisher(o.kept[i], nil)(out, v) })
		}
		mass, err = nuts.MassOfMetric(fisher, m.size, m.massRank(), func(probe []float64, i int) {
			fillNormal(probe, m.Seed, fmt.Sprint("mass ", i))
		})
	}
	if err != nil {
		mass = nuts.UnitMass(m.size)
	}
	return mass, t.cluster.agree(t.ctx.Err())
}
