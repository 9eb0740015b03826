package absorbers

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/light"
	"github.com/tapegrid/tapegrid/models/radiative/internal/priors"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// Anchor is all that the rounds found, and is stored with a run.
type Anchor struct {
	Priors priors.Set
	// Arrays hold the parameters at which the coarse model has the voxels'
	// value, its coefficients, and the voxels' map there.
	Arrays tensor.Set
}

const startPrefix = "start/"

// Model is the coarse model about an anchor.
type Model struct {
	*Problem
	Anchor
	parameters
	nodes        light.Padded
	node, region []int
	// labels are the voxels' regions, which only a finished anchor holds.
	labels []int32
}

// Model builds it.
func (p *Problem) Model(a Anchor) *Model {
	m := &Model{Problem: p, Anchor: a, nodes: light.Pad(p.cells()), region: indices(a.Arrays["region"])}
	m.parameters = p.declare(a.Priors, a.Arrays["shares"])
	for _, cell := range indices(a.Arrays["cell"]) {
		m.node = append(m.node, m.nodes.Node(grid.Unflatten(cell, p.cells().Shape)))
	}
	if labels := a.Arrays["labels"]; labels != nil {
		for _, label := range labels.Data() {
			m.labels = append(m.labels, int32(label))
		}
	}
	return m
}

func indices(t *tensor.Tensor) []int {
	out := make([]int, t.Size())
	for i, value := range t.Data() {
		out[i] = max(int(value), 0)
	}
	return out
}

func vectorOf[T int | int32](values []T) *tensor.Tensor {
	out := tensor.Zeros(len(values))
	for i, value := range values {
		out.Data()[i] = float64(value)
	}
	return out
}

// Prior returns the model's.
func (m *Model) Prior() *vi.Prior { return m.prior }

// Scalars returns the quantities of [Anchor.Priors].
func (m *Model) Scalars() priors.Scalars { return m.scalars }

// Start returns the anchor's parameters.
func (m *Model) Start() tensor.Set {
	start := tensor.Set{}
	for name, value := range m.Arrays {
		if name, isStart := strings.CutPrefix(name, startPrefix); isStart {
			start[name] = value
		}
	}
	return start
}

func (m *Model) constant(name string, indices ...int) ad.Value {
	return ad.Const(m.Arrays[key(name, indices...)])
}

// atBins interpolates a field on cells.
func (m *Model) atBins(field ad.Value, cells grid.Voxels) ad.Value {
	var coordinates []ad.Value
	for _, axis := range cells.Axes() {
		coordinates = append(coordinates, ops.Shift(ops.Scale(m.constant("position", axis), float64(cells.Shape[axis])), -0.5))
	}
	return ops.Interpolate(field, coordinates...)
}

// amounts returns each absorber's in the bins, up to a factor that the anchor's coefficients hold.
func (m *Model) amounts(x ad.Vars) (amounts []ad.Value) {
	var logs []ad.Value
	for j := range m.Components {
		logs = append(logs, ops.Add(ops.Gather(m.levels[j](x), 0, m.region), m.atBins(m.smooth[j](x), m.cells())))
	}
	for k := range m.Reference {
		sum := ops.Scale(logs[0], m.Components[0].Powers[k])
		for j := 1; j < len(logs); j++ {
			sum = ops.Add(sum, ops.Scale(logs[j], m.Components[j].Powers[k]))
		}
		amounts = append(amounts, ops.Exp(sum))
	}
	return amounts
}

// mix weights the amounts with a light's coefficients, and adds what is known.
func (m *Model) mix(amounts []ad.Value, name string, l int) ad.Value {
	sum := ops.Mul(m.constant(name, l, 0), amounts[0])
	for k := 1; k < len(amounts); k++ {
		sum = ops.Add(sum, ops.Mul(m.constant(name, l, k), amounts[k]))
	}
	if m.Known[l] != 0 {
		sum = ops.Add(sum, m.constant(name, l, len(amounts)))
	}
	return sum
}

// fluence solves on the cells. More scattering has the effect of more
// absorption, but for a power of it that the anchor takes from the voxels.
func (m *Model) fluence(amounts []ad.Value, scattering ad.Value, l int) ad.Value {
	field := func(name string) func(int) float64 {
		return func(cell int) float64 { return m.Arrays[key(name, l)].Data()[cell] }
	}
	problem, q := m.nodes.Problem(field("scattering"), m.Lights[l].Boundary), m.nodes.Field(field("source"))
	sink := ops.ScatterAdd(ops.Mul(scattering, m.mix(amounts, "sink", l)), 0, m.node, q.Size())
	lambda := ops.Add(ops.Reshape(sink, q.Shape()...), ops.Scale(ad.Const(problem.Diffusion), m.Lights[l].Leak()))
	floats.Scale(1/slices.Max(q.Data()), q.Data())
	fluence := multigrid.Solve(ad.Const(q), multigrid.Fields{Absorption: lambda}, problem, m.Solver)
	const floor = 1e-8 // below what the solve resolves, and above 0
	return ops.Shift(ops.Gather(ops.Reshape(fluence, q.Size()), 0, m.node), floor)
}

// energies predicts each light's data in the bins, without the offset.
func (m *Model) energies(x ad.Vars) (energies []ad.Value) {
	amounts, scattering := m.amounts(x), m.scalars[Scattering](x)
	for l := range m.Lights {
		rest := ops.Exp(ops.Mul(m.constant("exponent", l), ops.Log(scattering)))
		energies = append(energies, ops.Mul(ops.Mul(m.gain(x, l), rest), ops.Mul(m.mix(amounts, "energy", l), m.fluence(amounts, scattering, l))))
	}
	return energies
}

// Likelihood compares the prediction with the means of the bins.
func (m *Model) Likelihood(x ad.Vars) vi.Likelihood {
	var terms []vi.Likelihood
	for l, predicted := range m.energies(x) {
		if m.offsets != nil {
			predicted = ops.Add(predicted, m.atBins(m.offsets[l](x), m.offsetCells()))
		}
		var fitted []int
		for bin, sigma := range m.Arrays[key("sigma", l)].Data() {
			if sigma > 0 {
				fitted = append(fitted, bin)
			}
		}
		pick := func(v ad.Value) ad.Value { return ops.Gather(v, 0, fitted) }
		terms = append(terms, vi.Gaussian(pick(predicted), pick(m.constant("data", l)).Tensor(), pick(m.constant("sigma", l)).Tensor()))
	}
	if m.InferNoise { // the scatter within the bins, which their means have lost
		terms = append(terms, vi.Gaussian(ops.Log(m.scalars[Noise](x)), m.Arrays["log_noise"], m.Arrays["log_noise_error"]))
	}
	return vi.Sum(terms...)
}

// anchor divides the coefficients, which hold the voxels' values, by the cells' own at the start.
func (m *Model) anchor() error {
	values, err := ad.Eval(func(x ad.Vars) ad.Vars {
		values := ad.Vars{}
		for k, amount := range m.amounts(x) {
			values[key("amount", k)] = amount
		}
		return values
	}, m.Start())
	if err != nil {
		return err
	}
	for l := range m.Lights {
		for k := range m.Reference {
			floats.Div(m.Arrays[key("sink", l, k)].Data(), values[key("amount", k)].Data())
			floats.Div(m.Arrays[key("energy", l, k)].Data(), values[key("amount", k)].Data())
		}
	}
	values, err = ad.Eval(func(x ad.Vars) ad.Vars {
		values, amounts := m.values(x), m.amounts(x)
		for l := range m.Lights {
			values[key("fluence", l)] = m.fluence(amounts, values[Scattering], l)
		}
		return values
	}, m.Start())
	for l := 0; err == nil && l < len(m.Lights); l++ {
		exponent := m.Arrays[key("exponent", l)].Item()
		for bin, fluence := range values[key("fluence", l)].Data() {
			for k := 0; m.Arrays[key("energy", l, k)] != nil; k++ {
				m.Arrays[key("energy", l, k)].Data()[bin] /= fluence * values[key("gain", l)].Item() * math.Pow(values[Scattering].Item(), exponent)
			}
		}
	}
	return err
}
