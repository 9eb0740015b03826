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
func learnScalars(fisher krylov.Operator, parameters layout, held blocks) (*krylov.LowRank, error) {
	var approximation krylov.LowRank
	unit, column := parameters.zeros(), parameters.zeros()
	for _, b := range scalars(parameters, held) {
		for i := b.lo; i < b.hi; i++ {
			unit[i] = 1
			if err := fisher(column, unit); err != nil {
				return nil, err
			}
			approximation.Learn(unit, column)
			unit[i] = 0
		}
	}
	return &approximation, nil
}
