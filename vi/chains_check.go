package vi

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/vi/internal/diagnostics"
	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

const (
	// These limits are those of Vehtari et al. (2021), for up to 10 numbers.
	highestRHat = 1.01
	lowestSize  = 400
	// These are shares of the moves. Fewer divergences only raise a warning.
	mostSaturated, mostDivergent = 0.05, 0.001
)

// table takes rows of that size, in the order of the draws.
func (c *chains) table(rows []float64, size int) diagnostics.Table {
	return diagnostics.Table{Data: rows, Chains: c.chainCount(), Stride: size, Values: size}
}

// judgeChains returns the state and the record of an iteration. The fit to the data
// is that of the chains' positions, and in the end that of draws from all over.
func (t *target) judgeChains(c *chains, wanted, maxDepth int) (state, Iteration, error) {
	mean, points := c.mean(), slices.Collect(slices.Chunk(c.positions, c.size))
	if c.count() == wanted {
		const checked = 16
		points = nil
		for i := range min(checked, c.count()) {
			points = append(points, c.draw(i*c.count()/min(checked, c.count())))
		}
	}
	var offsets residuals
	for i, x := range points {
		offsets.vectors = append(offsets.vectors, make([]float64, c.size))
		krylov.Axpy(offsets.vectors[i], -1, mean, x)
	}
	e, err := atPoints(t, points).evaluate(t.parameters.zeros(), false)
	if err != nil {
		return state{}, Iteration{}, err
	}
	// The model need not work at the mean, and only a warning depends on that.
	_, it, _ := t.diagnose(descent{mean: mean, evaluation: e, solves: []Solve{}}, offsets, "")
	it.Samples, c.Unmixed = c.count(), false
	if c.count() < wanted {
		it.Doubts = []string{fmt.Sprintf("the chains have made only %d of their %d draws, and have not been checked: resume the run", c.count(), wanted)}
	} else {
		t.meter.enter("checking the chains")
		doubts := c.doubts(t.parameters, maxDepth)
		c.Unmixed = len(doubts) > 0 || c.share(statisticDivergent) > mostDivergent
		it.Doubts = slices.Concat(c.divergenceWarning(), doubts, it.Doubts)
	}
	return state{mean: mean, chains: c}, it, t.cluster.agree(t.ctx.Err())
}

func (c *chains) status(wanted int) Status {
	switch {
	case c.count() < wanted:
		return Unfinished
	case c.Unmixed:
		return Unmixed
	}
	return Converged
}

// share returns the share of all moves that a statistic counts.
func (c *chains) share(statistic int) float64 {
	return float64(c.total(statistic)) / float64(max(c.Thin, 1)) / float64(c.count())
}

func (c *chains) divergenceWarning() []string {
	divergent, failed := c.total(statisticDivergent), c.total(statisticFailed)
	if divergent == 0 {
		return nil
	}
	advice := "raise the target acceptance to 0.95 or 0.99, or choose parameters without a funnel or a sharp bend"
	if 2*failed > divergent {
		advice = fmt.Sprintf("in %d the model failed or gave NaN, so choose priors that keep it where it works", failed)
	}
	return []string{fmt.Sprintf("%d of %d moves diverged, so a part of the posterior may be missing: %s", divergent, c.Thin*c.count(), advice)}
}

// doubts returns the reasons to think that the chains have not mixed.
func (c *chains) doubts(parameters layout, maxDepth int) (doubts []string) {
	if saturated := c.share(statisticSaturated); saturated > mostSaturated {
		doubts = append(doubts, fmt.Sprintf("%.0f%% of the moves were cut off at the depth limit of %d, so the chains move slowly: "+
			"raise that limit or the warm-up", 100*saturated, maxDepth))
	}
	tables := []diagnostics.Table{c.table(c.draws, c.size)}
	if len(c.statistics) > 0 { // the energy is the first
		tables = append(tables, diagnostics.Table{Data: c.statistics, Chains: c.chainCount(), Stride: statisticCount, Values: 1})
	}
	summaries := diagnostics.CheckEach(tables...)
	if len(summaries) == 0 || math.IsNaN(summaries[0].BulkSize) {
		return append(doubts, fmt.Sprintf("%d draws are too few to check the chains: draw at least 1000", c.count()))
	}
	size := func(i int) float64 { return min(summaries[i].BulkSize, summaries[i].TailSize) }
	farthest, slowest := 0, 0
	for i, s := range summaries {
		if s.Std == 0 {
			return append(doubts, fmt.Sprintf("%s is the same in all draws, so the chains are stuck: look in the model for a jump or a wrong derivative", parameters.label(i)))
		}
		if s.RHat > summaries[farthest].RHat {
			farthest = i
		}
		if size(i) < size(slowest) {
			slowest = i
		}
	}
	// The worst of many numbers looks worse by chance.
	allowance := max(1, math.Log10(float64(c.size)))
	if rHat, limit := summaries[farthest].RHat, 1+(highestRHat-1)*allowance; rHat > limit {
		doubts = append(doubts, fmt.Sprintf("the chains disagree: %s has an R-hat of %.3f, above %.3g, so the result may be wrong; "+
			"draw more, and if it stays, look for separate peaks or a funnel", parameters.label(farthest), rHat, limit))
	}
	if limit := lowestSize / allowance; size(slowest) < limit {
		doubts = append(doubts, fmt.Sprintf("the %d draws are worth only %.0f independent ones for %s, under %.0f, so even their errors are uncertain: draw more",
			c.count(), size(slowest), parameters.label(slowest), limit))
	}
	return doubts
}

// label names a place in the vector. The place after its end is the energy.
func (l layout) label(i int) string {
	for _, b := range l {
		if i < b.hi {
			return fmt.Sprintf("%q", elementName(b.name, b.shape, i-b.lo))
		}
	}
	return "the energy"
}

// elementName returns a name such as "field[2,0]".
func elementName(name string, shape []int, i int) string {
	if len(shape) == 0 {
		return name
	}
	index := make([]string, len(shape))
	for axis := len(shape) - 1; axis >= 0; axis-- {
		i, index[axis] = i/shape[axis], fmt.Sprint(i%shape[axis])
	}
	return name + "[" + strings.Join(index, ",") + "]"
}
