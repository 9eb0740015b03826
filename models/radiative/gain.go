package radiative

import (
	"context"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
)

// The fluence at depth is the small difference between what the source gives
// and what the data say was absorbed on the way. So an error of 2% in the
// source's power, which a calibration easily has, makes 10% in a vessel's μa
// and more below it. The medium itself shows such an error: its background
// seems to rise or fall with depth. Where most of the lit volume is one
// background, fitGain takes that trend out.

const (
	gainRange = 0.15 // the largest correction
	gainStd   = 0.05 // the likely error of a calibration
	gainStep  = 0.002
	// backgroundWidth is the distance, in deviations of the noise, from which
	// a node stops counting as background.
	backgroundWidth = 2
	// backgroundShare of the clear data must be background to trust the fit.
	backgroundShare = 0.5
)

// probe is a node at which the prior's centre would absorb given·gain − lost.
// All three are in units of the node's noise.
type probe struct{ datum, given, lost float64 }

func (p probe) predict(gain float64) float64 { return p.given*gain - p.lost }

// fitGain returns the factor on a source that makes the background most
// nearly a multiple of the prior's centre, or 1 if there is no background.
// transparent is the medium's solver without absorption.
func (j *job) fitGain(ctx context.Context, transparent *multigrid.Solver, q *tensor.Tensor, o observation) (float64, error) {
	given, lost := j.medium.Grid.zeros(), j.medium.Grid.zeros()
	if _, err := transparent.Solve(ctx, given, q); err != nil {
		return 0, err
	}
	if _, err := transparent.Solve(ctx, lost, o.data); err != nil {
		return 0, err
	}
	j.setUpSolves += 2
	var probes []probe
	for node, sigma := range o.sigma.Data() {
		unit := o.mask.Data()[node] * j.medium.Absorption.Data()[node] / sigma
		probes = append(probes, probe{o.mask.Data()[node] * o.data.Data()[node] / sigma, unit * given.Data()[node], unit * lost.Data()[node]})
	}
	return bestGain(probes), nil
}

func bestGain(probes []probe) float64 {
	const distinct = 5 // deviations of the noise
	var ratios []float64
	for _, p := range probes {
		if p.datum > distinct && p.predict(1) > 0 {
			ratios = append(ratios, p.datum/p.predict(1))
		}
	}
	if len(ratios) < 100 {
		return 1
	}
	slices.Sort(ratios)
	typical := ratios[len(ratios)/2]
	// Where the background is lost in the noise, so is what stands out from it.
	lit := slices.DeleteFunc(slices.Clone(probes), func(p probe) bool { return typical*p.predict(1) < 1 })

	best, bestLevel, bestScore := 1.0, typical, math.Inf(-1)
	for step := -math.Round(gainRange / gainStep); step*gainStep <= gainRange; step++ {
		gain := 1 + step*gainStep
		level, score := fitLevel(lit, gain, typical)
		if score -= math.Pow((gain-1)/gainStd, 2) / 2; score > bestScore {
			best, bestLevel, bestScore = gain, level, score
		}
	}
	background := 0
	for _, p := range probes {
		if predicted := bestLevel * p.predict(best); p.datum > distinct && math.Abs(p.datum-predicted) < 0.25*predicted {
			background++
		}
	}
	if float64(background) < backgroundShare*float64(len(ratios)) {
		return 1
	}
	return best
}

// fitLevel fits datum = level·prediction with Welsch's loss, which ignores
// outliers. The score is a log likelihood for the nodes that fit.
func fitLevel(probes []probe, gain, level float64) (_, score float64) {
	for range 8 {
		var overlap, norm float64
		score = 0
		for _, p := range probes {
			predicted := p.predict(gain)
			residual := (p.datum - level*predicted) / backgroundWidth
			weight := math.Exp(-residual * residual / 2)
			overlap, norm = overlap+weight*predicted*p.datum, norm+weight*predicted*predicted
			score += weight * backgroundWidth * backgroundWidth
		}
		if norm > 0 {
			level = overlap / norm
		}
	}
	return level, score
}
