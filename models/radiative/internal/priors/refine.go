package priors

import (
	"context"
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
var defaultWidths = map[string]float64{
	"c1": 0.08, "sigma_x": 0.07, "sigma_y": 0.07, "w": 0.07, "z_cen": 0.07, "k": 0.1, "c2": 0.03, "cutoff": 0.06, "slope": 0.1,
}

const (
	// CoarseNodes limits the grid of the short runs in refine.
	CoarseNodes    = 100_000
	strengthPasses = 4
	strengthWidth  = 0.05
	// The field's strength c2 is found from weakField on, and not pushed beyond
	// strongField, where the model grows too curved for MGVI.
	weakField, strongField = 0.25, 0.58
)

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
	centred := func(widen float64) Set {
		priors := Set{}
		for name, share := range defaultWidths {
			priors[name] = About(fit[name], widen*share)
		}
		// A position's error does not grow with its distance from the origin.
		depth := min(fit["z_cen"], max(fit["z_cen"]-top, fit["w"]/2))
		priors["z_cen"] = LogNormal{fit["z_cen"], widen * defaultWidths["z_cen"] * depth}
		return l.flatten(priors.With(centre)).Rounded().With(l.Given)
	}
	start := tensor.Set{}
	pass := func(priors Set) (mean tensor.Set, err error) {
		prior := &vi.Prior{}
		scalars := priors.Declare(prior, slices.Concat(ProfileParameters, FieldParameters)...)
		posterior, err := l.infer(ctx, prior, l.model.Source(prior, l.scene.Grid, scalars), vi.Options{
			Iterations: 2, Start: start, Tolerance: SourceEnergyTolerance(l.o),
		})
		if err != nil {
			return nil, err
		}
		start["phi"] = posterior.Mean["phi"].Clone()
		fit, err = scalars.at(posterior.Mean)
		return posterior.Mean, err
	}
	// While c2 is found, the other scalars get narrow priors, or their
	// nonlinearity would count as the field's.
	fit["c2"] = weakField
	_, found := l.Given["c2"]
	for left := strengthPasses; left > 0 && !found; left-- {
		mean, err := pass(centred(0.25).With(Set{"c2": About(fit["c2"], strengthWidth)}))
		if err != nil {
			return nil, err
		}
		factor := min(strengthFactor(mean), strongField/fit["c2"])
		fit["c2"] *= factor
		floats.Scale(1/factor, start["phi"].Data())
		found = math.Abs(math.Log(factor)) < 0.05 || fit["c2"] > 0.9*strongField
	}
	// A field at its limit takes over from the profile, which must then move far.
	// On a coarser grid one pass does, since the priors are widened below.
	finer := float64(fineNodes) / float64(l.scene.Grid.Count())
	for again, left := true, 2; again && left > 0; left-- {
		if _, err := pass(centred(1)); err != nil {
			return nil, err
		}
		again, fit["c2"] = fit["c2"] > strongField && finer == 1, min(fit["c2"], strongField)
	}
	// More data resolve more of the field, and move the scalars further.
	if finer > 1 { // the coarse grid blurs the window's edges
		fit["c2"], fit["k"] = fit["c2"]*math.Pow(finer, 0.125), fineK
	}
	return centred(math.Pow(finer, 0.25)), nil
}

// strengthFactor returns MacKay's update of c2: the evidence peaks where the
// squared length of the field's mean equals the number of directions that the
// data inform. The difference of the two is what pulls c2 off its prior.
func strengthFactor(mean tensor.Set) float64 {
	squared := floats.Dot(mean["phi"].Data(), mean["phi"].Data())
	informed := squared - mean["c2"].Item()/strengthWidth
	return min(max(math.Sqrt(squared/max(informed, 1)), 0.5), 2)
}

// SourceEnergyTolerance is the fall in energy that ends a source's iterations.
// vi's default is for a model that is right. This one is an approximation, and
// its mean creeps at about that rate while χ² and the response stand still.
func SourceEnergyTolerance(o scene.Observation) float64 {
	data := floats.Sum(o.Mask.Data())
	return min(data/125, 2*math.Sqrt(data))
}
