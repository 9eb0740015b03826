package absorbers

import (
	"context"
	"maps"
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/model"
	"github.com/tapegrid/tapegrid/models/radiative/internal/priors"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/vi"
)

const (
	// These are the prior deviations of a simulation's.
	knownUnit, knownPulse, knownScattering = 0.003, 0.02, 0.02
	// A unit of 1 is taken if it lies within so many posterior deviations, and unitSlack.
	unitDeviations, unitSlack = 4, 0.04
	unitSamples               = 16
)

// trySimulatedUnit weighs two priors: that the unit is unknown, and that the
// data are shares of the beam, as a simulation gives them. In a medium that
// varies smoothly the data hardly tell the unit, so it matters to know it.
func (f *fit) trySimulatedUnit(ctx context.Context) (bool, error) {
	if _, given := f.Given[Unit]; given || !f.hasBeams() || !f.MayBeSimulated || math.Abs(math.Log(f.values[Unit].Item())) > math.Log(5) {
		return false, nil
	}
	known, start := priors.Set{Scattering: priors.About(1, knownScattering)}, maps.Clone(f.theta)
	for l := 0; l < len(f.Lights) && len(f.Lights) > 1 && f.Given[Pulse].Mean == 0; l++ {
		known[model.Numbered(Pulse, l)] = priors.About(1, knownPulse)
	}
	for name := range known {
		delete(start, name)
	}
	trial := f.Model(Anchor{f.withGiven(f.priors.With(known)), f.model.Arrays})
	posterior, err := vi.Run(ctx, trial.prior, trial.Likelihood, vi.Options{
		Start: start, Samples: roundSamples, FinalSamples: unitSamples, Seed: f.Seed, Iterations: 1, Tolerance: 4,
	})
	if err != nil {
		return false, err
	}
	mean, std, err := posterior.Moments(func(x ad.Vars) ad.Value { return ops.Log(trial.scalars[Unit](x)) })
	if err != nil || math.Abs(mean.Item()) > unitDeviations*std.Item()+unitSlack {
		return false, err
	}
	f.priors = trial.Priors.With(priors.Set{Unit: priors.About(1, knownUnit)})
	start = posterior.Mean.Clone()
	delete(start, Unit)
	f.model = f.Model(Anchor{f.priors, f.model.Arrays})
	if err := f.move(ctx, start); err != nil {
		return false, err
	}
	return true, f.illuminate(ctx, 0)
}

// Simulated reports whether the data were taken as shares of the beam.
func (m *Model) Simulated() bool { return m.Priors[Unit] == priors.About(1, knownUnit) }
