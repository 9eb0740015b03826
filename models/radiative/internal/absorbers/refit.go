package absorbers

import (
	"context"
	"maps"
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/priors"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// WithScattering returns each quantity at the mode, with the level of
// scattering held at a multiple of that which some parameters give it.
func (m *Model) WithScattering(ctx context.Context, factor float64, from tensor.Set) ([][]float64, error) {
	values, err := ad.Eval(m.values, from)
	if err != nil {
		return nil, err
	}
	arrays := maps.Clone(m.Arrays)
	for l := range m.Lights {
		for k := 0; arrays[key("energy", l, k)] != nil; k++ {
			energy := arrays[key("energy", l, k)].Clone()
			for bin, exponent := range arrays[key("exponent_rest", l)].Data() {
				energy.Data()[bin] *= math.Pow(factor, exponent)
			}
			arrays[key("energy", l, k)] = energy
		}
	}
	return m.refit(ctx, Anchor{m.Priors.With(priors.Set{Scattering: {Mean: factor * values[Scattering].Item()}}), arrays}, from)
}

// heldUnitErrors returns, for each quantity, how far one deviation of a held unit and scattering moves it.
// That is relative for an amount, and nil if the unit is not held.
func (m *Model) heldUnitErrors(ctx context.Context) (errors [][]float64, err error) {
	if m.Held(Unit) == 0 {
		return nil, nil
	}
	from := m.Start()
	held, err := m.refit(ctx, m.Anchor, from)
	if err != nil {
		return nil, err
	}
	// An amount rises faster under a smaller unit than it falls under a larger
	// one, so half of two deviations downwards keeps that side within the interval.
	lowered, err := m.refit(ctx, Anchor{m.Priors.With(priors.Set{Unit: {Mean: m.Priors[Unit].Mean * math.Exp(-2*m.Held(Unit))}}), m.Arrays}, from)
	scattering := m.Uncertainty(Scattering)
	for i := 0; err == nil && i < len(m.Quantities); i++ {
		errors = append(errors, m.Scene.Map(func(voxel int) float64 {
			if m.Quantities[i].Scale == 0 || !m.Scene.Body[voxel] {
				return math.Abs(lowered[i][voxel]-held[i][voxel]) / 2
			}
			return math.Hypot((lowered[i][voxel]/held[i][voxel]-1)/2, scattering)
		}))
	}
	return errors, err
}

// refit returns each quantity at the mode under other priors.
func (m *Model) refit(ctx context.Context, a Anchor, from tensor.Set) (quantities [][]float64, err error) {
	other := m.Model(a)
	if from, err = other.complete(from); err != nil {
		return nil, err
	}
	mode, err := vi.Run(ctx, other.prior, other.Likelihood, vi.Options{Method: vi.MAP, Start: from, Iterations: 1, Tolerance: 4})
	if err != nil {
		return nil, err
	}
	start, err := ad.Eval(m.values, m.Start())
	if err != nil {
		return nil, err
	}
	values, err := ad.Eval(other.values, mode.Mean)
	if err != nil {
		return nil, err
	}
	for _, q := range m.Quantities {
		value, _ := m.quantity(q, m.amountsAt(values, start))
		quantities = append(quantities, value)
	}
	return quantities, nil
}
