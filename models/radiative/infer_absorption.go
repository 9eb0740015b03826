package radiative

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/model"
	"github.com/tapegrid/tapegrid/models/radiative/internal/priors"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// InferAbsorption infers μa from known sources and known scattering.
const InferAbsorption Unknown = "absorption"

// AbsorptionParameters names the scalars of the absorption map.
func AbsorptionParameters() []string { return []string{"mua_level", "mua_spread", "cutoff", "slope"} }

var absorptionDefinition = definition{
	name: InferAbsorption, parameters: AbsorptionParameters(), knownSource: true, model: absorptionModel,
	arrays: func(illuminations int) float64 { return 20 + 40*float64(illuminations) },
	// Every clear datum moves a parameter.
	energyTolerance: func(_ Settings, o scene.Observation) float64 { return floats.Sum(o.Mask.Data()) / 125 },
}

// absorptionModel infers μa = centre · level · exp(spread · φ).
func absorptionModel(ctx context.Context, in modelInput) (m model.Model, err error) {
	sc := in.scene
	for node, mua := range sc.Absorption.Data() {
		if mua == 0 && sc.Scattering.Data()[node] > 0 {
			return m, errors.New("mua is the centre of a prior on log mua, so it cannot be 0 in the body; give a typical positive value")
		}
	}
	// D leaves μa out. If it fell as μa rises, a far too large μa would explain
	// a node's energy as well as the true one.
	transparent := sc.Medium
	transparent.Absorption = sc.Grid.Zeros()
	problem := transparent.Problem(in.boundary)
	sources, err := knownSources(ctx, in, problem)
	if err != nil {
		return m, err
	}
	m = absorptionPrior(sc.Medium, in.Priors.set())
	m.SourceGains, m.Warnings = sources.gains, sources.warnings
	for i, q := range sources.fields {
		m.Known[model.Numbered("source", i)] = q
	}
	m.Absorbed = func(mua ad.Value) (absorbed []ad.Value) {
		lambda := effectiveAbsorption(mua, ad.Const(sc.SecondMoment))
		for _, q := range sources.fields {
			fluence := multigrid.Solve(ad.Const(q), multigrid.Fields{Absorption: lambda}, problem, in.solver)
			absorbed = append(absorbed, ops.Mul(lambda, fluence))
		}
		return absorbed
	}
	return m, nil
}

// effectiveAbsorption returns λ = μa / (1 + ⅘ μa/(μa + (1−g²)μs)), the
// second-order (SP₂) correction of the diffusion equation. Without it a blood
// vessel absorbs too much, and so is inferred too weak.
func effectiveAbsorption(mua, secondMoment ad.Value) ad.Value {
	return ops.Div(mua, ops.Shift(ops.Scale(ops.Div(mua, ops.Add(mua, secondMoment)), 0.8), 1))
}

// absorptionPrior allows a contrast of tens in structures a few nodes wide.
// The spectrum of φ is not inferred: sharp edges would drive it towards white
// noise, which leaves nothing to average the data's noise with.
func absorptionPrior(medium scene.Medium, given priors.Set) model.Model {
	h := medium.Grid.Spacing()
	set := priors.Set{
		"mua_level":  priors.About(1, 0.3),
		"mua_spread": {Mean: 1},
		"cutoff":     {Mean: 0.1 / math.Cbrt(h[0]*h[1]*h[2])},
		"slope":      {Mean: 4},
	}.Rounded().With(given)
	m := model.Model{Prior: &vi.Prior{}, Priors: set, Scalars: priors.Scalars{}, Name: "mua", FollowsNoise: true, Known: tensor.Set{}}
	for _, name := range AbsorptionParameters() {
		if prior := set[name]; prior.Std > 0 {
			m.Scalars[name] = m.Prior.LogNormal(name, prior.Mean, prior.Std)
		} else {
			m.Scalars[name] = vi.Fixed(prior.Mean)
		}
	}
	phi := matern(m.Prior, medium.Grid, m.Scalars["cutoff"], m.Scalars["slope"])
	m.Field = func(theta ad.Vars) ad.Value {
		contrast := ops.Exp(ops.Mul(m.Scalars["mua_spread"](theta), phi(theta)))
		return ops.Mul(ad.Const(medium.Absorption), ops.Mul(m.Scalars["mua_level"](theta), contrast))
	}
	return m
}
