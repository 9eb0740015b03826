package radiative

import (
	"math"

	"github.com/tapegrid/tapegrid/models/radiative/internal/absorbers"
	"github.com/tapegrid/tapegrid/models/radiative/internal/priors"
	"github.com/tapegrid/tapegrid/models/radiative/internal/report"
	"github.com/tapegrid/tapegrid/models/radiative/internal/spectra"
)

// InferOxygenation infers the blood's fraction and its saturation, under known
// light of several wavelengths.
const InferOxygenation Unknown = "oxygenation"

var oxygenationDefinition = definition{
	name: InferOxygenation, spectral: true, mixture: oxygenationMixture,
	parameters: append([]string{"blood", "blood_spread", "so2_odds", "so2_spread"}, sharedParameters...),
	title:      "Oxygenation",
	shown: []report.Quantity{
		{Name: "so2", Title: "Oxygen saturation", Unit: "sO₂", Share: true, Caption: "The saturation, beside that from unmixing the raw images, which takes the light to be the same at all wavelengths."},
		{Name: "thb", Title: "Total haemoglobin", Unit: "g/L", Caption: "The haemoglobin, of which whole blood holds 150 g/L, beside that from unmixing the raw images."},
	},
}

// oxygenationMixture has blood with and without oxygen, in the fractions f·s
// and f·(1 − s). Their logarithms are linear in those of "blood" and of the
// odds s/(1 − s), and "blood" is f where s is the usual one.
func oxygenationMixture(d Dataset, s Settings) absorbers.Mixture {
	const usual = 0.7
	odds := usual / (1 - usual)
	m := absorbers.Mixture{
		Reference: []float64{usual * math.Pow(odds, usual-1), (1 - usual) * math.Pow(odds, usual)},
		Components: []absorbers.Component{
			{Level: "blood", Spread: "blood_spread", Prior: priors.About(0.05, 1.3), Contrast: 2, Powers: []float64{1, 1}},
			{Level: "so2_odds", Spread: "so2_spread", Prior: priors.About(4, 1.5), Contrast: 1.5, Powers: []float64{1 - usual, -usual}},
		},
		Quantities: []absorbers.Quantity{{Name: "thb", Scale: spectra.Haemoglobin}, {Name: "so2"}},
	}
	for _, light := range d.Illuminations {
		oxy, deoxy := spectra.Blood(light.Wavelength)
		m.Spectra, m.Known = append(m.Spectra, []float64{oxy, deoxy}), append(m.Known, s.Water*spectra.Water(light.Wavelength))
	}
	return m
}
