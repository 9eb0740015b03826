package priors

import (
	"context"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// The deviations of the default priors, as shares of their means. The field
// can make up for any change of these scalars, but only along a curved ridge,
// which MGVI's samples leave. Under wider priors the scalars differ between
// seeds by more than their deviations.
var (
	defaultWidths = map[string]float64{
		"c1": 0.08, "sigma_x": 0.07, "sigma_y": 0.07, "w": 0.07, "z_cen": 0.07, "k": 0.1, "c2": 0.03, "cutoff": 0.06, "slope": 0.1,
	}
	legacyWidths = map[string]float64{
		"c1": 0.3, "sigma_x": 0.1, "sigma_y": 0.1, "w": 0.2, "z_cen": 0.1, "k": 0.1, "c2": 0.05, "cutoff": 0.1, "slope": 0.1,
	}
)

const (
	// CoarseNodes is the most that refine works on.
	CoarseNodes  = 100_000
	refinePasses = 5
	// The field's strength c2 is found from weakField on, and not pushed beyond
	// strongField, where the model grows too curved for MGVI.
	weakField, strongField = 0.25, 0.6
)

// around returns priors about the values, with deviations that are shares of them.
func around(values, shares map[string]float64) Set {
	priors := Set{}
	for name, share := range shares {
		priors[name] = About(values[name], share)
	}
	return priors
}

// refine centres the priors on the posterior, by short runs of MGVI on a coarse
// grid. The mode would not do: it exaggerates c2 without bound.
func (l *locator) refine(ctx context.Context, fit map[string]float64, top float64) (Set, error) {
	fineNodes, fineK := l.scene.Grid.Count(), fit["k"]
	coarse, err := l.scene.Coarsened(CoarseNodes)
	if err == nil && coarse.Grid != l.scene.Grid {
		err = l.use(coarse)
	}
	if err != nil {
		return nil, err
	}
	centre, err := l.fitCentre(ctx, fit)
	if err != nil {
		return nil, err
	}
	widths := maps.Clone(defaultWidths)
	centred := func() Set {
		priors := around(fit, widths).With(centre)
		// A position's error does not grow with its distance from the origin.
		depth := min(fit["z_cen"], max(fit["z_cen"]-top, fit["w"]/2))
		priors["z_cen"] = LogNormal{fit["z_cen"], widths["z_cen"] * depth}
		return l.flatten(priors).Rounded().With(l.Given)
	}
	fit["c2"] = weakField
	start := tensor.Set{}
	for pass := range refinePasses {
		prior := &vi.Prior{}
		scalars := centred().Declare(prior, slices.Concat(ProfileParameters, FieldParameters)...)
		posterior, err := l.infer(ctx, prior, l.model.Source(prior, l.scene.Grid, scalars), vi.Options{
			Iterations: 2, Start: start, Tolerance: SourceEnergyTolerance(l.o),
		})
		if err != nil {
			return nil, err
		}
		if fit, err = scalars.at(posterior.Mean); err != nil {
			return nil, err
		}
		factor := 1.0
		if _, given := l.Given["c2"]; !given {
			factor = min(strengthFactor(posterior.Mean), max(1, strongField/fit["c2"]))
		}
		fit["c2"] *= factor
		start["phi"] = posterior.Mean["phi"].Clone()
		floats.Scale(1/factor, start["phi"].Data())
		if pass > 0 && math.Abs(math.Log(factor)) < 0.1 {
			break
		}
	}
	// More data resolve more of the field, and move the scalars further.
	finer := float64(fineNodes) / float64(l.scene.Grid.Count())
	if finer > 1 { // the coarse grid blurs the window's edges
		fit["k"] = fineK
	}
	for name := range widths {
		widths[name] *= math.Pow(finer, 0.25)
	}
	fit["c2"] *= math.Pow(finer, 0.125)
	return centred(), nil
}

// strengthFactor returns MacKay's update of c2: the evidence peaks where the
// squared length of the field's mean equals the number of directions that the
// data inform. The difference of the two is what pulls c2 off its prior.
func strengthFactor(mean tensor.Set) float64 {
	squared := floats.Dot(mean["phi"].Data(), mean["phi"].Data())
	informed := squared - mean["c2"].Item()/defaultWidths["c2"]
	return min(max(math.Sqrt(squared/max(informed, 1)), 0.5), 2)
}

// SourceEnergyTolerance is the fall in energy that ends a source's iterations.
// vi's default is for a model that is right. This one is an approximation, and
// its mean creeps at about that rate while χ² and the response stand still.
func SourceEnergyTolerance(o scene.Observation) float64 {
	data := floats.Sum(o.Mask.Data())
	return min(data/125, 2*math.Sqrt(data))
}
