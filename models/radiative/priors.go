package radiative

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/models/radiative/internal/priors"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// LogNormal is a prior, given by the mean and deviation of the parameter itself.
type LogNormal struct {
	Mean float64 `json:"mean"`
	Std  float64 `json:"std"`
}

// Priors holds priors by the name of their parameter.
type Priors map[string]LogNormal

// parameterUnits leaves out the parameters that no unit of length affects.
var parameterUnits = map[string]string{
	"x_cen": "cm", "sigma_x": "cm", "y_cen": "cm", "sigma_y": "cm", "w": "cm", "z_cen": "cm",
	"k": "1/cm", "cutoff": "1/cm",
}

// PaperPriors returns the paper's priors, which suit its box of
// 7.5×3.5×3.5 cm and, for c1, the unit of its data.
func PaperPriors() Priors {
	paper := Priors{}
	for name, prior := range priors.Paper() {
		paper[name] = LogNormal(prior)
	}
	return paper
}

func (p Priors) set() priors.Set {
	set := priors.Set{}
	for name, prior := range p {
		set[name] = priors.LogNormal(prior)
	}
	return set
}

func (p Priors) check(names []string) error {
	for _, name := range slices.Sorted(maps.Keys(p)) {
		if !slices.Contains(names, name) {
			return fmt.Errorf("this model has no parameter %q to set a prior for; it has %s", name, strings.Join(names, ", "))
		}
		if prior := p[name]; !number.Positive(prior.Mean) || !number.Positive(prior.Std) {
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
