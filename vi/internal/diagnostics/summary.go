// Package diagnostics judges the draws of Markov chains, by the methods of
// Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), as ArviZ does.
package diagnostics

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/internal/par"
)

// minDraws is the shortest chain whose halves have a variance.
const minDraws = 4

// Summary describes the draws of one number. If a draw is not finite, all is
// NaN. With fewer than 4 draws a chain, all but Mean and Std is.
type Summary struct {
	Mean, Std float64
	// MeanError and StdError are Monte Carlo errors. StdError is NaN if all
	// draws are equal.
	MeanError, StdError float64
	// BulkSize is the effective sample size of the ranks. TailSize is the
	// smaller of those of the 5% and 95% quantiles.
	BulkSize, TailSize float64
	// RHat is the larger of the rank-normalised split R-hats of the draws and
	// of their distances from the median. It is NaN for one chain, and if all
	// draws are equal.
	RHat float64
}

// A Table holds some values of each draw. Those of draw i of a chain start at
// Data[(i·Chains + chain)·Stride].
type Table struct {
	Data                   []float64
	Chains, Stride, Values int
}

func (t Table) length() int { return len(t.Data) / max(1, t.Chains*t.Stride) }

// SummarizeEach describes each value of a table, on all cores. Chains that are
// longer than the others lose their last draw.
func SummarizeEach(t Table) []Summary { return each([]Table{t}, (*workspace).summarize) }

// CheckEach is [SummarizeEach] for the sizes and R-hat alone, and for tables of the
// same draws. Std is 0 if all draws are equal, and the rest is NaN.
func CheckEach(tables ...Table) []Summary { return each(tables, (*workspace).check) }

func each(tables []Table, describe func(*workspace, []float64) Summary) []Summary {
	type task struct {
		Table
		first, count, place int
	}
	// The values of a cache line are gathered together, unless that leaves cores idle.
	group, total := min(max(tables[0].Values/16, 1), 8), 0
	var tasks []task
	for _, t := range tables {
		for first := 0; first < t.Values; first += group {
			tasks = append(tasks, task{t, first, min(group, t.Values-first), total + first})
		}
		total += t.Values
	}
	chains, length := tables[0].Chains, tables[0].length()
	summaries, scores, draws := make([]Summary, total), normalScores(length/2*2*chains), chains*length
	var idle par.Stock[*workspace]
	par.For(len(tasks), 1, func(index, _ int) {
		w, ok := idle.Take()
		if !ok {
			w = newWorkspace(chains, length, scores)
			w.columns = make([]float64, group*draws)
		}
		t := tasks[index]
		for i := range length {
			for chain := range chains {
				for j, value := range t.Data[(i*chains+chain)*t.Stride+t.first:][:t.count] {
					w.columns[j*draws+chain*length+i] = value
				}
			}
		}
		for j := range t.count {
			summaries[t.place+j] = describe(w, w.columns[j*draws:][:draws])
		}
		idle.Give(w)
	})
	return summaries
}

// workspace holds what the summaries of draws of one shape share.
type workspace struct {
	length  int   // of a chain
	places  []int // of each draw in halves; −1 for the middle of an odd chain
	halves  *halves
	ranks   *ranking
	columns []float64
}

func newWorkspace(chains, length int, scores []float64) *workspace {
	half := length / 2
	w := &workspace{length: length, halves: newHalves(2*chains, half), ranks: &ranking{score: scores}, places: make([]int, 0, chains*length)}
	next := 0
	for i := range chains * length {
		if length%2 == 1 && i%length == half {
			w.places = append(w.places, -1)
			continue
		}
		w.places = append(w.places, next)
		next++
	}
	return w
}

// check takes the chains end to end.
func (w *workspace) check(draws []float64) Summary {
	nan := math.NaN()
	s := Summary{nan, nan, nan, nan, nan, nan, nan}
	if !usable(draws) || w.length < minDraws {
		return s
	}
	if s.BulkSize, s.TailSize, s.RHat = w.fromRanks(draws); w.ranks.all[0].value == w.ranks.all[len(draws)-1].value {
		s.Std = 0
	}
	return s
}

func usable(draws []float64) bool {
	return len(draws) > 0 && !slices.ContainsFunc(draws, func(x float64) bool { return math.IsNaN(x - x) })
}

// summarize overwrites the draws.
func (w *workspace) summarize(draws []float64) Summary {
	s, n := w.check(draws), float64(len(draws))
	if !usable(draws) {
		return s
	}
	var unit float64
	s.Mean, unit = centre(draws)
	squares := floats.Dot(draws, draws)
	s.Std = unit * math.Sqrt(squares/(n-1))
	if w.length < minDraws {
		return s
	}
	s.MeanError = s.Std / math.Sqrt(w.sizeOf(draws, func(x float64) float64 { return x }))
	variance, spread := squares/n, 0.0
	for _, x := range draws {
		spread += (x*x - variance) * (x*x - variance) / n
	}
	s.StdError = unit * math.Sqrt(spread/w.sizeOf(draws, func(x float64) float64 { return x * x })/variance) / 2
	return s
}

func (w *workspace) fromRanks(draws []float64) (bulkSize, tailSize, worstRHat float64) {
	w.ranks.sort(draws, w.places)
	h := w.halves
	tailSize = math.Inf(1)
	for _, probability := range []float64{0.05, 0.95} {
		w.ranks.markUpTo(h.values, w.ranks.quantile(probability))
		tailSize = min(tailSize, h.effectiveSize(h.centre()))
	}
	w.ranks.scores(h.values)
	within, whole := h.centre()
	worstRHat, bulkSize = rHat(within, whole), h.effectiveSize(within, whole)
	if len(draws) == w.length {
		return bulkSize, tailSize, math.NaN()
	}
	w.ranks.foldedScores(h.values)
	if folded := rHat(h.centre()); folded > worstRHat { // unlike max, this passes over a NaN
		worstRHat = folded
	}
	return bulkSize, tailSize, worstRHat
}

// sizeOf returns the effective sample size for the mean of f.
func (w *workspace) sizeOf(draws []float64, f func(float64) float64) float64 {
	for i, place := range w.places {
		if place >= 0 {
			w.halves.values[place] = f(draws[i])
		}
	}
	return w.halves.effectiveSize(w.halves.centre())
}

// centre subtracts the mean, and divides by a unit in which fourth powers
// neither overflow nor vanish.
func centre(draws []float64) (average, unit float64) {
	average = mean(draws)
	floats.AddConst(-average, draws)
	_, exponent := math.Frexp(floats.Norm(draws, math.Inf(1)))
	unit = math.Ldexp(1, min(max(exponent, -1000), 1000))
	floats.Scale(1/unit, draws)
	return average, unit
}

// mean is exact for equal values.
func mean(values []float64) float64 {
	sum := 0.0
	for _, x := range values {
		sum += x - values[0]
	}
	return values[0] + sum/float64(len(values))
}
