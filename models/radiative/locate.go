package radiative

import (
	"context"
	"errors"
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// sourcePriors derives the priors that the user did not give.
//
// The paper's suit one beam in one box. Here first fits find the beam, and the
// priors are centred on it.
func (j *job) sourcePriors(ctx context.Context, response *Response) (Priors, error) {
	if known := j.fits.Priors.with(j.Priors); len(known) == len(SourceParameters()) {
		return known, nil
	}
	j.announce("locating the source")
	l := &locator{medium: j.medium, o: j.observations[0], flat: flatAxes(j.data.voxels()), given: j.Priors, legacy: j.fits.legacy()}
	l.responseOf = func(m Medium) (*Response, error) { return newResponse(m, j.surface, l.flat, j.solve) }
	l.response, j.refitted = response, l.legacy
	if l.depth = l.medium.depth(); l.legacy {
		l.depth = l.medium.Grid.coordinates(2)
	}
	defer func() { j.fits.Solves = l.solves }()
	if j.Preset == presetPaper {
		return l.paperPriors(ctx)
	}
	return l.priors(ctx)
}

// locator makes the first fits.
type locator struct {
	medium     Medium
	o          observation
	response   *Response
	responseOf func(Medium) (*Response, error)
	depth      *tensor.Tensor
	flat       [3]bool
	given      Priors
	legacy     bool
	solves     int
}

// open makes the profile constant along the flat axes.
func (l *locator) open(priors Priors) Priors {
	const wide = 1000
	for axis, names := range [3][2]string{{"x_cen", "sigma_x"}, {"y_cen", "sigma_y"}, {"z_cen", "w"}} {
		if side := l.medium.Grid.Size[axis]; l.flat[axis] {
			priors = priors.with(Priors{names[0]: about(side/2, 0.1), names[1]: about(wide*side, 0.1)})
		}
	}
	return priors
}

// paperPriors stretches the paper's lateral centres and widths to the box,
// counts depth from the body's surface, and scales c1 to the data.
func (l *locator) paperPriors(ctx context.Context) (Priors, error) {
	priors := PaperPriors()
	for axis, names := range [][]string{{"x_cen", "sigma_x"}, {"y_cen", "sigma_y"}} {
		for _, name := range names {
			priors[name] = priors[name].times(l.medium.Grid.Size[axis] / paperSize[axis])
		}
	}
	priors["z_cen"] = LogNormal{priors["z_cen"].Mean + l.moments().top, priors["z_cen"].Std}
	priors = l.open(priors).with(l.given)
	c1, _, err := l.amplitude(ctx, priors)
	priors["c1"] = about(c1, 0.2)
	return priors.rounded().with(l.given), errors.Join(err, checkAmplitude(c1))
}

func (l *locator) priors(ctx context.Context) (Priors, error) {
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
	if !l.legacy {
		return l.refine(ctx, fit, light.top)
	}
	centre, err := l.fitCentre(ctx, fit)
	return around(fit, legacyWidths).with(centre).rounded().with(l.given), err
}

// lateralScales returns the beam's width and the cell's, across the axes that are not flat.
func (l *locator) lateralScales(fit map[string]float64) (width, cell float64) {
	h := l.medium.Grid.Spacing()
	switch {
	case l.flat[0] && l.flat[1]:
		return l.medium.Grid.Size[2] / 4, h[2]
	case l.flat[0]:
		return fit["sigma_y"], h[1]
	case l.flat[1]:
		return fit["sigma_x"], h[0]
	}
	return math.Sqrt(fit["sigma_x"] * fit["sigma_y"]), max(h[0], h[1])
}

// searchProfile tries depths and widths about the centroid of the data, and
// returns loose priors about the best.
func (l *locator) searchProfile(ctx context.Context, light lightMoments) (Priors, error) {
	h, thickness := l.medium.Grid.Spacing(), l.medium.extent()[2]
	if l.legacy {
		thickness = l.medium.Grid.Size[2]
	}
	// An edge as soft as the paper's for its box, and never sharper than the grid resolves.
	k := min(10*paperSize[2]/thickness, 1.1/h[2])
	var best Priors
	bestGain := 0.0
	for _, share := range []float64{0.15, 0.3, 0.5, 0.75, 1, 1.25} {
		for _, narrowing := range []float64{0.5, 1} {
			depth := max(share*(light.centre[2]-light.top), h[2])
			trial := Priors{"c1": about(1, 1), "w": about(2/k, 1), "k": about(k, 0.1), "z_cen": {light.top + depth, 0.5 * depth}}
			for axis, name := range []string{"x", "y"} {
				width, centre := max(narrowing*light.spread[axis], h[axis]), max(light.centre[axis], h[axis])
				trial[name+"_cen"] = LogNormal{centre, min(width, centre) / 2}
				trial["sigma_"+name] = about(width, 0.5)
			}
			trial = l.open(trial)
			c1, gain, err := l.amplitude(ctx, trial)
			if err != nil {
				return nil, err
			}
			if c1 > 0 && gain > bestGain {
				trial["c1"] = trial["c1"].times(c1)
				best, bestGain = trial, gain
			}
		}
	}
	return best.with(l.given), checkAmplitude(best["c1"].Mean)
}

func checkAmplitude(c1 float64) error {
	if !positive(c1) {
		return errors.New("no positive source fits the data within the margin; check the data's sign, sigma and mua")
	}
	return nil
}

// amplitude returns the mean of c1's prior with which the profile at the
// centre of the priors fits best, and how much that takes off χ².
func (l *locator) amplitude(ctx context.Context, priors Priors) (c1, gain float64, err error) {
	p := newProfilePrior(l.medium.Grid, priors)
	centre := tensor.Set{}
	for _, name := range profileParameters {
		centre[name] = tensor.Scalar(0)
	}
	q, err := ad.Eval(p.profile, centre)
	if err != nil {
		return 0, 0, err
	}
	predicted, err := l.response.Absorbed(ctx, q[ad.Out])
	if err != nil {
		return 0, 0, err
	}
	l.solves++
	overlap := l.o.dot(predicted, l.o.data)
	factor := overlap / l.o.dot(predicted, predicted)
	return factor * priors["c1"].Mean, factor * overlap, nil
}

func (l *locator) infer(ctx context.Context, prior *vi.Prior, source vi.Quantity, options vi.Options) (*vi.Posterior, error) {
	posterior, err := vi.Run(ctx, prior, func(theta ad.Vars) vi.Likelihood {
		return l.o.likelihood(l.response.Apply(source(theta)))
	}, options)
	if err != nil {
		return nil, err
	}
	l.solves += solvesOf(posterior)
	return posterior, nil
}

// fitMode goes most of the way to the mode of a source's posterior. The
// tolerance is a share of the χ² without any source.
func (l *locator) fitMode(ctx context.Context, prior *vi.Prior, source vi.Quantity, tolerance float64) (*vi.Posterior, error) {
	return l.infer(ctx, prior, source, vi.Options{
		Method: vi.MAP, Tolerance: tolerance * l.o.dot(l.o.data, l.o.data), CGLimit: 15,
		Callback: func(*vi.Posterior) error { return vi.ErrStop },
	})
}

// fitCentre returns priors at the lateral centroid of the source once the field has
// corrected the profile. The profile's own centre is no good: a Gaussian
// fitted to a flat beam leans to the side where the data are more precise.
func (l *locator) fitCentre(ctx context.Context, fixed map[string]float64) (Priors, error) {
	grid := l.medium.Grid
	p := &SourcePrior{grid: grid, scalars: map[string]vi.Quantity{}}
	for name, value := range fixed {
		p.scalars[name] = vi.Fixed(value)
	}
	p.phi = grid.matern(&p.Prior, p.scalars["cutoff"], p.scalars["slope"])
	mode, err := l.fitMode(ctx, &p.Prior, p.Source, 5e-4)
	if err != nil {
		return nil, err
	}
	centre, _, err := mode.MomentsOf(func(theta ad.Vars) ad.Vars { return l.medium.centroid(p.Source(theta), l.depth) })
	if err != nil {
		return nil, err
	}
	// The field can make up for any shift of the profile, so only a narrow
	// prior keeps the centre on the beam. This is about the centroid's own error.
	width, cell := l.lateralScales(fixed)
	x, y, lateral := centre["x"].Item(), centre["y"].Item(), max(0.015*width, 0.1*cell)
	return Priors{"x_cen": {x, min(lateral, x/2)}, "y_cen": {y, min(lateral, y/2)}}, nil
}

// centroid returns "x" and "y" of a source in the body, weighted by depth:
// light from near the surface mostly escapes, so the data say little of it.
func (m Medium) centroid(q ad.Value, depth *tensor.Tensor) ad.Vars {
	weight := m.withinBody(ops.Mul(q, ad.Const(depth)))
	along := func(axis int) ad.Value {
		return ops.Div(ops.Sum(ops.Mul(weight, ad.Const(m.Grid.coordinates(axis)))), ops.Sum(weight))
	}
	return ad.Vars{"x": along(0), "y": along(1)}
}

// fitProfile returns the most probable profile without the field.
func (l *locator) fitProfile(ctx context.Context, priors Priors) (map[string]float64, error) {
	p := newProfilePrior(l.medium.Grid, priors)
	mode, err := l.fitMode(ctx, &p.Prior, p.profile, 2e-6)
	if err != nil {
		return nil, err
	}
	return p.valuesAt(mode.Mean)
}

// lightMoments describe the fluence that the data show.
type lightMoments struct {
	centre, spread [3]float64
	top            float64 // z of the body's surface above the light
}

// moments takes the values that stand clear of the noise, or all if none does.
func (l *locator) moments() (light lightMoments) {
	medium, o := l.medium, l.o
	typical := 0.0
	for _, mua := range medium.Absorption.Data() {
		typical += mua / float64(medium.Grid.count())
	}
	n, h := medium.Grid.Nodes, medium.Grid.Spacing()
	for _, deviations := range []float64{4, 0} {
		var total, top float64
		var first, second [3]float64
		for node, value := range o.data.Data() {
			// Dividing by μa gives the fluence; typical bounds the noise where μa is small.
			weight := o.mask.Data()[node] * max(value-deviations*o.sigma.Data()[node], 0) / (medium.Absorption.Data()[node] + typical)
			total += weight
			top += weight * (float64(node%n[2])*h[2] - l.depth.Data()[node%l.depth.Size()])
			for axis, i := range unflatten(node, n) {
				position := float64(i) * h[axis]
				first[axis] += weight * position
				second[axis] += weight * position * position
			}
		}
		if total > 0 {
			for axis := range light.centre {
				light.centre[axis] = first[axis] / total
				light.spread[axis] = math.Sqrt(max(second[axis]/total-light.centre[axis]*light.centre[axis], 0))
			}
			light.top = top / total
			break
		}
	}
	return light
}
