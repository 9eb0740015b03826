package absorbers

import (
	"context"
	"maps"
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/model"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/models/radiative/internal/priors"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

const (
	// These are prior deviations: for a simulation, whose unit and scattering
	// are all but exact, and for the scattering that a source was fitted to.
	simulatedUnit, simulatedPulse, simulatedScattering, knownScattering = 0.001, 0.02, 0.003, 0.02
	// In an even body, a unit of 1 is taken if it lies within so many posterior deviations, and unitSlack.
	unitDeviations, unitSlack = 4, 0.04
	unitSamples               = 16
	// unevenSpread marks a body in which the fading of the light does not tell the
	// unit. A fit there drifts to a unit several times too large, at which the
	// absorbers shade less and a weaker field explains the data, and seems sure of it.
	unevenSpread = 0.2
	// In such a body, a unit of 1 is taken if it is within this factor of the prior's.
	plausibleUnit = 4
)

// unitIsOpen reports whether the rounds are still fitting a unit that nothing else fixes.
func (f *fit) unitIsOpen() bool {
	return f.Given[Unit].Mean == 0 && f.priors[Unit].Std > f.priors[Unit].Mean
}

// settleUnit chooses between three priors, and reports whether it changed to one:
// the data are shares of the beam, as a simulation gives them; the unit is held
// near where the body absorbs as much as the prior's centre would; or it stays open.
func (f *fit) settleUnit(ctx context.Context) (changed bool, err error) {
	if !f.unitIsOpen() {
		return false, nil
	}
	exact, start := priors.Set{Scattering: priors.About(1, simulatedScattering)}, maps.Clone(f.theta)
	for l := 0; l < len(f.Lights) && len(f.Lights) > 1 && f.Given[Pulse].Mean == 0; l++ {
		exact[model.Numbered(Pulse, l)] = priors.About(1, simulatedPulse)
	}
	for name := range exact {
		delete(start, name)
	}
	exact = f.withGiven(f.priors.With(exact))
	uneven := f.spread() > unevenSpread
	simulated := f.MayBeSimulated && f.absorbed < 1 && math.Abs(math.Log(f.centreUnit)) < math.Log(plausibleUnit)
	if simulated && !uneven {
		if simulated, err = f.unitMayBeOne(ctx, exact, start); err != nil {
			return false, err
		}
	}
	switch {
	case simulated:
		f.priors = exact.With(priors.Set{Unit: priors.About(1, simulatedUnit)})
	case uneven:
		// The fit errs upwards, and under too small a unit no absorption explains the data.
		held := priors.Set{Unit: {Mean: f.centreUnit * min(max(math.Sqrt(f.values[Unit].Item()/f.centreUnit), 1), 2)}}
		// What else only the fading tells would take up the drift: the scattering,
		// and the pulses unless there are more images than absorbers.
		held[Scattering] = priors.LogNormal{Mean: f.priors[Scattering].Mean}
		for l := 0; l < len(f.Lights) && len(f.Lights) == len(f.Reference) && len(f.Lights) > 1; l++ {
			held[model.Numbered(Pulse, l)] = priors.LogNormal{Mean: f.priors[model.Numbered(Pulse, l)].Mean}
		}
		f.priors = f.priors.With(held.Rounded())
	default:
		return false, nil
	}
	f.model = f.Model(Anchor{f.priors, f.model.Arrays})
	delete(start, Unit)
	if err := f.move(ctx, start); err != nil {
		return false, err
	}
	return true, f.illuminate(ctx, 0)
}

func (f *fit) unitMayBeOne(ctx context.Context, set priors.Set, start tensor.Set) (bool, error) {
	trial := f.Model(Anchor{set, f.model.Arrays})
	posterior, err := vi.Run(ctx, trial.prior, trial.Likelihood, vi.Options{
		Start: start, Samples: roundSamples, FinalSamples: unitSamples, Seed: f.Seed, Iterations: 1, Tolerance: 4,
	})
	if err != nil {
		return false, err
	}
	mean, std, err := posterior.Moments(func(x ad.Vars) ad.Value { return ops.Log(trial.scalars[Unit](x)) })
	return err == nil && math.Abs(mean.Item()) < unitDeviations*std.Item()+unitSlack, err
}

// Simulated reports whether the data were taken as shares of the beam.
func (m *Model) Simulated() bool { return m.Priors[Unit] == priors.About(1, simulatedUnit) }

// Held returns the relative deviation of a scalar that is held although it is
// uncertain, and otherwise 0. The maps' deviations allow for it.
func (m *Model) Held(name string) float64 {
	prior := m.defaultPriors()[name]
	switch {
	case m.Priors[name].Std > 0 || prior.Std == 0:
		return 0
	case name != Unit:
		return prior.Std / prior.Mean
	}
	// The energy that a body absorbs goes about as the root of its μa, and its unevenness adds a fifth.
	level := m.Priors[m.Components[0].Level]
	return math.Hypot(math.Sqrt(math.Log1p(number.Square(level.Std/level.Mean)))/2, 0.2)
}

// Uncertainty returns a scalar's relative prior deviation, whether it is held or not.
func (m *Model) Uncertainty(name string) float64 {
	return max(m.Held(name), m.Priors[name].Std/m.Priors[name].Mean)
}
