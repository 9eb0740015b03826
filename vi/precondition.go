package vi

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// preconditioner approximates JᵀJ from below.
type preconditioner interface {
	Inverse(shift float64) krylov.Operator
}

// denseLimit is the number of values whose block of the metric is formed.
const denseLimit = 24

// columnValues bounds the memory of the preconditioner's columns.
const columnValues = 1 << 25

// pilotRank is the most columns, of so many rows, that one solve may learn.
func pilotRank(rows int) int {
	return min(max(columnValues/rows, denseLimit+8), 128)
}

// scalars returns the smallest parameters that fit in the dense block. Each
// acts on all the data, so they give the metric its largest eigenvalues.
func scalars(parameters layout, held blocks) blocks {
	free := parameters.without(held)
	slices.SortStableFunc(free, func(a, b block) int { return cmp.Compare(a.size(), b.size()) })
	total := 0
	for i, b := range free {
		if total += b.size(); total > denseLimit {
			return free[:i]
		}
	}
	return free
}

// learnPreconditioner approximates fisher, which is restricted to the support and
// must allow a call from each worker at once. Unless the problem is stiff it takes
// the scalars' columns, which removes their block and their coupling to the fields.
func (t *target) learnPreconditioner(fisher krylov.Operator, support *krylov.Support, held blocks, workers int) (preconditioner, error) {
	if t.stiff() {
		return t.learnSquareRoot(fisher, held)
	}
	var places []int
	for _, b := range scalars(t.parameters, held) {
		for i := b.lo; i < b.hi; i++ {
			if place, kept := support.Place(i); kept {
				places = append(places, place)
			}
		}
	}
	fisher = t.detectStiffness(fisher)
	var approximation krylov.LowRank
	err := (&scheduler{workers: workers}).run(len(places), support.Size(t.parameters.size()), func(i int, column []float64) error {
		room := t.parameterScratch.borrow()
		defer t.parameterScratch.Give(room)
		unit := room[:len(column)]
		clear(unit)
		unit[places[i]] = 1
		return fisher(column, unit)
	}, func(i int, column []float64) { approximation.LearnColumn(places[i], column) })
	return &approximation, err
}

// A problem is stiff if its metric is too badly conditioned for the usual
// preconditioner. Its solves then use a [krylov.SquareRoot] and the exact J,
// and are checked against their true residuals.

// stiffLimit is the eigenvalue of JᵀJ from which single precision will not do.
const stiffLimit = 1e11

// firstRank is the most columns of a square root, until a solve with it fails.
const firstRank = 128

var errStiff = errors.New("the metric is stiff")

// stiffness is what an iteration has found out about the metric. It is the same
// on all ranks, and only this file changes it.
type stiffness struct {
	rank int     // the most columns of a square root; 0 if the problem is not stiff
	norm float64 // of J, by the latest square root
}

// stiffnessAfter returns the stiffness that the next iteration starts with.
func stiffnessAfter(history []Iteration) stiffness {
	if len(history) == 1 { // the way to the mode may be stiff though its end is not
		return stiffness{}
	}
	return stiffness{rank: history[len(history)-1].StiffRank}
}

func (t *target) stiff() bool { return t.stiffness.rank > 0 }

// resolution is the rounding of x in posterior deviations, or 0 if it is not known.
func (t *target) resolution(x []float64) float64 {
	if t.stiffness.norm == 0 {
		return 0
	}
	return epsilon * t.stiffness.norm * max(1, floats.Norm(x, math.Inf(1)))
}

// smallRank reports whether the first square root can hold all of JᵀJ.
func (t *target) smallRank() bool {
	return min(t.parameters.size(), t.coordinates.size()) <= firstRank
}

// detectStiffness wraps fisher to fail with errStiff if a product exceeds stiffLimit.
func (t *target) detectStiffness(fisher krylov.Operator) krylov.Operator {
	if t.stiff() {
		return fisher
	}
	return func(dst, v []float64) error {
		err := fisher(dst, v)
		if err == nil && krylov.Dot(dst, dst) > stiffLimit*stiffLimit*krylov.Dot(v, v) {
			return errStiff
		}
		return err
	}
}

// stiffen answers a solve that failed with err, or that ran into its limit.
// It reports whether another try will have a stronger preconditioner.
func (t *target) stiffen(err error, limit int) bool {
	// The columns take up to 135 MB, and orthogonalising them some seconds.
	const fewest, values, operations = 32, 1 << 24, 1 << 32
	n, before := t.parameters.size(), t.stiffness.rank
	whole := min(n, t.coordinates.size()+1)
	most := min(whole, max(fewest, min(values/n, int(math.Sqrt(operations/float64(n))))))
	switch {
	case err != nil && !errors.Is(err, errStiff) && !errors.Is(err, krylov.ErrBreakdown):
		return false
	case err == nil && limit < defaultCGLimit: // the caller wants little work
		return false
	case err == nil && !t.stiff() && most < whole: // a part of JᵀJ would do no better than the usual one
		return false
	}
	t.stiffness.rank = min(max(firstRank, 4*before), most)
	return t.stiffness.rank > before
}

func (t *target) learnSquareRoot(fisher krylov.Operator, held blocks) (preconditioner, error) {
	root, err := krylov.NewSquareRoot(fisher, t.parameters.size(), t.stiffness.rank, func(probe []float64, i int) {
		fillNormal(probe, 0, fmt.Sprint("square root ", i))
		held.clear(probe)
	})
	if err != nil {
		return nil, err
	}
	t.stiffness.norm = root.Norm()
	return root, nil
}
