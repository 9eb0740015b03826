package vi

import "github.com/tapegrid/tapegrid/internal/krylov"

// roughLimit is the relative error in J·v up to which a rough J is trusted. An
// op can be good to a tenth and J still be far off, if the model takes
// differences of its result or gives much weight to its small values.
const roughLimit = 0.15

// roughly returns the point with a cheaper J that is good enough to steer an
// iteration, or pt itself if there is none. It lives as long as pt does.
func (pt *point) roughly() *point {
	if rough := pt.linear.Rough(); rough != pt.linear && !pt.exact && !pt.stiff() {
		return &point{pt.problem, rough, pt.weights}
	}
	return pt
}

// roughFails reports whether the rough J misjudges v.
func (pt *point) roughFails(v []float64) (bool, error) {
	rough := pt.roughly()
	if rough == pt {
		return false, nil
	}
	want, miss := pt.coordinateScratch.borrow(), pt.coordinateScratch.borrow()
	defer pt.coordinateScratch.Give(want)
	defer pt.coordinateScratch.Give(miss)
	if err := pt.push(want, v); err != nil {
		return false, err
	}
	err := rough.push(miss, v)
	krylov.Axpy(miss, -1, want, miss)
	return !(krylov.Dot(miss, miss) <= roughLimit*roughLimit*krylov.Dot(want, want)), err
}

// roughFails asks the first sample, and tells every rank.
func (o *objective) roughFails(v []float64) (fails bool, err error) {
	err = o.tasks.spread(1, 1, func(_ int, out []float64) error {
		out[0] = 0
		fails, err := o.kept[0].roughFails(v)
		if fails {
			out[0] = 1
		}
		return err
	}, func(_ int, out []float64) { fails = out[0] == 1 })
	return fails, err
}
