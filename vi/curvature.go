package vi

import (
	"fmt"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// A run warns above these values of [Iteration.Curvature] and, for geoVI, of
// [Iteration.Drift]. They were chosen on groundwater and the tuning models of BenchmarkCurvatureCheck.
const curvatureLimit, driftLimit = 0.33, 2.5

// curvatureSamples is the most samples that the check looks at.
const curvatureSamples = 64

// asymmetry is how pairs of samples depart from a linear model's. The halves of a
// pair have the coordinates f = even ± odd, and each field is a mean square over the pairs.
type asymmetry struct {
	scatter   float64 // of the even parts about their centre; 0 for a linear model
	imbalance float64 // of half the difference between the halves' energies
	informed  float64 // of the odd parts, which counts the directions that the data inform
}

// check gives the iteration that follows last its curvature and drift, and their warnings.
//
// The samples pull the mean from the mode. The imbalance tells how far that is,
// and the steps tell of a drift to where the model is flatter. A pull alone is
// no fault, for a skewed posterior's mean does lie off its mode. It turns into
// a bias as far as the samples leave the surface that fits the data, which is
// their scatter. All are taken for one informed direction, so size does not count.
func (m mgvi) check(it *Iteration, last *Posterior, pairs asymmetry) {
	history := last.History
	if last.Status == Unfinished {
		history = append(slices.Clip(history), *it)
	}
	latest := history[len(history)-1]
	first, path := len(history)-1, 0.0 // the first iteration with this many samples, and the steps since
	for ; first > 0 && history[first-1].Samples == latest.Samples; first-- {
		path += math.Sqrt(2 * max(0, history[first].Decrease))
	}
	it.Curvature, it.Drift = latest.Curvature, latest.Drift // a final draw leaves the mean alone
	if last.Status == Unfinished {
		directions := max(1, pairs.informed)
		it.Drift = path / math.Sqrt(directions)
		it.Curvature = pairs.scatter / directions * (math.Sqrt(pairs.imbalance/directions) + it.Drift/2)
		if !finite(it.Curvature + it.Drift) { // JSON could not store it
			it.Curvature, it.Drift = math.MaxFloat64, 0
		}
	}
	name, next := "MGVI", "geoVI"
	if m.Method == GeoVI {
		name, next = "geoVI", "NUTS"
	}
	switch rise := latest.Energy - history[first].Energy; {
	case it.Curvature > curvatureLimit:
		it.Doubts = append(it.Doubts, fmt.Sprintf(markCurved+" for %s: its curvature is %.3g, where %g is the limit, "+
			"so the means may be off by a third of a deviation or more; use %s", name, it.Curvature, curvatureLimit, next))
	// Bent samples do not scatter, but if they are few their noise pushes the mean along the surface.
	case m.Method == GeoVI && it.Drift > driftLimit && rise > m.Tolerance:
		it.Doubts = append(it.Doubts, fmt.Sprintf(markCurved+" for geoVI with %d samples: the mean drifted for %d iterations while the energy rose by %.3g, "+
			"so it may be off by half a deviation; start again with four times the samples, or use NUTS", latest.Samples, len(history)-1-first, rise))
	}
}

// asymmetry reads the linearisations that the last gradient has kept, so it runs
// no pass of the model. One pair has no other to differ from, so f at the mean,
// atMean, stands in.
func (o *objective) asymmetry(atMean []float64) (asymmetry, error) {
	size, count := o.coordinates.size(), min(o.residuals.count(), o.keepLimit()/2*2, curvatureSamples)
	even, centre := o.coordinateScratch.borrow(), o.coordinateScratch.borrow()
	defer o.coordinateScratch.Give(even)
	defer o.coordinateScratch.Give(centre)
	var members, firstEnergy, informed, scatter, imbalance float64
	if clear(centre); atMean != nil {
		members = 1
		copy(centre, atMean)
	}
	err := o.tasks.run(count, size+1, func(i int, out []float64) error {
		o.kept[i].value(out)
		out[size] = o.energies[i]
		return nil
	}, func(i int, out []float64) {
		f, energy := out[:size], out[size]
		if i%2 == 0 {
			firstEnergy = energy
			copy(even, f)
			return
		}
		imbalance += (energy - firstEnergy) * (energy - firstEnergy) / 4
		krylov.Axpy(f, -1, even, f)
		informed += krylov.Dot(f, f) / 4
		krylov.Axpy(even, 0.5, f, even)
		// Welford's update of the even parts' centre, and of their scatter about it.
		members++
		krylov.Axpy(even, -1, centre, even)
		krylov.Axpy(centre, 1/members, even, centre)
		scatter += krylov.Dot(even, even) * (1 - 1/members)
	})
	pairs := float64(count / 2)
	return asymmetry{scatter / members, imbalance / pairs, informed / pairs}, err
}

// value stores f in dst, and returns dst.
func (pt *point) value(dst []float64) []float64 {
	for _, b := range pt.coordinates {
		copy(dst[b.lo:b.hi], pt.linear.Value()[b.name].Data())
	}
	return dst
}
