package absorbers

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/tensor"
)

// The deviation of a smooth field: in the first round, and its bounds.
const firstSpread, leastSpread, mostSpread = 0.3, 0.04, 1.5

// likeliestSpread is one step of MacKay's iteration towards the spread with the
// greatest evidence: the field's power at the mode, over the number of its modes
// that the data determine. They are counted as if each cell's information held everywhere.
func (m *Model) likeliestSpread(component int, mode, values tensor.Set, information []float64) float64 {
	c := m.Components[component]
	spread, field := values[c.Spread].Item(), mode[fieldName(c)]
	modes, cells := histogramOf(m.spectrum(field.Shape(), values[Cutoff].Item(), values[Slope].Item())), histogramOf(information)
	determined := 0.0
	for i, power := range modes.values {
		for j, weight := range cells.values {
			ratio := spread * spread * power * weight
			determined += modes.counts[i] * cells.counts[j] * ratio / (1 + ratio) / float64(field.Size())
		}
	}
	// One mode's worth of the present spread steadies it where the data say
	// nothing. The step's own power, ½, converges slowly from either side.
	return min(max(spread*math.Pow((floats.Dot(field.Data(), field.Data())+1)/(determined+1), 0.75), leastSpread), mostSpread)
}

// spectrum returns the power in each mode of a Matérn field, with a mean of 1.
func (m *Model) spectrum(shape []int, cutoff, slope float64) []float64 {
	cells := m.cells()
	power := tensor.FromFunc(func(index []int) float64 {
		squared := 0.0
		for i, axis := range cells.Axes() {
			squared += number.Square(float64(min(index[i], shape[i]-index[i])) / (float64(shape[i]) * cells.Spacing()[axis] * cutoff))
		}
		return math.Pow(1+squared, -slope/2)
	}, shape...).Data()
	power[0] = 0
	floats.Scale(float64(len(power))/floats.Sum(power), power)
	return power
}

// information returns the precision that the data give a component in each
// cell, if the light stayed as it is. It takes the coefficients before [Model.anchor].
func (p *Problem) information(arrays tensor.Set, cells grid.Voxels, c Component) []float64 {
	information := make([]float64, cells.Count())
	for l := range p.Lights {
		for bin, sigma := range arrays[key("sigma", l)].Data() {
			if sigma == 0 {
				continue
			}
			slope := 0.0
			for k, power := range c.Powers {
				slope += power * arrays[key("energy", l, k)].Data()[bin] / sigma
			}
			information[int(arrays["cell"].Data()[bin])] += slope * slope
		}
	}
	return information
}

// histogram holds the mean and the count of the values in each octave.
type histogram struct{ values, counts []float64 }

func histogramOf(values []float64) (h histogram) {
	index := map[int]int{}
	for _, value := range values {
		_, octave := math.Frexp(value + 1e-12)
		if _, seen := index[octave]; !seen {
			index[octave], h.values, h.counts = len(h.values), append(h.values, 0), append(h.counts, 0)
		}
		h.values[index[octave]] += value
		h.counts[index[octave]]++
	}
	floats.Div(h.values, h.counts)
	return h
}
