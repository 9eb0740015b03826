package priors

import (
	"context"
	"errors"
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// SourceModel is the model that the first fits are made with.
type SourceModel struct {
	// Profile returns the source without its field.
	Profile func(grid.Grid, Scalars) vi.Quantity
	// Source declares the field, and returns the whole source.
	Source func(*vi.Prior, grid.Grid, Scalars) vi.Quantity
	// Response returns the map from a source to the absorbed energy.
	Response func(scene.Medium) (Response, error)
}

// Response turns a source into absorbed energy, inside a model and outside.
type Response interface {
	Apply(q ad.Value) ad.Value
	Absorbed(ctx context.Context, q *tensor.Tensor) (*tensor.Tensor, error)
}

// Options say which priors to derive.
type Options struct {
	Given Set
	// Paper only adapts the paper's to the scene.
	Paper bool
	// Legacy takes the first release's rules, to resume one of its runs.
	Legacy bool
}

// ForSource returns the given priors, and derives the others.
//
// The paper's suit one beam in one box. Here first fits find the beam, and the
// priors are centred on it.
func ForSource(ctx context.Context, sc scene.Scene, model SourceModel, options Options) (Set, error) {
	l := &locator{Options: options, model: model}
	if err := l.use(sc); err != nil {
		return nil, err
	}
	if l.Paper {
		return l.paperPriors(ctx)
	}
	return l.priors(ctx)
}

// locator makes the first fits.
type locator struct {
	Options
	model    SourceModel
	scene    scene.Scene
	o        scene.Observation
	response Response
	depth    *tensor.Tensor
}

func (l *locator) use(sc scene.Scene) (err error) {
	l.scene, l.o, l.depth = sc, sc.Observations[0], sc.Depth()
	if l.Legacy {
		l.depth = sc.Grid.Coordinates(2)
	}
	l.response, err = l.model.Response(sc.Medium)
	return err
}

// flatten makes the profile constant along the flat axes.
func (l *locator) flatten(priors Set) Set {
	const wide = 1000
	for axis, names := range [3][2]string{{"x_cen", "sigma_x"}, {"y_cen", "sigma_y"}, {"z_cen", "w"}} {
		if side := l.scene.Grid.Size[axis]; l.scene.Flat[axis] {
			priors = priors.With(Set{names[0]: About(side/2, 0.1), names[1]: About(wide*side, 0.1)})
		}
	}
	return priors
}

// paperPriors stretches the paper's lateral centres and widths to the box,
// counts depth from the body's surface, and scales c1 to the data.
func (l *locator) paperPriors(ctx context.Context) (Set, error) {
	priors := Paper()
	for axis, names := range [][]string{{"x_cen", "sigma_x"}, {"y_cen", "sigma_y"}} {
		for _, name := range names {
			priors[name] = priors[name].times(l.scene.Grid.Size[axis] / paperSize[axis])
		}
	}
	priors["z_cen"] = LogNormal{priors["z_cen"].Mean + l.moments().top, priors["z_cen"].Std}
	priors = l.flatten(priors).With(l.Given)
	c1, _, err := l.amplitude(ctx, priors)
	priors["c1"] = About(c1, 0.2)
	return priors.Rounded().With(l.Given), errors.Join(err, checkAmplitude(c1))
}

func (l *locator) priors(ctx context.Context) (Set, error) {
	light := l.moments()
	loose, err := l.searchProfile(ctx, light)
	if err != nil {
		return nil, err
	}
	fit, err := l.fitProfile(ctx, loose)
	if err != nil {
		return nil, err
	}
	width, _ := l.lateralScales(fit)
	fit["c2"], fit["cutoff"], fit["slope"] = 0.5, 0.6/width, 5
	if !l.Legacy {
		return l.refine(ctx, fit, light.top)
	}
	centre, err := l.fitCentre(ctx, fit)
	first := Set{}
	for name, share := range map[string]float64{
		"c1": 0.3, "sigma_x": 0.1, "sigma_y": 0.1, "w": 0.2, "z_cen": 0.1, "k": 0.1, "c2": 0.05, "cutoff": 0.1, "slope": 0.1,
	} {
		first[name] = About(fit[name], share)
	}
	return first.With(centre).Rounded().With(l.Given), err
}

// lateralScales returns the beam's width and the cell's, across the axes that are not flat.
func (l *locator) lateralScales(fit map[string]float64) (width, cell float64) {
	h := l.scene.Grid.Spacing()
	switch {
	case l.scene.Flat[0] && l.scene.Flat[1]:
		return l.scene.Grid.Size[2] / 4, h[2]
	case l.scene.Flat[0]:
		return fit["sigma_y"], h[1]
	case l.scene.Flat[1]:
		return fit["sigma_x"], h[0]
	}
	return math.Sqrt(fit["sigma_x"] * fit["sigma_y"]), max(h[0], h[1])
}

func (l *locator) infer(ctx context.Context, prior *vi.Prior, source vi.Quantity, options vi.Options) (*vi.Posterior, error) {
	return vi.Run(ctx, prior, func(theta ad.Vars) vi.Likelihood {
		return l.o.Likelihood(l.response.Apply(source(theta)))
	}, options)
}

// fitMode approximates the mode of a source's posterior. It ends at a fall
// in energy below a share of the χ² without any source.
func (l *locator) fitMode(ctx context.Context, prior *vi.Prior, source vi.Quantity, share float64) (*vi.Posterior, error) {
	return l.infer(ctx, prior, source, vi.Options{
		Method: vi.MAP, Tolerance: share * l.o.Dot(l.o.Data, l.o.Data), CGLimit: 15,
		Callback: func(*vi.Posterior) error { return vi.ErrStop },
	})
}

// fitCentre returns priors at the lateral centroid of the source once the field has
// corrected the profile. The profile's own centre is no good: a Gaussian
// fitted to a flat beam leans to the side where the data are more precise.
func (l *locator) fitCentre(ctx context.Context, fixed map[string]float64) (Set, error) {
	prior, scalars := &vi.Prior{}, Scalars{}
	for name, value := range fixed {
		scalars[name] = vi.Fixed(value)
	}
	source := l.model.Source(prior, l.scene.Grid, scalars)
	mode, err := l.fitMode(ctx, prior, source, 5e-4)
	if err != nil {
		return nil, err
	}
	centre, _, err := mode.MomentsOf(func(theta ad.Vars) ad.Vars { return l.scene.Centroid(source(theta), l.depth) })
	if err != nil {
		return nil, err
	}
	// The field can make up for any shift of the profile, so only a narrow
	// prior keeps the centre on the beam. This is about the centroid's own error.
	width, cell := l.lateralScales(fixed)
	x, y, lateral := centre["x"].Item(), centre["y"].Item(), max(0.015*width, 0.1*cell)
	return Set{"x_cen": {x, min(lateral, x/2)}, "y_cen": {y, min(lateral, y/2)}}, nil
}

// fitProfile returns the most probable profile without the field.
func (l *locator) fitProfile(ctx context.Context, priors Set) (map[string]float64, error) {
	prior := &vi.Prior{}
	scalars := priors.Declare(prior, ProfileParameters...)
	mode, err := l.fitMode(ctx, prior, l.model.Profile(l.scene.Grid, scalars), 2e-6)
	if err != nil {
		return nil, err
	}
	return scalars.at(mode.Mean)
}
