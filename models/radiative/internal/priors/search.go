package priors

import (
	"context"
	"errors"
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// searchProfile tries depths and widths about the centroid of the data, and
// returns loose priors about the best.
func (l *locator) searchProfile(ctx context.Context, light lightMoments) (Set, error) {
	h, thickness := l.scene.Grid.Spacing(), l.scene.Extent()[2]
	if l.Legacy {
		thickness = l.scene.Grid.Size[2]
	}
	// An edge as soft as the paper's for its box, and never sharper than the grid resolves.
	k := min(10*paperSize[2]/thickness, 1.1/h[2])
	var best Set
	bestFall := 0.0
	for _, share := range []float64{0.15, 0.3, 0.5, 0.75, 1, 1.25} {
		for _, narrowing := range []float64{0.5, 1} {
			depth := max(share*(light.centre[2]-light.top), h[2])
			trial := Set{"c1": About(1, 1), "w": About(2/k, 1), "k": About(k, 0.1), "z_cen": {light.top + depth, 0.5 * depth}}
			for axis, name := range []string{"x", "y"} {
				width, centre := max(narrowing*light.spread[axis], h[axis]), max(light.centre[axis], h[axis])
				trial[name+"_cen"] = LogNormal{centre, min(width, centre) / 2}
				trial["sigma_"+name] = About(width, 0.5)
			}
			trial = l.flatten(trial)
			c1, fall, err := l.amplitude(ctx, trial)
			if err != nil {
				return nil, err
			}
			if c1 > 0 && fall > bestFall {
				trial["c1"] = trial["c1"].times(c1)
				best, bestFall = trial, fall
			}
		}
	}
	return best.With(l.Given), checkAmplitude(best["c1"].Mean)
}

func checkAmplitude(c1 float64) error {
	if !number.Positive(c1) {
		return errors.New("no positive source fits the data within the margin; check the data's sign, sigma and mua")
	}
	return nil
}

// amplitude returns the mean of c1's prior with which the profile at the
// centre of the priors fits best, and how much that takes off χ².
func (l *locator) amplitude(ctx context.Context, priors Set) (c1, fall float64, err error) {
	centre := tensor.Set{}
	for _, name := range ProfileParameters {
		centre[name] = tensor.Scalar(0)
	}
	q, err := ad.Eval(l.model.Profile(l.scene.Grid, priors.Declare(&vi.Prior{}, ProfileParameters...)), centre)
	if err != nil {
		return 0, 0, err
	}
	predicted, err := l.response.Absorbed(ctx, q[ad.Out])
	if err != nil {
		return 0, 0, err
	}
	overlap := l.o.Dot(predicted, l.o.Data)
	factor := overlap / l.o.Dot(predicted, predicted)
	return factor * priors["c1"].Mean, factor * overlap, nil
}

// lightMoments describe the fluence that the data show.
type lightMoments struct {
	centre, spread [3]float64
	top            float64 // z of the body's surface above the light
}

// moments takes the values that stand clear of the noise, or all if none does.
func (l *locator) moments() (light lightMoments) {
	medium, o := l.scene, l.o
	typical := 0.0
	for _, mua := range medium.Absorption.Data() {
		typical += mua / float64(medium.Grid.Count())
	}
	n, h := medium.Grid.Nodes, medium.Grid.Spacing()
	for _, deviations := range []float64{4, 0} {
		var total, top float64
		var first, second [3]float64
		for node, value := range o.Data.Data() {
			// Dividing by μa gives the fluence; typical bounds the noise where μa is small.
			weight := o.Mask.Data()[node] * max(value-deviations*o.Sigma.Data()[node], 0) / (medium.Absorption.Data()[node] + typical)
			total += weight
			top += weight * (float64(node%n[2])*h[2] - l.depth.Data()[node%l.depth.Size()])
			for axis, i := range grid.Unflatten(node, n) {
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
