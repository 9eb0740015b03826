package priors

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
)

// Only the resumed absorption maps of the first release need this file.
//
// The fluence at depth is the small difference between what the source gives
// and what the data say was absorbed on the way. So an error of 2% in the
// source's power, which a calibration easily has, makes 10% in a vessel's μa
// and more below it. The medium itself shows such an error: its background
// seems to rise or fall with depth. Where most of the lit volume is one
// background, SourceGain takes that trend out.

const (
	gainRange = 0.15 // the largest correction
	gainStd   = 0.05 // the likely error of a calibration
	gainStep  = 0.002
	// backgroundWidth is the distance, in deviations of the noise, from which
	// a node stops counting as background. A wider one lets errors in the
	// source's shape pass for too little power.
	backgroundWidth = 0.8
	// nearCentre is how far a background may be from the prior's centre, in
	// its logarithm, for that centre to count as a second estimate of it.
	nearCentre = 0.1
	// backgroundShare of the clear data must be background to trust the fit.
	backgroundShare = 0.5
	// gapLimit is the share of the absorbed energy that may be unmeasured.
	gapLimit = 0.005
)

// probe is a node's datum and the two terms of its prediction: given by the
// source without absorption, and lost on the way. All are divided by its noise.
type probe struct{ datum, given, lost float64 }

func (p probe) predict(gain float64) float64 { return p.given*gain - p.lost }

// SourceGain returns the factor on a source that makes the background most
// nearly a multiple of the prior's centre: 1 if there is no background, and 0
// if too much is unmeasured to tell. transparent solves without absorption.
func SourceGain(ctx context.Context, medium scene.Medium, o scene.Observation, transparent *multigrid.Solver, q *tensor.Tensor) (float64, error) {
	given, lost := medium.Grid.Zeros(), medium.Grid.Zeros()
	if _, err := transparent.Solve(ctx, given, q); err != nil {
		return 0, err
	}
	if _, err := transparent.Solve(ctx, lost, o.Data); err != nil {
		return 0, err
	}
	if gapShare(medium, o, given) > gapLimit {
		return 0, nil
	}
	var probes []probe
	for node, sigma := range o.Sigma.Data() {
		unit := o.Mask.Data()[node] * medium.Absorption.Data()[node] / sigma
		probes = append(probes, probe{o.Mask.Data()[node] * o.Data.Data()[node] / sigma, unit * given.Data()[node], unit * lost.Data()[node]})
	}
	return bestGain(probes), nil
}

// gapShare estimates the energy absorbed at nodes without data, as a share of all.
func gapShare(medium scene.Medium, o scene.Observation, fluence *tensor.Tensor) float64 {
	missing := 0.0
	for node, mua := range medium.Absorption.Data() {
		if o.Share != nil && o.Share.Data()[node] == 0 {
			missing += mua * fluence.Data()[node]
		}
	}
	return missing / floats.Dot(medium.Absorption.Data(), fluence.Data())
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
	// Where the prediction is below the noise, a vessel cannot be told from background.
	lit := slices.DeleteFunc(slices.Clone(probes), func(p probe) bool { return typical*p.predict(1) < 1 })

	best, bestLevel := scanGains(func(gain float64) (level, score float64) {
		level = typical
		for range 8 {
			level, score = refineLevel(lit, gain, level)
		}
		return level, score
	})
	if math.Abs(math.Log(bestLevel)) < nearCentre {
		halfway := math.Sqrt(bestLevel)
		best, bestLevel = scanGains(func(gain float64) (level, score float64) {
			_, score = refineLevel(lit, gain, halfway)
			return halfway, score
		})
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

// scanGains returns the most probable gain, and with it the level: the
// background's μa over the prior's centre.
func scanGains(fit func(gain float64) (level, score float64)) (best, bestLevel float64) {
	bestScore := math.Inf(-1)
	for step := -math.Round(gainRange / gainStep); step*gainStep <= gainRange; step++ {
		gain := 1 + step*gainStep
		level, score := fit(gain)
		deviations := (gain - 1) / gainStd
		if score -= deviations * deviations / 2; score > bestScore {
			best, bestLevel, bestScore = gain, level, score
		}
	}
	return best, bestLevel
}

// refineLevel scores datum = level·prediction with Welsch's loss, which ignores
// outliers, and returns a level that scores better.
func refineLevel(probes []probe, gain, level float64) (better, score float64) {
	var overlap, norm float64
	for _, p := range probes {
		predicted := p.predict(gain)
		residual := (p.datum - level*predicted) / backgroundWidth
		weight := math.Exp(-residual * residual / 2)
		overlap, norm, score = overlap+weight*predicted*p.datum, norm+weight*predicted*predicted, score+weight
	}
	if norm == 0 {
		return level, score
	}
	return overlap / norm, score
}
