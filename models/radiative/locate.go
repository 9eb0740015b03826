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
// The paper's suit one beam in one box. Here a search and then a fit of the
// profile alone find the beam, and the priors are centred on it.
func (j *job) sourcePriors(ctx context.Context, response *Response) (Priors, error) {
	if len(j.Priors) == len(SourceParameters()) {
		return j.Priors, nil
	}
	j.announce("locating the source")
	if j.Preset == presetPaper {
		priors := scaledPaperPriors(j.medium.Grid.Size).with(j.Priors)
		c1, _, err := j.amplitude(ctx, response, priors)
		priors["c1"] = about(c1, 0.2)
		return priors.rounded().with(j.Priors), errors.Join(err, checkAmplitude(c1))
	}
	rough, err := j.searchProfile(ctx, response)
	if err != nil {
		return nil, err
	}
	fit, err := j.fitProfile(ctx, response, rough.with(j.Priors))
	if err != nil {
		return nil, err
	}
	width := math.Sqrt(fit["sigma_x"] * fit["sigma_y"])
	fit["c2"], fit["cutoff"], fit["slope"] = 0.5, 0.6/width, 5
	x, y, err := j.fitCentre(ctx, response, fit)
	if err != nil {
		return nil, err
	}
	// The field can make up for any shift of the profile, so only a narrow
	// prior keeps the centre on the beam. This is about the centroid's own error.
	h := j.medium.Grid.Spacing()
	lateral := max(0.015*width, 0.1*max(h[0], h[1]))
	return Priors{
		"c1":      about(fit["c1"], 0.3),
		"x_cen":   {x, min(lateral, x/2)},
		"sigma_x": about(fit["sigma_x"], 0.1),
		"y_cen":   {y, min(lateral, y/2)},
		"sigma_y": about(fit["sigma_y"], 0.1),
		"w":       about(fit["w"], 0.2),
		"z_cen":   about(fit["z_cen"], 0.1),
		"k":       about(fit["k"], 0.1),
		"c2":      about(fit["c2"], 0.05),
		"cutoff":  about(fit["cutoff"], 0.1),
		"slope":   about(fit["slope"], 0.1),
	}.rounded().with(j.Priors), nil
}

// scaledPaperPriors stretches the paper's lateral centres and widths to a box.
func scaledPaperPriors(size [3]float64) Priors {
	priors := PaperPriors()
	for axis, names := range [][]string{{"x_cen", "sigma_x"}, {"y_cen", "sigma_y"}} {
		for _, name := range names {
			priors[name] = priors[name].times(size[axis] / paperSize[axis])
		}
	}
	return priors
}

// searchProfile tries depths and widths about the centroid of the data, and
// returns loose priors about the best.
func (j *job) searchProfile(ctx context.Context, response *Response) (Priors, error) {
	size, h := j.medium.Grid.Size, j.medium.Grid.Spacing()
	centre, spread := j.observations[0].moments(j.medium)
	// An edge as soft as the paper's for its box, and never sharper than the grid resolves.
	k := min(10*paperSize[2]/size[2], 1.1/h[2])
	var best Priors
	bestGain := 0.0
	for _, depth := range []float64{0.15, 0.3, 0.5, 0.75, 1, 1.25} {
		for _, narrowing := range []float64{0.5, 1} {
			trial := Priors{"c1": about(1, 1), "w": about(2/k, 1), "k": about(k, 0.1), "z_cen": about(max(depth*centre[2], h[2]), 0.5)}
			for axis, name := range []string{"x", "y"} {
				width := max(narrowing*spread[axis], h[axis])
				trial[name+"_cen"] = LogNormal{max(centre[axis], h[axis]), min(width, max(centre[axis], h[axis])) / 2}
				trial["sigma_"+name] = about(width, 0.5)
			}
			c1, gain, err := j.amplitude(ctx, response, trial)
			if err != nil {
				return nil, err
			}
			if c1 > 0 && gain > bestGain {
				trial["c1"] = trial["c1"].times(c1)
				best, bestGain = trial, gain
			}
		}
	}
	return best, checkAmplitude(best["c1"].Mean)
}

func checkAmplitude(c1 float64) error {
	if !positive(c1) {
		return errors.New("no positive source fits the data within the margin; check the data's sign, sigma and mua")
	}
	return nil
}

// amplitude returns the mean of c1's prior with which the profile at the
// centre of the priors fits best, and how much that takes off χ².
func (j *job) amplitude(ctx context.Context, response *Response, priors Priors) (c1, gain float64, err error) {
	p := newProfilePrior(j.medium.Grid, priors)
	centre := tensor.Set{}
	for _, name := range profileParameters {
		centre[name] = tensor.Scalar(0)
	}
	q, err := ad.Eval(p.profile, centre)
	if err != nil {
		return 0, 0, err
	}
	predicted, err := response.Absorbed(ctx, q[ad.Out])
	if err != nil {
		return 0, 0, err
	}
	j.setUpSolves++
	o := j.observations[0]
	overlap := o.dot(predicted, o.data)
	factor := overlap / o.dot(predicted, predicted)
	return factor * priors["c1"].Mean, factor * overlap, nil
}

// fitRoughly goes most of the way to the mode of a source's posterior. The
// tolerance is a share of the χ² without any source.
func (j *job) fitRoughly(ctx context.Context, response *Response, prior *vi.Prior, source vi.Quantity, tolerance float64) (*vi.Posterior, error) {
	o := j.observations[0]
	mode, err := vi.Run(ctx, prior, func(theta ad.Vars) vi.Likelihood {
		return o.likelihood(response.Apply(source(theta)))
	}, vi.Options{
		Method: vi.MAP, Tolerance: tolerance * o.dot(o.data, o.data), CGLimit: 15,
		Callback: func(*vi.Posterior) error { return vi.ErrStop },
	})
	if err != nil {
		return nil, err
	}
	j.setUpSolves += j.solvesOf(mode)
	return mode, nil
}

// fitCentre returns the lateral centroid of the source once the field has
// corrected the profile. The profile's own centre is no good: a Gaussian
// fitted to a flat beam leans to the side where the data are more precise.
func (j *job) fitCentre(ctx context.Context, response *Response, fixed map[string]float64) (x, y float64, err error) {
	grid := j.medium.Grid
	p := &SourcePrior{grid: grid, scalars: map[string]vi.Quantity{}}
	for name, value := range fixed {
		p.scalars[name] = vi.Fixed(value)
	}
	p.phi = grid.matern(&p.Prior, p.scalars["cutoff"], p.scalars["slope"])
	mode, err := j.fitRoughly(ctx, response, &p.Prior, p.Source, 5e-4)
	if err != nil {
		return 0, 0, err
	}
	centre, _, err := mode.MomentsOf(func(theta ad.Vars) ad.Vars { return j.medium.centroid(p.Source(theta)) })
	if err != nil {
		return 0, 0, err
	}
	return centre["x"].Item(), centre["y"].Item(), nil
}

// centroid returns "x" and "y" of a source in the body, weighted by depth:
// light from near the surface mostly escapes, so the data say little of it.
func (m Medium) centroid(q ad.Value) ad.Vars {
	weight := ops.Mul(q, ad.Const(m.Grid.coordinates(2)))
	if m.Body != nil {
		weight = ops.Mask(weight, m.Body)
	}
	along := func(axis int) ad.Value {
		return ops.Div(ops.Sum(ops.Mul(weight, ad.Const(m.Grid.coordinates(axis)))), ops.Sum(weight))
	}
	return ad.Vars{"x": along(0), "y": along(1)}
}

// fitProfile returns the most probable profile without the field.
func (j *job) fitProfile(ctx context.Context, response *Response, priors Priors) (map[string]float64, error) {
	p := newProfilePrior(j.medium.Grid, priors)
	mode, err := j.fitRoughly(ctx, response, &p.Prior, p.profile, 2e-6)
	if err != nil {
		return nil, err
	}
	fit := map[string]float64{}
	for name, scalar := range p.scalars {
		value, _, err := mode.Moments(scalar)
		if err != nil {
			return nil, err
		}
		fit[name] = value.Item()
	}
	return fit, nil
}

// moments returns the centroid and the spread of the light along each axis,
// from the values that stand clear of the noise, or from all if none does.
func (o observation) moments(medium Medium) (centre, spread [3]float64) {
	typical := 0.0
	for _, mua := range medium.Absorption.Data() {
		typical += mua / float64(medium.Grid.count())
	}
	n, h := medium.Grid.Nodes, medium.Grid.Spacing()
	for _, deviations := range []float64{4, 0} {
		var total float64
		var first, second [3]float64
		for node, value := range o.data.Data() {
			// Dividing by μa gives the fluence; typical bounds the noise where μa is small.
			weight := o.mask.Data()[node] * max(value-deviations*o.sigma.Data()[node], 0) / (medium.Absorption.Data()[node] + typical)
			total += weight
			for axis, i := range unflatten(node, n) {
				position := float64(i) * h[axis]
				first[axis] += weight * position
				second[axis] += weight * position * position
			}
		}
		if total > 0 {
			for axis := range centre {
				centre[axis] = first[axis] / total
				spread[axis] = math.Sqrt(max(second[axis]/total-centre[axis]*centre[axis], 0))
			}
			break
		}
	}
	return centre, spread
}
