package radiative

import (
	"context"
	"maps"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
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
	refinePasses = 5
	// The field's strength c2 is found from weakField on, and not pushed beyond
	// strongField, where the model grows too curved for MGVI.
	weakField, strongField = 0.25, 0.6
)

// around returns priors about the values, with deviations that are shares of them.
func around(values, shares map[string]float64) Priors {
	priors := Priors{}
	for name, share := range shares {
		priors[name] = about(values[name], share)
	}
	return priors
}

// refine centres the priors on the posterior, by short runs of MGVI on a coarse
// grid. The mode would not do: it exaggerates c2 without bound.
func (l *locator) refine(ctx context.Context, fit map[string]float64, top float64) (Priors, error) {
	fineNodes, fineK := l.medium.Grid.count(), fit["k"]
	if err := l.coarsen(); err != nil {
		return nil, err
	}
	centre, err := l.fitCentre(ctx, fit)
	if err != nil {
		return nil, err
	}
	widths := maps.Clone(defaultWidths)
	centred := func() Priors {
		priors := around(fit, widths).with(centre)
		// A position's error does not grow with its distance from the origin.
		depth := min(fit["z_cen"], max(fit["z_cen"]-top, fit["w"]/2))
		priors["z_cen"] = LogNormal{fit["z_cen"], widths["z_cen"] * depth}
		return l.open(priors).rounded().with(l.given)
	}
	fit["c2"] = weakField
	start := tensor.Set{}
	for pass := range refinePasses {
		p := NewSourcePrior(l.medium.Grid, centred())
		posterior, err := l.infer(ctx, &p.Prior, p.Source, vi.Options{
			Iterations: 2, Start: start, Tolerance: sourceTolerance(floats.Sum(l.o.mask.Data())),
		})
		if err != nil {
			return nil, err
		}
		if fit, err = p.valuesAt(posterior.Mean); err != nil {
			return nil, err
		}
		factor := 1.0
		if _, given := l.given["c2"]; !given {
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
	finer := float64(fineNodes) / float64(l.medium.Grid.count())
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

// coarseNodes is about the most that refine works on.
const coarseNodes = 100_000

// coarsen averages the medium and the data onto a grid of at most coarseNodes.
// Each node keeps its noise, so the passes cost as little as on such data.
func (l *locator) coarsen() (err error) {
	fine := l.medium.Grid
	grid, h := fine, fine.Spacing()
	for cell := min(h[0], h[1], h[2]); grid.count() > coarseNodes; cell *= 1.1 {
		for axis, n := range fine.Nodes {
			grid.Nodes[axis] = min(n, max(roundCells(fine.Size[axis]/cell), 16)+1)
		}
	}
	if grid == fine {
		return nil
	}
	s := newSampler(grid, fine.Nodes, l.medium.Absorption, l.medium.Scattering, tensor.Scalar(0), volume.Centimetre, 0, grid.fromGrid(fine))
	if l.medium, err = s.medium(); err != nil {
		return err
	}
	light := Illumination{Absorbed: l.o.data, Sigma: l.o.sigma, Mask: l.o.mask}
	if l.o, err = observe(light, s, l.medium.interior([3]float64{}), nil); err != nil {
		return err
	}
	l.depth = l.medium.depth()
	l.response, err = l.responseOf(l.medium)
	return err
}
