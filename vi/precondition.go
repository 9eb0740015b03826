package vi

import (
	"cmp"
	"slices"

	"github.com/tapegrid/tapegrid/internal/krylov"
)

// denseLimit is the number of values whose block of the metric is formed.
const denseLimit = 24

// maxRank bounds the preconditioner's columns by their memory, which every
// step of a solve reads twice.
func maxRank(parameters int) int {
	return min(max(1<<25/parameters, denseLimit+8), 128)
}

// scalars returns the smallest parameters that fit in the dense block. Each
// acts on all the data, so they give the metric its largest eigenvalues.
func scalars(parameters layout, held blocks) blocks {
	free := parameters.filter(func(b block) bool { return !held.has(b) })
	slices.SortStableFunc(free, func(a, b block) int { return cmp.Compare(a.size(), b.size()) })
	total := 0
	for i, b := range free {
		if total += b.size(); total > denseLimit {
			return free[:i]
		}
	}
	return free
}

// learnScalars approximates fisher from its columns for the scalars. As a
// preconditioner that removes their block and their coupling to the fields.
// fisher must allow that many calls at once.
func (p *problem) learnScalars(fisher krylov.Operator, held blocks, lanes int) (*krylov.LowRank, error) {
	var places []int
	for _, b := range scalars(p.parameters, held) {
		for i := b.lo; i < b.hi; i++ {
			places = append(places, i)
		}
	}
	fisher = p.watched(fisher)
	var approximation krylov.LowRank
	err := (&spreader{lanes: lanes}).spread(len(places), p.parameters.size(), func(i int, column []float64) error {
		unit := p.parameterScratch.borrow()
		defer p.parameterScratch.Give(unit)
		clear(unit)
		unit[places[i]] = 1
		return fisher(column, unit)
	}, func(i int, column []float64) {
		approximation.LearnColumn(places[i], column)
	})
	return &approximation, err
}
