package radiative

import (
	"context"
	"fmt"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/model"
	"github.com/tapegrid/tapegrid/models/radiative/internal/priors"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/vi"
)

// InferSource infers the light source in a known medium.
const InferSource Unknown = "source"

var sourceDefinition = definition{
	name: InferSource, parameters: SourceParameters(), cheapSamples: true, model: sourceModel,
	arrays: func(int) float64 { return 16 },
	energyTolerance: func(s Settings, o scene.Observation) float64 {
		if s.FinalSamples > 0 { // their energy differs from the others' by about as much
			return 1.5 * priors.SourceEnergyTolerance(o)
		}
		return priors.SourceEnergyTolerance(o)
	},
}

func sourceModel(ctx context.Context, in modelInput) (m model.Model, err error) {
	sc := in.scene
	response, err := newResponse(sc.Medium, in.boundary, in.solver)
	if err != nil {
		return m, err
	}
	if m.Priors = in.stored.Priors.With(in.Priors.set()); len(m.Priors) < len(SourceParameters()) {
		in.announce("locating the source")
		m.Refitted = in.stored.Legacy()
		m.Priors, err = priors.ForSource(ctx, sc, priors.SourceModel{
			Profile: profile, Source: source,
			Response: func(medium scene.Medium) (priors.Response, error) {
				if medium == sc.Medium {
					return response, nil
				}
				return newResponse(medium, in.boundary, in.solver)
			},
		}, priors.Options{Given: in.Priors.set(), Paper: in.Preset == presetPaper, Legacy: in.stored.Legacy()})
		if err != nil {
			return m, fmt.Errorf("locating the source: %w", err)
		}
	}
	m.Prior, m.Name, m.KeepSamples = &vi.Prior{}, "source", true
	m.Scalars = m.Priors.Declare(m.Prior, SourceParameters()...)
	q := source(m.Prior, sc.Grid, m.Scalars)
	m.Field = func(theta ad.Vars) ad.Value { return sc.WithinBody(q(theta)) }
	m.Absorbed = func(q ad.Value) []ad.Value { return []ad.Value{response.Apply(q)} }
	m.Derived = func(q ad.Value) ad.Vars { return sc.Centroid(q, sc.Depth()) }
	return m, nil
}
