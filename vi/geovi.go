package vi

import (
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/vi/internal/krylov"
)

// geovi is geometric variational inference (Frank, Leike and Enßlin 2021). It is
// MGVI with other samples: each residual r solves
//
//	r + Jᵀ(f(m + r) − f(m)) = ±(Jᵀn + ξ),
//
// which for a linear f is MGVI's equation, whose solution is the start.
type geovi struct{ mgvi }

func newGeoVI(o *Options) method { return geovi{mgvi{Options: o, draw: (*sampler).drawCurved}} }

// storedVectors counts both halves of each pair, and the linear pairs.
func (g geovi) storedVectors() int {
	return 2*g.mgvi.storedVectors() + slices.Max(append([]int{g.Samples, g.FinalSamples}, g.EarlySamples...))/2
}

func (s *sampler) drawCurved(count int) (curved residuals, err error) {
	linear, err := s.drawPairs(count)
	if err != nil {
		return curved, err
	}
	return s.bend(linear)
}

// bend takes MGVI's residuals to geoVI's.
func (s *sampler) bend(linear residuals) (curved residuals, err error) {
	s.meter.enter("bending samples")
	count := linear.count()
	curved.vectors, err = s.solveEach(purposeSample, upTo(count), s.parameters.size(), func(sample int, r []float64) (krylov.Result, error) {
		sign, vector := linear.at(sample)
		krylov.Scale(r, sign, vector)
		return s.solveCurved(sample, r)
	})
	return curved, err
}

// The most Newton steps for one sample, and trials in each.
const curveSteps, maxHalvings = 20, 12

// trial is a candidate for a residual r.
type trial struct {
	r        []float64
	at       *point    // mean + r
	mismatch []float64 // rhs − r − Jᵀ(f(mean + r) − f(mean))
	energy   float64   // mismatch·M⁻¹·mismatch / 2
}

// solveCurved takes r from MGVI's residual to geoVI's, by Newton's method. Solving
// the equation, and not minimising its squared mismatch, halves the products of
// a step and does not square the condition number.
func (s *sampler) solveCurved(sample int, r []float64) (result krylov.Result, err error) {
	rhs := make([]float64, len(r))
	if err := s.rightHandSide(rhs, sample/2); err != nil {
		return result, err
	}
	krylov.Scale(rhs, float64(1-2*(sample%2)), rhs)
	// The search starts at the mean, in case the model fails at the linear sample.
	origin := trial{r: make([]float64, len(r)), at: s.centre, mismatch: slices.Clone(rhs), energy: math.Inf(1)}
	if !s.stiff() { // a stiff problem takes any first step, since only a tiny one would beat the mean
		origin.energy = s.energy(rhs)
	}
	current, ok := s.approach(origin, r, rhs)
	for ; ok && current.energy > s.stop.Absolute && result.Steps < curveSteps; result.Steps++ {
		step, jacobian := make([]float64, len(r)), krylov.Shifted(1, s.rough.fisher(current.at.roughly(), s.held))
		if _, err := krylov.GCR(jacobian, s.preconditioner().Inverse(1), step, current.mismatch, s.innerStop); err != nil {
			return result, err
		}
		current, ok = s.approach(current, step, rhs)
	}
	if current.at == s.centre { // no trial was better than none: keep the linear sample
		return result, s.ctx.Err()
	}
	current.at.release()
	copy(r, current.r)
	result.Converged = current.energy <= s.stop.Absolute
	return result, s.ctx.Err()
}

// approach moves along step, halving it until the mismatch shrinks.
func (s *sampler) approach(from trial, step, rhs []float64) (trial, bool) {
	r := make([]float64, len(step))
	for try, length := 0, 1.0; try < maxHalvings; try, length = try+1, length/2 {
		krylov.Axpy(r, length, step, from.r)
		to, err := s.try(r, rhs)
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

func (s *sampler) try(r, rhs []float64) (trial, error) {
	x := s.parameterScratch.borrow()
	defer s.parameterScratch.Give(x)
	krylov.Axpy(x, 1, r, s.last.mean)
	at, err := s.at(x)
	if err != nil {
		return trial{}, err
	}
	change := at.coordinateScratch.borrow()
	defer at.coordinateScratch.Give(change)
	for _, b := range at.coordinates {
		krylov.Axpy(change[b.lo:b.hi], -1, at.linear.Value()[b.name].Data(), s.centre.linear.Value()[b.name].Data())
	}
	mismatch := make([]float64, len(r))
	if err := s.centre.vjp(mismatch, change, s.held); err != nil {
		return trial{}, err
	}
	krylov.Axpy(mismatch, 1, rhs, mismatch)
	krylov.Axpy(mismatch, -1, r, mismatch)
	return trial{r: r, at: at, mismatch: mismatch, energy: s.energy(mismatch)}, nil
}

// energy returns mismatch·M⁻¹·mismatch / 2, or a bound on it.
func (s *sampler) energy(mismatch []float64) float64 {
	weighted := make([]float64, len(mismatch))
	if s.stiff() { // the preconditioner alone may magnify rounding by 1e22
		result, err := s.solveBy(s.fisher())(weighted, slices.Clone(mismatch), s.innerStop)
		if err != nil {
			return math.Inf(1)
		}
		return result.Decrease + result.Remaining
	}
	_ = s.preconditioner().Inverse(1)(weighted, mismatch) // a low-rank inverse cannot fail
	if energy := krylov.Dot(mismatch, weighted) / 2; energy >= 0 {
		return energy
	}
	return math.Inf(1)
}
