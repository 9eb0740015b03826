// Package model is what the inference and the results need to know of an unknown.
package model

import (
	"fmt"
	"maps"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/priors"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/vi"
)

// Model has a prior, a prediction, and the quantities to report.
type Model struct {
	Prior *vi.Prior
	// Priors are those of the Scalars.
	Priors  priors.Set
	Scalars priors.Scalars
	// Refitted means that they were fitted again for a run that did not store them.
	Refitted bool
	// Field is the inferred one, and Name what its files begin with.
	Name  string
	Field vi.Quantity
	// Absorbed predicts each illumination's data from the field.
	Absorbed func(field ad.Value) []ad.Value
	// Derived, unless nil, returns further quantities to report.
	Derived func(field ad.Value) ad.Vars
	// KeepSamples stores the field's samples beside its moments.
	KeepSamples bool
}

// Likelihood compares the prediction with each illumination's data.
func (m Model) Likelihood(observations []scene.Observation) vi.Model {
	return func(theta ad.Vars) vi.Likelihood {
		var terms []vi.Likelihood
		for i, absorbed := range m.Absorbed(m.Field(theta)) {
			terms = append(terms, observations[i].Likelihood(absorbed))
		}
		return vi.Sum(terms...)
	}
}

// Responses names the predictions.
func (m Model) Responses(field ad.Value) ad.Vars {
	responses := ad.Vars{}
	for i, absorbed := range m.Absorbed(field) {
		responses[Numbered("response", i)] = absorbed
	}
	return responses
}

// ScalarValues names the scalars.
func (m Model) ScalarValues(theta ad.Vars) ad.Vars {
	values := ad.Vars{}
	for name, scalar := range m.Scalars {
		values[name] = scalar(theta)
	}
	return values
}

// Quantities returns all whose posterior mean and deviation are reported.
func (m Model) Quantities(theta ad.Vars) ad.Vars {
	field := m.Field(theta)
	all := m.Responses(field)
	all[m.Name] = field
	maps.Copy(all, m.ScalarValues(theta))
	if m.Derived != nil {
		maps.Copy(all, m.Derived(field))
	}
	return all
}

// Numbered names a field of illumination i: "data", "data2", "data3", ….
func Numbered(name string, i int) string {
	if i == 0 {
		return name
	}
	return fmt.Sprint(name, i+1)
}
