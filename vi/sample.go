package vi

import (
	"fmt"
	"slices"

	"github.com/tapegrid/tapegrid/internal/krylov"
)

// sampler draws residuals about one mean, where the metric is M = 1 + JᵀJ.
type sampler struct {
	centre        *point
	mean          []float64
	held          blocks
	approximation *krylov.LowRank // of JᵀJ
	seed          uint64
	stop          krylov.Stop
}

func newSampler(p *problem, mean []float64, held blocks, o *Options) (*sampler, error) {
	centre, err := p.at(mean)
	if err != nil {
		return nil, err
	}
	approximation, err := learnScalars(centre.fisher(centre, held), p.parameters, held)
	if err != nil {
		return nil, err
	}
	return &sampler{
		centre: centre, mean: mean, held: held, seed: o.Seed,
		approximation: approximation,
		stop:          krylov.Stop{Limit: o.CGLimit, Absolute: innerShare * o.Tolerance},
	}, nil
}

// target returns Jᵀn + ξ, whose covariance is M, and ξ, for standard normal n
// and ξ. A pair has the same n and ξ in every iteration. That makes the
// iterations converge, and lets each solve start from the last one's answer.
func (s *sampler) target(pair int) (target, xi []float64, err error) {
	target, xi = make([]float64, len(s.mean)), make([]float64, len(s.mean))
	fillNormal(s.centre.scratch, s.seed, fmt.Sprint("data ", pair))
	fillNormal(xi, s.seed, fmt.Sprint("parameters ", pair))
	s.held.clear(xi)
	err = s.centre.pull(target, s.centre.scratch, s.held)
	krylov.Axpy(target, 1, xi, target)
	return target, xi, err
}

// linear solves M·r = target for an MGVI residual r. earlier holds the last
// iteration's residuals. A pair that is not among them starts from the prior
// sample ξ, which is already right wherever the data say nothing.
//
// Pair 0 teaches the preconditioner, so it must come first on every rank.
func (s *sampler) linear(r []float64, pair int, earlier [][]float64) (krylov.Result, error) {
	residual, xi, err := s.target(pair)
	if err != nil {
		return krylov.Result{}, err
	}
	if 2*pair < len(earlier) {
		krylov.Axpy(r, -1, earlier[2*pair+1], earlier[2*pair])
		krylov.Scale(r, 0.5, r)
	} else {
		copy(r, xi)
	}
	fisher, product := s.centre.fisher(s.centre, s.held), xi
	if err := krylov.Shifted(1, fisher)(product, r); err != nil {
		return krylov.Result{}, err
	}
	krylov.Axpy(residual, -1, product, residual)
	rank := 0
	if pair == 0 {
		rank = maxRank(len(r))
	}
	return s.approximation.Solve(fisher, r, residual, s.stop, rank)
}

// curveSteps limits geoVI's Newton steps for one sample.
const curveSteps = 20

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
	target, _, err := s.target(sample / 2)
	if err != nil {
		return result, err
	}
	krylov.Scale(target, float64(1-2*(sample%2)), target)
	// The mean itself is the way out if the linear sample lies where the model fails.
	origin := bend{r: make([]float64, len(r)), at: s.centre, mismatch: slices.Clone(target), energy: s.energy(target)}
	current, ok := s.approach(origin, r, target)
	for ; ok && current.energy > s.stop.Absolute && result.Steps < curveSteps; result.Steps++ {
		step, jacobian := make([]float64, len(r)), krylov.Shifted(1, s.centre.fisher(current.at, s.held))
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
	for try, length := 0, 1.0; try < maxBacktracks; try, length = try+1, length/2 {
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
	at, err := s.centre.at(displaced(s.mean, [][]float64{r}, 0))
	if err != nil {
		return bend{}, err
	}
	for _, b := range at.coordinates {
		krylov.Axpy(at.scratch[b.lo:b.hi], -1, at.linear.Value()[b.name].Data(), s.centre.linear.Value()[b.name].Data())
	}
	mismatch := make([]float64, len(r))
	if err := s.centre.pull(mismatch, at.scratch, s.held); err != nil {
		return bend{}, err
	}
	krylov.Axpy(mismatch, 1, target, mismatch)
	krylov.Axpy(mismatch, -1, r, mismatch)
	return bend{r: r, at: at, mismatch: mismatch, energy: s.energy(mismatch)}, nil
}

func (s *sampler) energy(mismatch []float64) float64 {
	weighted := make([]float64, len(mismatch))
	_ = s.approximation.Inverse(1)(weighted, mismatch) // a low-rank inverse cannot fail
	return krylov.Dot(mismatch, weighted) / 2
}
