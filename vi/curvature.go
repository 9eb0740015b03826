package vi

import (
	"fmt"
	"math"

	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// curvatureLimit is the [Iteration.Curvature] above which a run warns. It was
// chosen on the tuning models of BenchmarkCurvatureCheck.
const curvatureLimit = 0.9

// curvatureSamples is the most samples that the check looks at.
const curvatureSamples = 64

// asymmetry is how pairs of samples depart from a linear model's. The halves of a
// pair have the coordinates f = even ± odd, and each field is a mean square over the pairs.
type asymmetry struct {
	scatter   float64 // of the even parts about their centre; 0 for a linear model
	imbalance float64 // of half the difference between the halves' energies
	informed  float64 // of the odd parts, which counts the directions that the data inform
}

// curvature returns [Iteration.Curvature] for the last iteration of a history.
//
// The samples pull the mean from the mode. The imbalance tells how far that is,
// and the steps tell of a drift to where the model is flatter. A pull alone is
// no fault, for a skewed posterior's mean does lie off its mode. It turns into
// a bias as far as the samples leave the surface that fits the data, which is
// their scatter. Both are taken for one informed direction, so size does not count.
func (a asymmetry) curvature(history []Iteration) float64 {
	var drift float64 // in deviations, since the first iteration with this many samples
	for i := len(history) - 1; i > 0 && history[i-1].Samples == history[i].Samples; i-- {
		drift += math.Sqrt(2 * max(0, history[i].Decrease))
	}
	curvature := math.Sqrt(a.scatter) * (math.Sqrt(a.imbalance) + drift/2) / max(1, a.informed)
	if !finite(curvature) { // JSON could not store it
		return math.MaxFloat64
	}
	return curvature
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
	err := (&scheduler{cluster: o.cluster, workers: 1}).run(count, size+1, func(i int, out []float64) error {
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

// curvatureWarnings takes the method's name, and the one to try next.
func curvatureWarnings(curvature float64, method, next string) []string {
	if curvature <= curvatureLimit {
		return nil
	}
	return []string{fmt.Sprintf("the model is too curved for %s: its curvature is %.3g, where %g is the limit, "+
		"so the means may be off by half a deviation or more; use %s", method, curvature, curvatureLimit, next)}
}
