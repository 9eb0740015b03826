package absorbers

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/tensor"
)

// Map is the posterior of a quantity on the voxels. Its variance is the sum of
// three, which average out differently.
type Map struct {
	Quantity
	Mean []float64
	// Shared is the deviation that distant voxels have in common, Patch that of
	// neighbours, and Noise that which each has to itself.
	Shared, Patch, Noise []float64
	// Weight is what a mean over voxels takes: 1 in the body, or for a share the total amount.
	Weight []float64
	// Told is 1 where the voxel's surroundings have data that bound it.
	Told []float64
	// Groups holds the mean over each group of voxels.
	Groups []Estimate
}

// Estimate is a mean and a deviation.
type Estimate struct{ Mean, Std float64 }

// Maps are the posterior on the voxels.
type Maps struct {
	Quantities []Map
	// ResponseMean and ResponseStd predict each image.
	ResponseMean, ResponseStd [][]float64
	// Offsets holds the mean of each, if they are inferred.
	Offsets [][]float64
	// Regions numbers them from 1, with 0 outside the body.
	Regions []float64
}

// moments are those of samples, about the first.
type moments struct {
	first, sum, squares []float64
	count               float64
}

func (m *moments) add(sample []float64) {
	if m.count++; m.first == nil {
		m.first, m.sum, m.squares = sample, make([]float64, len(sample)), make([]float64, len(sample))
	}
	for i, value := range sample {
		value -= m.first[i]
		m.sum[i], m.squares[i] = m.sum[i]+value, m.squares[i]+value*value
	}
}

func (m *moments) estimate(i int) Estimate {
	shift := m.sum[i] / m.count
	return Estimate{m.first[i] + shift, math.Sqrt(max(m.squares[i]/m.count-shift*shift, 0))}
}

// Maps carries samples of the coarse model to the voxels. groups numbers the
// voxels to average over from 0 up to count, or is nil; others are negative.
func (m *Model) Maps(ctx context.Context, samples []tensor.Set, groups []int, count int) (out Maps, err error) {
	tape, err := ad.Record(func(x ad.Vars) ad.Vars {
		values := m.values(x)
		for l, energy := range m.energies(x) {
			values[key("energy", l)] = energy
		}
		return values
	}, m.Start())
	if err != nil {
		return out, err
	}
	start, values := tape.NewOutputs(), tape.NewOutputs()
	if err := tape.Eval(start, m.Start()); err != nil {
		return out, err
	}
	onVoxels, overGroups := make([]moments, len(m.Quantities)), make([]moments, len(m.Quantities))
	energies, offsets := make([]moments, len(m.Lights)), make([]moments, len(m.Lights))
	for _, sample := range samples {
		if err := cmp.Or(ctx.Err(), tape.Eval(values, sample)); err != nil {
			return out, err
		}
		amounts := m.amountsAt(values, start)
		for i, q := range m.Quantities {
			value, weight := m.quantity(q, amounts)
			onVoxels[i].add(value)
			overGroups[i].add(groupMeans(value, weight, groups, count))
		}
		for l := range m.Lights {
			energies[l].add(values[key("energy", l)].Clone().Data())
			if m.InferOffset {
				offsets[l].add(m.offsetOnVoxels(values, l))
			}
		}
	}
	unitErrors, err := m.heldUnitErrors(ctx)
	if err != nil {
		return out, err
	}
	for i, q := range m.Quantities {
		unitError := make([]float64, m.Scene.Count())
		if unitErrors != nil {
			unitError = unitErrors[i]
		}
		out.Quantities = append(out.Quantities, m.withGrain(q, &onVoxels[i], &overGroups[i], groups, unitError))
	}
	for l := range m.Lights {
		mean, std := m.response(l, start[key("energy", l)].Data(), &energies[l], &offsets[l])
		out.ResponseMean, out.ResponseStd = append(out.ResponseMean, mean), append(out.ResponseStd, std)
		if m.InferOffset {
			out.Offsets = append(out.Offsets, m.Scene.Map(func(i int) float64 { return offsets[l].estimate(i).Mean }))
		}
	}
	out.Regions = m.Scene.Map(func(i int) float64 { return float64(m.labels[i] + 1) })
	return out, nil
}

func (m *Model) anchorAmounts() (amounts [][]float64) {
	for k := range m.Reference {
		amounts = append(amounts, m.Arrays[key("amount", k)].Data())
	}
	return amounts
}

// amountsAt moves the anchor's map, grain and all, as the parameters have moved.
func (m *Model) amountsAt(values, start tensor.Set) [][]float64 {
	changes := tensor.Set{}
	for j := range m.Components {
		for _, name := range []string{key("levels", j), key("smooth", j)} {
			changes[name] = values[name].Clone()
			floats.Sub(changes[name].Data(), start[name].Data())
		}
	}
	return m.scaled(m.anchorAmounts(), m.logs(changes, m.labels))
}

// PriorSample returns the first quantity for a draw of the regions' levels and the smooth fields.
func (m *Model) PriorSample(seed uint64) ([]float64, error) {
	theta, err := m.prior.Sample(seed)
	if err != nil {
		return nil, err
	}
	values, err := ad.Eval(m.values, theta)
	if err != nil {
		return nil, err
	}
	sample, _ := m.quantity(m.Quantities[0], m.scaled(m.reference(), m.logs(values, m.labels)))
	return sample, nil
}

// CentreMua returns the first light's μa at the centre of the prior.
func (m *Model) CentreMua() []float64 {
	logs := make([][]float64, len(m.Components))
	for j, c := range m.Components {
		prior := m.Priors[c.Level]
		logs[j] = tensor.Full(math.Log(prior.Mean/math.Hypot(1, prior.Std/prior.Mean)), m.Scene.Count()).Data()
	}
	return m.mua(m.scaled(m.reference(), logs), 0)
}

// Regions counts them.
func (m *Model) Regions() int { return m.Arrays["shares"].Size() }

// Scatter is the reduced χ² of the anchor's map without its grain, with the deviations as they were given.
func (m *Model) Scatter() float64 { return math.Exp(2 * m.Arrays["log_noise"].Item()) }

// quantity returns its values, and their weights in a mean.
func (p *Problem) quantity(q Quantity, amounts [][]float64) (value []float64, weight func(voxel int) float64) {
	total := func(voxel int) float64 {
		at := amountsAt(amounts, voxel)
		return at[0] + at[1]
	}
	if q.Scale == 0 {
		return p.Scene.Map(func(i int) float64 { return amounts[0][i] / max(total(i), 1e-300) }), total
	}
	return p.Scene.Map(func(i int) float64 { return q.Scale * total(i) }), p.Scene.InBody
}

func groupMeans(value []float64, weight func(voxel int) float64, groups []int, count int) []float64 {
	sums, weights := make([]float64, count), make([]float64, count)
	for voxel, group := range groups {
		if group >= 0 {
			sums[group], weights[group] = sums[group]+weight(voxel)*value[voxel], weights[group]+weight(voxel)
		}
	}
	floats.Div(sums, weights)
	return sums
}

// withGrain adds the variances of the grain and of a held unit to those of the samples.
func (m *Model) withGrain(q Quantity, onVoxels, overGroups *moments, groups []int, unitError []float64) Map {
	v, j := m.Scene.Voxels, 0
	if q.Scale == 0 {
		j = 1
	}
	_, weight := m.quantity(q, m.anchorAmounts())
	out := Map{Quantity: q, Mean: v.Map(func(i int) float64 { return onVoxels.estimate(i).Mean }), Weight: v.Map(weight)}
	deviation := func(name string) []float64 {
		stored := m.Arrays[key(name, j)].Data()
		return v.Map(func(i int) float64 {
			if q.Scale == 0 {
				return min(stored[i], grainPriors[1].unseen)
			}
			return stored[i] * out.Mean[i]
		})
	}
	common := deviation("common")
	for i, more := range unitError {
		if q.Scale != 0 {
			more *= out.Mean[i]
		}
		common[i] = math.Hypot(common[i], more)
	}
	out.Patch, out.Noise = deviation("patch"), deviation("noise")
	out.Shared = v.Map(func(i int) float64 { return math.Hypot(onVoxels.estimate(i).Std, common[i]) })
	out.Told = v.Map(func(i int) float64 {
		for image := range j + 1 {
			if !m.Scene.Body[i] || m.Arrays[key("patch", image)].Data()[i] > toldBelow[image] {
				return 0
			}
		}
		return 1
	})
	const patch = 27 // voxels
	type sums struct{ voxels, weight, common, patch, noise float64 }
	totals := make([]sums, len(overGroups.first))
	for voxel, group := range groups {
		if w := out.Weight[voxel]; group >= 0 && w > 0 {
			t := &totals[group]
			*t = sums{t.voxels + 1, t.weight + w, t.common + w*common[voxel], t.patch + number.Square(w*out.Patch[voxel]), t.noise + number.Square(w*out.Noise[voxel])}
		}
	}
	for group, t := range totals {
		e := overGroups.estimate(group)
		e.Std = math.Hypot(e.Std, math.Sqrt(t.common*t.common+min(t.voxels, patch)*t.patch+t.noise)/t.weight)
		out.Groups = append(out.Groups, e)
	}
	return out
}

// response moves the anchor's prediction of each voxel as that of its bin has moved.
func (m *Model) response(l int, start []float64, energies, offsets *moments) (mean, std []float64) {
	mean, std = make([]float64, m.Scene.Count()), make([]float64, m.Scene.Count())
	anchored, bins, patch, noise := m.Arrays[key("response", l)].Data(), m.Arrays["bin"].Data(), m.Arrays[key("patch", 0)].Data(), m.Arrays[key("noise", 0)].Data()
	m.Scene.Each(func(i int, _ [3]int) {
		moved, offset := Estimate{Mean: 1}, Estimate{}
		if bin := int(bins[i]); start[bin] > 0 {
			moved = Estimate{energies.estimate(bin).Mean / start[bin], energies.estimate(bin).Std / start[bin]}
		}
		if m.InferOffset {
			offset = offsets.estimate(i)
		}
		// Where an offset and the energy make up for each other, their sum varies by their difference.
		mean[i], std[i] = anchored[i]*moved.Mean+offset.Mean, math.Hypot(anchored[i]*moved.Std-offset.Std, anchored[i]*math.Hypot(patch[i], noise[i]))
	})
	return mean, std
}
