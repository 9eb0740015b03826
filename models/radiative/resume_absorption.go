package radiative

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/model"
	"github.com/tapegrid/tapegrid/models/radiative/internal/priors"
	"github.com/tapegrid/tapegrid/models/radiative/internal/results"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// earlierAbsorptionJob resumes an absorption map of the first release, whose
// checkpoint holds a smooth log-normal field on the nodes. No new run takes it.
func earlierAbsorptionJob(ctx context.Context, in modelInput) (job, error) {
	known, gains := tensor.Set{}, []float64(nil)
	j, err := jobOnNodes(ctx, in, &definition{
		energyTolerance: func(_ Settings, o scene.Observation) float64 { return floats.Sum(o.Mask.Data()) / 125 },
		model: func(ctx context.Context, in modelInput) (m model.Model, err error) {
			// D leaves μa out, as it does on the voxels.
			transparent := in.scene.Medium
			transparent.Absorption = in.scene.Grid.Zeros()
			problem := transparent.Problem(in.boundary)
			sources, found, err := earlierSources(ctx, in, problem)
			for i, q := range sources {
				known[model.Numbered("source", i)] = q
			}
			m, gains = earlierPrior(in.scene.Medium, in.Priors.set()), found
			m.Absorbed = func(mua ad.Value) (absorbed []ad.Value) {
				lambda := ops.Div(mua, ops.Shift(ops.Scale(ops.Div(mua, ops.Add(mua, ad.Const(in.scene.SecondMoment))), 0.8), 1))
				for _, q := range sources {
					absorbed = append(absorbed, ops.Mul(lambda, multigrid.Solve(ad.Const(q), multigrid.Fields{Absorption: lambda}, problem, in.solver)))
				}
				return absorbed
			}
			return m, err
		},
	})
	if err != nil {
		return j, err
	}
	maps.Copy(j.inputs, known)
	collect := j.collect
	j.fits.SourceGains, j.collect = gains, func(ctx context.Context, posterior *vi.Posterior) (results.Results, error) {
		r, err := collect(ctx, posterior)
		if err != nil {
			return r, err
		}
		maps.Copy(r.Fields, known)
		for _, gain := range gains {
			r.SourceGains = append(r.SourceGains, cmp.Or(gain, 1))
		}
		// The mean follows part of the noise, so a χ² below 1 is no fault.
		r.Warnings = append(slices.DeleteFunc(r.Warnings, func(w string) bool { return strings.HasPrefix(w, results.TooClose) }),
			"The first release began this run, so it keeps that release's model, whose deviations are too small in vessels. Run it again in a new directory.")
		return r, nil
	}
	return j, nil
}

// earlierSources corrects each source's power by the first release's gain, unless the user gave its scale.
func earlierSources(ctx context.Context, in modelInput, transparent multigrid.Problem) (sources []*tensor.Tensor, gains []float64, err error) {
	for _, light := range in.data.Illuminations {
		if light.Beam != nil {
			return nil, nil, errors.New("cannot resume: the checkpoint is from a run with a source, not a beam; use that run's inputs, or choose another place")
		}
		source, err := newKnownSource(in, light, grid.Voxels{Shape: in.data.voxels(), Size: in.data.size()})
		if err != nil {
			return nil, nil, err
		}
		sources = append(sources, source.nodes)
	}
	if in.Boundary == "neumann" { // without absorption, such light has nowhere to go
		return sources, nil, nil
	}
	solver, err := multigrid.New(transparent, in.solver)
	for i := 0; err == nil && i < len(sources); i++ {
		gain := 1.0
		switch {
		case in.data.Illuminations[i].SourceScale != 0:
		case i < len(in.stored.SourceGains):
			gain = in.stored.SourceGains[i]
		default:
			gain, err = priors.SourceGain(ctx, in.scene.Medium, in.scene.Observations[i], solver, sources[i])
		}
		gains = append(gains, gain)
		floats.Scale(cmp.Or(gain, 1), sources[i].Data())
	}
	return sources, gains, err
}

// earlierPrior is μa = centre · level · exp(spread · φ).
func earlierPrior(medium scene.Medium, given priors.Set) model.Model {
	h := medium.Grid.Spacing()
	set := priors.Set{
		"mua_level": priors.About(1, 0.3), "mua_spread": {Mean: 1}, "cutoff": {Mean: 0.1 / math.Cbrt(h[0]*h[1]*h[2])}, "slope": {Mean: 4},
	}.Rounded().With(given)
	m := model.Model{Prior: &vi.Prior{}, Priors: set, Name: "mua"}
	m.Scalars = set.DeclareOrFix(m.Prior, "mua_level", "mua_spread", "cutoff", "slope")
	phi := matern(m.Prior, medium.Grid, vi.Matern{Cutoff: m.Scalars["cutoff"], Slope: m.Scalars["slope"]})
	m.Field = func(theta ad.Vars) ad.Value {
		contrast := ops.Exp(ops.Mul(m.Scalars["mua_spread"](theta), phi(theta)))
		return ops.Mul(ad.Const(medium.Absorption), ops.Mul(m.Scalars["mua_level"](theta), contrast))
	}
	return m
}
