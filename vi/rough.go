package vi

import "github.com/tapegrid/tapegrid/vi/internal/krylov"

// roughLimit is the relative error in J·v up to which a rough J is trusted. An
// op can be good to a tenth and J still be far off, if the model takes
// differences of its result or gives much weight to its small values.
const roughLimit = 0.15

// roughly returns the point with a cheaper J that is good enough to steer an
// iteration, or pt itself if there is none. It lives as long as pt does.
func (pt *point) roughly() *point {
	if rough := pt.linear.Rough(); rough != pt.linear && !pt.roughRejected && !pt.stiff() {
		return &point{pt.target, rough, pt.weights}
	}
	return pt
}

// roughFails reports whether the rough J·v is too far from the exact one.
func (pt *point) roughFails(v []float64) (bool, error) {
	rough := pt.roughly()
	if rough == pt {
		return false, nil
	}
	want, miss := pt.coordinateScratch.borrow(), pt.coordinateScratch.borrow()
	defer pt.coordinateScratch.Give(want)
	defer pt.coordinateScratch.Give(miss)
	if err := pt.jvp(want, v); err != nil {
		return false, err
	}
	err := rough.jvp(miss, v)
	krylov.Axpy(miss, -1, want, miss)
	return !(krylov.Dot(miss, miss) <= roughLimit*roughLimit*krylov.Dot(want, want)), err
}

// rejectRough checks the rough J on v, the outcome of a solve that it steered.
// If it fails, or the solve did, the iteration goes on with the exact J.
func (pt *point) rejectRough(v []float64, converged bool) (bool, error) {
	fails, err := pt.roughFails(v)
	pt.roughRejected = err == nil && (fails || !converged)
	return pt.roughRejected, err
}

// rejectRough does the same at the first sample, for all ranks.
func (o *objective) rejectRough(v []float64) (bool, error) {
	_, fails, err := gather(&o.tasks, 1, 0, func(int, []float64) (bool, error) { return o.kept[0].roughFails(v) })
	o.roughRejected = o.roughRejected || fails[0]
	return err == nil && fails[0], err
}
