package vi

import (
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/internal/krylov"
)

// curveSteps limits geoVI's Newton steps for one sample.
const curveSteps = 20

// maxHalvings limits the trials of one such step.
const maxHalvings = 12

// bend is a trial for a geoVI residual r.
type bend struct {
	r        []float64
	at       *point    // mean + r
	mismatch []float64 // target − r − Jᵀ(f(mean + r) − f(mean))
	energy   float64   // mismatch·M⁻¹·mismatch / 2
}

// curve turns a sample's MGVI residual r into geoVI's, which has no mismatch,
// by Newton's method. Solving that equation, and not minimising its square,
// halves the products of a step and does not square the condition number.
func (s *sampler) curve(r []float64, sample int) (result krylov.Result, err error) {
	n, xi := s.noise(sample / 2)
	defer s.releaseNoise(n, xi)
	target := make([]float64, len(r))
	if err := s.centre.pull(target, n, s.held); err != nil {
		return result, err
	}
	krylov.Axpy(target, 1, xi, target)
	krylov.Scale(target, float64(1-2*(sample%2)), target)
	// The mean itself is the way out if the linear sample lies where the model fails.
	origin := bend{r: make([]float64, len(r)), at: s.centre, mismatch: slices.Clone(target), energy: math.Inf(1)}
	if !s.centre.stiff() { // if it is, only a tiny step would beat the mean, though Newton's method mends a whole one
		origin.energy = s.energy(target)
	}
	current, ok := s.approach(origin, r, target)
	for ; ok && current.energy > s.stop.Absolute && result.Steps < curveSteps; result.Steps++ {
		step, jacobian := make([]float64, len(r)), krylov.Shifted(1, s.rough.fisher(current.at.roughly(), s.held))
		stop := krylov.Stop{Limit: s.stop.Limit, Absolute: s.stop.Absolute / 2, Relative: 0.01}
		if _, err := krylov.GCR(jacobian, s.approximation.Inverse(1), step, current.mismatch, stop); err != nil {
			return result, err
		}
		current, ok = s.approach(current, step, target)
	}
	if current.at == s.centre { // no trial was better than none: keep the linear sample
		return result, s.centre.ctx.Err()
	}
	current.at.release()
	copy(r, current.r)
	result.Converged = current.energy <= s.stop.Absolute
	return result, s.centre.ctx.Err()
}

// approach moves along step, halving it until the mismatch shrinks.
func (s *sampler) approach(from bend, step, target []float64) (bend, bool) {
	r := make([]float64, len(step))
	for try, length := 0, 1.0; try < maxHalvings; try, length = try+1, length/2 {
		krylov.Axpy(r, length, step, from.r)
		to, err := s.try(r, target)
		if err == nil && to.energy < from.energy*(1-0.1*length) {
			if from.at != s.centre {
				from.at.release()
			}
			return to, true
		}
		to.at.release()
	}
	return from, false
}

func (s *sampler) try(r, target []float64) (bend, error) {
	x := s.centre.parameterScratch.borrow()
	defer s.centre.parameterScratch.Give(x)
	krylov.Axpy(x, 1, r, s.mean)
	at, err := s.centre.at(x)
	if err != nil {
		return bend{}, err
	}
	change := at.coordinateScratch.borrow()
	defer at.coordinateScratch.Give(change)
	for _, b := range at.coordinates {
		krylov.Axpy(change[b.lo:b.hi], -1, at.linear.Value()[b.name].Data(), s.centre.linear.Value()[b.name].Data())
	}
	mismatch := make([]float64, len(r))
	if err := s.centre.pull(mismatch, change, s.held); err != nil {
		return bend{}, err
	}
	krylov.Axpy(mismatch, 1, target, mismatch)
	krylov.Axpy(mismatch, -1, r, mismatch)
	return bend{r: r, at: at, mismatch: mismatch, energy: s.energy(mismatch)}, nil
}

// energy returns mismatch·M⁻¹·mismatch / 2, or a bound on it.
func (s *sampler) energy(mismatch []float64) float64 {
	weighted := make([]float64, len(mismatch))
	if s.centre.stiff() { // the preconditioner alone may magnify rounding by 1e22
		stop := krylov.Stop{Limit: s.stop.Limit, Absolute: s.stop.Absolute / 2, Relative: 0.01}
		result, err := s.solve(weighted, slices.Clone(mismatch), stop, false)
		if err != nil {
			return math.Inf(1)
		}
		return result.Gained + result.Left
	}
	_ = s.approximation.Inverse(1)(weighted, mismatch) // a low-rank inverse cannot fail
	if energy := krylov.Dot(mismatch, weighted) / 2; energy >= 0 {
		return energy
	}
	return math.Inf(1)
}
