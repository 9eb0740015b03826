package radiative

import (
	"cmp"
	"context"

	"github.com/tapegrid/tapegrid/models/radiative/internal/model"
	"github.com/tapegrid/tapegrid/models/radiative/internal/results"
	"github.com/tapegrid/tapegrid/models/radiative/internal/rundir"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// job is a model that is ready for the inference.
type job struct {
	model.Model
	likelihood vi.Model
	start      tensor.Set
	// inputs are what the model depends on besides its data, and fits what a resumed run needs.
	inputs tensor.Set
	fits   rundir.FirstFits
	// The margin and the energy tolerance, with their defaults filled in.
	margin, energyTolerance float64
	collect                 func(context.Context, *vi.Posterior) (results.Results, error)
}

// sourceJob is for a medium that is known.
func sourceJob(ctx context.Context, in modelInput) (job, error) {
	return jobOnNodes(ctx, in, in.Infer.definition())
}

func jobOnNodes(ctx context.Context, in modelInput, unknown *definition) (j job, err error) {
	options := in.sceneOptions()
	options.UnknownMua = in.Infer.definition().knownLight()
	if in.scene, err = scene.New(in.data.volumes(), options); err != nil {
		return j, err
	}
	sc := in.scene
	in.Margin, in.EnergyTolerance = sc.Margin, cmp.Or(in.EnergyTolerance, unknown.energyTolerance(in.Settings, sc.Observations[0]))
	m, err := unknown.model(ctx, in)
	if err != nil {
		return j, err
	}
	return job{
		Model: m, likelihood: m.Likelihood(sc.Observations), fits: in.stored, margin: in.Margin, energyTolerance: in.EnergyTolerance,
		inputs: tensor.Set{"mua": sc.Absorption, "scattering": sc.Scattering, "anisotropy": sc.SecondMoment},
		collect: func(ctx context.Context, posterior *vi.Posterior) (results.Results, error) {
			return results.Collect(ctx, sc, m, posterior, results.Options{
				Linearised: in.Method == vi.MGVI && in.Preset != presetPaper, MovingSamples: in.Samples, Seed: in.Seed, Chains: in.Method == vi.NUTS,
			})
		},
	}, nil
}
