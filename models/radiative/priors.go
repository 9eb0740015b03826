package radiative

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/tensor/volume"
	"github.com/tapegrid/tapegrid/vi"
)

// LogNormal is a prior, given by the mean and deviation of the parameter itself.
type LogNormal struct {
	Mean float64 `json:"mean"`
	Std  float64 `json:"std"`
}

// Priors holds priors by the name of their parameter.
type Priors map[string]LogNormal

var (
	profileParameters    = []string{"c1", "x_cen", "sigma_x", "y_cen", "sigma_y", "w", "z_cen", "k"}
	fieldParameters      = []string{"c2", "cutoff", "slope"}
	absorptionParameters = []string{"mua_level", "mua_spread", "cutoff", "slope"}

	// parameterUnits leaves out the parameters that no unit of length affects.
	parameterUnits = map[string]string{
		"x_cen": "cm", "sigma_x": "cm", "y_cen": "cm", "sigma_y": "cm", "w": "cm", "z_cen": "cm",
		"k": "1/cm", "cutoff": "1/cm",
	}
)

// SourceParameters names the scalars of the source, in the paper's order.
func SourceParameters() []string { return slices.Concat(profileParameters, fieldParameters) }

// AbsorptionParameters names the scalars of the absorption map.
func AbsorptionParameters() []string { return slices.Clone(absorptionParameters) }

// paperSize is the paper's box, in cm.
var paperSize = [3]float64{7.5, 3.5, 3.5}

// PaperPriors returns the paper's priors, which suit its box of
// 7.5×3.5×3.5 cm and, for c1, the unit of its data.
func PaperPriors() Priors {
	return Priors{
		"c1":    {2.5e-5, 5e-6},
		"x_cen": {3.75, 0.1}, "sigma_x": {1.8, 0.5},
		"y_cen": {1.75, 0.1}, "sigma_y": {0.8, 0.1},
		"w": {0.2, 0.2}, "z_cen": {0.5, 0.1}, "k": {10, 1},
		"c2": {0.1, 0.01}, "cutoff": {1.2, 0.2}, "slope": {3.5, 1},
	}
}

// about returns a prior whose deviation is a share of its mean.
func about(mean, share float64) LogNormal { return LogNormal{mean, share * mean} }

func (l LogNormal) times(factor float64) LogNormal { return LogNormal{factor * l.Mean, factor * l.Std} }

// rounded keeps four digits, so that the last bits of a fit, which differ
// between processors, do not keep a run from being resumed on another.
func (p Priors) rounded() Priors {
	out := Priors{}
	for name, prior := range p {
		out[name] = LogNormal{round(prior.Mean, 4), round(prior.Std, 2)}
	}
	return out
}

// with returns p with some priors replaced.
func (p Priors) with(others Priors) Priors {
	merged := Priors{}
	maps.Copy(merged, p)
	maps.Copy(merged, others)
	return merged
}

func (p Priors) check(names []string) error {
	for _, name := range slices.Sorted(maps.Keys(p)) {
		if !slices.Contains(names, name) {
			return fmt.Errorf("this model has no parameter %q to set a prior for; it has %s", name, strings.Join(names, ", "))
		}
		if prior := p[name]; !positive(prior.Mean) || !positive(prior.Std) {
			return fmt.Errorf("the prior of %s is log-normal, so it needs a positive mean and std, got %g and %g", name, prior.Mean, prior.Std)
		}
	}
	return nil
}

// InCentimetres converts priors whose lengths are in the given unit.
func (p Priors) InCentimetres(unit volume.Unit) Priors {
	converted := Priors{}
	for name, prior := range p {
		switch parameterUnits[name] {
		case "cm":
			prior = LogNormal{unit.Length(prior.Mean, volume.Centimetre), unit.Length(prior.Std, volume.Centimetre)}
		case "1/cm":
			prior = LogNormal{unit.Coefficient(prior.Mean, volume.Centimetre), unit.Coefficient(prior.Std, volume.Centimetre)}
		}
		converted[name] = prior
	}
	return converted
}

// declare adds the named scalars to a prior, and their quantities to scalars.
func declare(prior *vi.Prior, scalars map[string]vi.Quantity, priors Priors, names []string) {
	for _, name := range names {
		scalars[name] = prior.LogNormal(name, priors[name].Mean, priors[name].Std)
	}
}
