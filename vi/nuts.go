package vi

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/vi/internal/nuts"
)

const (
	defaultDraws      = 4000
	defaultChains     = 4
	defaultAcceptance = 0.8
	defaultDepth      = 10
	// A model with more parameters than smallModel takes its mass matrix from
	// the metric, which needs less warm-up than a dense one.
	smallModel               = 256
	smallWarmUp, largeWarmUp = 400, 200
	smallFit, largeFit       = 1, 3 // iterations of MGVI
)

// noUTurn runs Markov chains. Iteration 0 finds their starts, the next ones are
// the stages of the warm-up, and each later one adds a batch of draws.
type noUTurn struct {
	*Options
	size          int // of the parameters
	fitIterations int
	stages        []stage
	energy        *energyTape
}

func newNUTS(o *Options) method {
	o.Samples, o.EarlySamples, o.FinalSamples = cmp.Or(o.Samples, defaultDraws), nil, 0
	o.Chains, o.MaxDepth = cmp.Or(o.Chains, defaultChains), cmp.Or(o.MaxDepth, defaultDepth)
	return &noUTurn{Options: o, fitIterations: o.Iterations}
}

func (m *noUTurn) plan(t *target) {
	m.size, m.energy = t.parameters.size(), newEnergyTape(t)
	m.energy.borrow().release() // the work of compiling counts once, however the run is resumed
	if m.small() {
		m.WarmUp, m.fitIterations = cmp.Or(m.WarmUp, smallWarmUp), cmp.Or(m.fitIterations, smallFit)
	}
	m.WarmUp, m.fitIterations = cmp.Or(m.WarmUp, largeWarmUp), cmp.Or(m.fitIterations, largeFit)
	m.stages = warmUpStages(m.WarmUp)
	m.Iterations = len(m.stages)
	for drawn := 0; drawn < m.Samples; drawn = m.batchEnd(drawn) {
		m.Iterations++
	}
}

func (m *noUTurn) small() bool { return m.size <= smallModel }

func (m *noUTurn) storedVectors() int {
	draws := float64(m.Samples) * (1 + (statisticCount+6)/float64(m.size)) // with their records and slice headers
	batch := float64(m.Chains) * float64(m.batchLength(m.Samples))
	windows := float64(m.Chains) * 4 * float64(m.windowLength(m.WarmUp))
	chains := float64(min(m.Chains, par.Workers())*nuts.Vectors(m.MaxDepth)) + 4*float64(m.Chains)
	return int(min(max(draws+2*batch, windows+2*float64(m.massRank()))+float64(m.massRank())+chains, 1<<60))
}

// batchLength is the draws that each chain adds to so many of all. Batches grow,
// so that all checkpoints together are a fixed multiple of the last.
func (m *noUTurn) batchLength(drawn int) int {
	return max(min(max(1<<17/m.size, 5), 100), drawn/m.Chains/16)
}

func (m *noUTurn) batchEnd(drawn int) int {
	return drawn + min(m.Chains*m.batchLength(drawn), m.Samples-drawn)
}

func (m *noUTurn) statusOf(p *Posterior) Status { return p.chains.status(m.Samples) }

func (m *noUTurn) settings() map[string]string {
	return map[string]string{
		"chains": fmt.Sprint(m.Chains), "warm-up": fmt.Sprint(m.WarmUp), "target acceptance": fmt.Sprint(m.TargetAcceptance),
		"thinning": fmt.Sprint(m.Thin), "depth limit": fmt.Sprint(m.MaxDepth),
	}
}

func (m *noUTurn) describe(p *Posterior) string {
	it, c := p.History[len(p.History)-1], p.chains
	done := fmt.Sprintf("%d of %d draws, %d divergent", c.count(), m.Samples, c.total(statisticDivergent))
	if c.Thin > 1 {
		done += fmt.Sprintf(", %d moves a draw", c.Thin)
	}
	if it.Index <= len(m.stages) {
		done = fmt.Sprintf("%d of %d warm-up moves", m.Chains*m.warmUpMoves(it.Index), m.Chains*m.WarmUp)
	}
	return fmt.Sprintf("iteration %d: %s, energy %.6g, χ² %.4f, step size %.3g, %d evaluations", it.Index, done, it.Energy, it.Chi2, c.StepSize, it.Evaluations)
}

func (m *noUTurn) step(t *target, last *Posterior) (state, Iteration, error) {
	c, done := *last.chains, len(last.History)-1
	t.meter.progress.Moves = m.Chains*m.warmUpMoves(done) + c.Thin*c.count()
	t.meter.progress.TotalMoves = m.Chains*m.WarmUp + c.Thin*m.Samples
	var err error
	if done < len(m.stages) {
		t.meter.enter("warming up")
		err = m.warmUp(t, &c, done)
	} else {
		t.meter.enter("sampling")
		err = m.draw(t, &c)
	}
	if err != nil {
		return state{}, Iteration{}, err
	}
	return t.judgeChains(&c, m.Samples, m.MaxDepth)
}

// draw adds a batch of draws.
func (m *noUTurn) draw(t *target, c *chains) error {
	from, to, width := c.count(), m.batchEnd(c.count()), m.size+statisticCount
	firstRow := func(chain int) int { return from + (chain+m.Chains-from%m.Chains)%m.Chains }
	batches, _, err := runChains(m, t, c, ((to-from)/m.Chains+1)*width, func(w *walker, out []float64) (none struct{}) {
		for row := firstRow(w.number); row < to && t.ctx.Err() == nil; row, out = row+m.Chains, out[width:] {
			statistics := out[m.size:width]
			clear(statistics)
			for i := range c.Thin {
				move := w.move(c.StepSize, m.WarmUp+row/m.Chains*c.Thin+i)
				addMove(statistics, move, w.Energy, c.Thin)
			}
			copy(out, w.X)
		}
		return none
	})
	if err != nil {
		return err
	}
	// Earlier posteriors see only the rows that they had, so the memory is shared.
	c.draws = slices.Grow(c.draws, (m.Samples-from)*m.size)
	c.statistics = slices.Grow(c.statistics, (m.Samples-from)*statisticCount)
	for row := from; row < to; row++ {
		out := batches[row%m.Chains][(row-from)/m.Chains*width:]
		c.draws, c.statistics = append(c.draws, out[:m.size]...), append(c.statistics, out[m.size:width]...)
	}
	return nil
}

// walker is a chain at work.
type walker struct {
	_ par.Gap
	*nuts.Chain
	number  int
	seed    uint64
	meter   *meter
	density samplerDensity
	source  rand.PCG
	numbers *rand.Rand // from source
	_       par.Gap
}

// random returns the numbers for one move. They do not depend on how the moves
// are cut into batches.
func (w *walker) random(move int) *rand.Rand {
	chain := scramble(scramble(w.seed) + uint64(w.number))
	high := scramble(chain + uint64(move))
	w.source.Seed(high, scramble(high^chain))
	return w.numbers
}

// scramble is the output function of SplitMix64 (Steele, Lea and Flood 2014).
func scramble(z uint64) uint64 {
	z += 0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

func (w *walker) move(stepSize float64, index int) nuts.Transition {
	move := w.Move(stepSize, w.random(index))
	if w.meter.options.Progress != nil {
		w.density.count()
		w.meter.moved()
	}
	return move
}

// moved reports a move. Rank 0 takes the other ranks to be as fast as it is.
func (m *meter) moved() {
	m.reporting.Lock()
	m.progress.Moves = min(m.progress.Moves+m.options.Chains/((m.options.Chains-1)/m.options.Cluster.Size()+1), m.progress.TotalMoves)
	m.reporting.Unlock()
	m.report()
}

// runChains has walk advance each chain and fill a vector of that length. It
// updates the chains' positions, and returns all vectors and results on every rank.
func runChains[R any](m *noUTurn, t *target, c *chains, length int, walk func(w *walker, out []float64) R) ([][]float64, []R, error) {
	tasks := &scheduler{cluster: t.cluster, workers: t.workers()}
	if tasks.workers == par.Workers() && tasks.workers > 1 { // a core that is done takes the next chain at once
		tasks.workers = m.Chains
	}
	root := c.mass.Root()
	vectors, results, err := gather(tasks, m.Chains, m.size+length, func(i int, out []float64) (result R, err error) {
		d := m.energy.borrow()
		defer d.release()
		w := &walker{Chain: nuts.NewChain(d.energyOrInf, root, c.position(i), m.MaxDepth), number: i, seed: m.Seed, meter: t.meter, density: d}
		if m.TargetAcceptance == 0 {
			w.Halvings = nuts.Halvings
		}
		if w.numbers = rand.New(&w.source); math.IsInf(w.Energy, 1) || !allFinite(w.Gradient) {
			_, err := newDensity(t).evaluate(w.Gradient, w.X)
			return result, fmt.Errorf("chain %d: %w", i, cmp.Or(err, errors.New("the model gives different results at the same parameters")))
		}
		result = walk(w, out[m.size:])
		copy(out, w.X)
		return result, t.ctx.Err()
	})
	if err != nil {
		return nil, nil, err
	}
	c.positions = nil
	for i, vector := range vectors {
		c.positions, vectors[i] = append(c.positions, vector[:m.size]...), vector[m.size:]
	}
	return vectors, results, nil
}

// atPoints returns the objective whose samples about 0 are the points.
func atPoints(t *target, points [][]float64) *objective {
	return newObjective(t, residuals{vectors: points}, nil)
}
