package cycle

import (
	"context"
	"slices"

	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

const (
	mostRoughCycles = 3
	// roughError is the relative error, before the overcorrection, that a plan may leave.
	roughError = 0.15
)

// roughCycles has one sweep on the finest grid, where a second helps little.
func roughCycles(cycles int, overcorrection float64) singlePlan {
	return singlePlan{cycles, schedule{pre: []colour{red, black}, post: []colour{red, black}}, paper, overcorrection}
}

// SolvesRoughly reports whether the medium allows [Krylov.Rough].
func (k *Krylov) SolvesRoughly() bool { return k.roughPlan().cycles > 0 }

// Rough writes a solution that is good to about a tenth to dst, which may be q, and
// returns its cycles. If the medium or the size of q does not allow that, it
// returns 0, and dst is as it was or else not finite.
func (k *Krylov) Rough(dst, q []float64, transposed bool) (cycles int) {
	if plan := k.roughPlan(); plan.cycles > 0 && k.run(dst, q, plan, transposed) {
		return plan.cycles
	}
	return 0
}

// planRough tries a uniform source. Its solution is smooth, which is hardest
// for a cycle, and positive, so that every node's relative error can count.
// The plan has no cycles if the medium needs too many.
func (k *Krylov) planRough() singlePlan {
	if k.geometric == nil {
		return singlePlan{}
	}
	n := stencil.Size(k.exact.shape)
	ones, exact, rough := slices.Repeat([]float64{1}, n), make([]float64, n), make([]float64, n)
	request := Request{Limit: 2 * mostRoughCycles, Tolerance: 0.1 * roughError}
	if result, err := k.Solve(context.Background(), exact, ones, request); err != nil || !(result.Residual <= request.Tolerance) {
		return singlePlan{}
	}
	for cycles := 1; cycles <= mostRoughCycles && k.run(rough, ones, roughCycles(cycles, 1), false); cycles++ {
		var count, sum, squares float64
		for i, want := range exact {
			if want > 0 {
				miss := rough[i]/want - 1
				count, sum, squares = count+1, sum+miss, squares+miss*miss
			}
		}
		if squares < square(roughError)*count {
			return roughCycles(cycles, 1/(1+sum/count))
		}
	}
	return singlePlan{}
}
