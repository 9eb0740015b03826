package vi

import (
	"fmt"

	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// The data bear on few of a fine field's parameters, and a sample's others may
// keep their draw from the prior. On average that costs at most half of their
// share of the trace of JᵀJ, in energy. The solves then work on short vectors,
// and the preconditioner can afford many more columns.

// supportShare is the share of a sample's tolerance that this may use up.
const supportShare = 0.25

// findSupport returns the parameters that a sample's solve must move to miss by
// no more than that energy. It returns nil for all, or if they are too few to repay the search.
func (pt *point) findSupport(held blocks, energy float64) (*krylov.Support, error) {
	const fewest, count = 1 << 14, 4
	if pt.parameters.size() < fewest || pt.stiff() {
		return nil, nil
	}
	probes, _, err := gather(&scheduler{workers: pt.workers()}, count, pt.parameters.size(), func(i int, out []float64) (struct{}, error) {
		noise := pt.coordinateScratch.borrow()
		defer pt.coordinateScratch.Give(noise)
		fillNormal(noise, 0, fmt.Sprint("support ", i))
		return struct{}{}, pt.vjp(out, noise, held)
	})
	if err != nil {
		return nil, err
	}
	return krylov.FindSupport(probes, 2*energy), nil
}

// extended is a preconditioner for a support, with 0 for the other parameters.
type extended struct {
	onSupport preconditioner
	support   *krylov.Support
}

func (e extended) Inverse(shift float64) krylov.Operator {
	return e.support.Extend(e.onSupport.Inverse(shift), 1/shift)
}
