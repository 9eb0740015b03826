// Package priors makes the first fits to a scene, from which come the default
// priors of a source and the first release's correction to a known one.
package priors

import (
	"maps"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// LogNormal is a prior, given by the mean and deviation of the parameter itself.
type LogNormal struct {
	Mean float64 `json:"mean"`
	Std  float64 `json:"std"`
}

// Set holds priors by the name of their parameter.
type Set map[string]LogNormal

// The scalars of the source's profile, and those of the field that corrects it.
var (
	ProfileParameters = []string{"c1", "x_cen", "sigma_x", "y_cen", "sigma_y", "w", "z_cen", "k"}
	FieldParameters   = []string{"c2", "cutoff", "slope"}
)

// paperSize is the paper's box, in cm.
var paperSize = [3]float64{7.5, 3.5, 3.5}

// Paper returns the paper's priors, which suit its box of
// 7.5×3.5×3.5 cm and, for c1, the unit of its data.
func Paper() Set {
	return Set{
		"c1":    {2.5e-5, 5e-6},
		"x_cen": {3.75, 0.1}, "sigma_x": {1.8, 0.5},
		"y_cen": {1.75, 0.1}, "sigma_y": {0.8, 0.1},
		"w": {0.2, 0.2}, "z_cen": {0.5, 0.1}, "k": {10, 1},
		"c2": {0.1, 0.01}, "cutoff": {1.2, 0.2}, "slope": {3.5, 1},
	}
}

// About returns a prior whose deviation is a share of its mean.
func About(mean, share float64) LogNormal { return LogNormal{mean, share * mean} }

func (l LogNormal) times(factor float64) LogNormal { return LogNormal{factor * l.Mean, factor * l.Std} }

// Rounded keeps four digits of each mean, so that it can be quoted and given again.
func (p Set) Rounded() Set {
	out := Set{}
	for name, prior := range p {
		out[name] = LogNormal{number.Round(prior.Mean, 4), number.Round(prior.Std, 2)}
	}
	return out
}

// With returns p with some priors replaced.
func (p Set) With(others Set) Set {
	merged := Set{}
	maps.Copy(merged, p)
	maps.Copy(merged, others)
	return merged
}

// Declare adds the named scalars to a prior, and returns their quantities.
func (p Set) Declare(prior *vi.Prior, names ...string) Scalars {
	scalars := Scalars{}
	for _, name := range names {
		scalars[name] = prior.LogNormal(name, p[name].Mean, p[name].Std)
	}
	return scalars
}

// DeclareOrFix is [Set.Declare], but fixes the scalars that have no deviation.
func (p Set) DeclareOrFix(prior *vi.Prior, names ...string) Scalars {
	scalars := Scalars{}
	for _, name := range names {
		if scalars[name] = vi.Fixed(p[name].Mean); p[name].Std > 0 {
			scalars[name] = prior.LogNormal(name, p[name].Mean, p[name].Std)
		}
	}
	return scalars
}

// Scalars holds the quantities of a model's scalars by name.
type Scalars map[string]vi.Quantity

// at returns their values at standardised parameters.
func (s Scalars) at(theta tensor.Set) (map[string]float64, error) {
	values := map[string]float64{}
	for name, scalar := range s {
		value, err := ad.Eval(scalar, tensor.Set{name: theta[name]})
		if err != nil {
			return nil, err
		}
		values[name] = value[ad.Out].Item()
	}
	return values, nil
}
