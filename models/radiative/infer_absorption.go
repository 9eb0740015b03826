package radiative

import (
	"github.com/tapegrid/tapegrid/models/radiative/internal/absorbers"
	"github.com/tapegrid/tapegrid/models/radiative/internal/priors"
	"github.com/tapegrid/tapegrid/models/radiative/internal/report"
)

// InferAbsorption infers μa under known light.
const InferAbsorption Unknown = "absorption"

// AbsorptionParameters names the scalars that an absorption map may have.
func AbsorptionParameters() []string {
	return append([]string{"mua_level", "mua_spread"}, sharedParameters...)
}

var absorptionDefinition = definition{
	name: InferAbsorption, parameters: AbsorptionParameters(), mixture: absorptionMixture,
	title: "Absorption reconstruction",
	shown: []report.Quantity{{Name: "mua", Title: "Absorption", Unit: "μa (1/cm)", Caption: "The inferred absorption coefficient."}},
}

// absorptionMixture has one absorber, whose amount is μa itself: the prior's
// centre, times a level that is 1 within a factor of 2.3.
func absorptionMixture(d Dataset, _ Settings) absorbers.Mixture {
	m := absorbers.Mixture{
		Reference:  []float64{1},
		Components: []absorbers.Component{{Level: "mua_level", Spread: "mua_spread", Prior: priors.About(1.4, 1), Contrast: 2, Powers: []float64{1}}},
		Quantities: []absorbers.Quantity{{Name: "mua", Scale: 1}},
	}
	for range d.Illuminations {
		m.Spectra, m.Known = append(m.Spectra, []float64{1}), append(m.Known, 0)
	}
	return m
}
