package ops

import (
	"fmt"
	"math/rand/v2"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops/internal/iterative"
)

// checkLinearity tries the operator itself on x. The solve used its Jacobian at
// 0, and reached that relative residual.
func (w *equationWork) checkLinearity(x, b []float64, reached float64) error {
	if err := w.linearise(x); err != nil {
		return err
	}
	residual := w.unfixed(b)
	norm := iterative.Norm(residual)
	iterative.Axpy(residual, -1, w.jacobian.Value()[ad.Out].Data(), residual)
	w.fixed.clear(residual)
	if left := iterative.Norm(residual); !(left <= max(1e-8, 100*reached)*norm+smallestNormal) {
		return fmt.Errorf("the operator is not linear in x: its solution leaves a residual of %.3g where b has a norm of %.3g; "+
			"move what does not depend on x into b, or use SolveNonlinear", left, norm)
	}
	return nil
}

// explain adds the commonest cause of a failure, if it applies: Dirichlet nodes
// that were taken for unknowns.
func (w *equationWork) explain(failure error) error {
	probe, image, random := make([]float64, size(w.shape)), make([]float64, size(w.shape)), rand.New(rand.NewPCG(1, 2))
	for i := range probe {
		probe[i] = 1 + random.Float64()
	}
	w.fixed.clear(probe)
	system, role := w.system(false), "the equation's slope"
	apply := system.Product
	if w.inverse != nil {
		apply, role = system.Precondition, "the preconditioner"
	}
	if apply(image, probe) != nil {
		return failure
	}
	count := 0
	for i, value := range image {
		if value == 0 && probe[i] != 0 {
			count++
		}
	}
	if count == 0 {
		return failure
	}
	return fmt.Errorf("%w. Note that %s is 0 on %d unknowns: if those are Dirichlet nodes or outside a mask, "+
		"set the option Fixed, as multigrid.Fixed gives it", failure, role, count)
}
