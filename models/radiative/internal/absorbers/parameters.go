package absorbers

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fft"
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/model"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/models/radiative/internal/priors"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// ownOffset is how much of the offset is not common to all images.
const ownOffset = 0.2

// cells returns those of the coarse model: at least three voxels wide, and no
// more than are quick to solve on.
func (p *Problem) cells() grid.Voxels {
	v, limit := p.Scene.Voxels, 10_000
	if len(v.Axes()) < 3 {
		limit = 4096
	}
	return v.Coarsened(max(min(limit, v.Count()/int(math.Pow(3, float64(len(v.Axes()))))), 512))
}

func (p *Problem) offsetCells() grid.Voxels { return p.cells().Coarsened(1000) }

// defaultPriors returns those of the first round. A deviation of 0 fixes a scalar.
func (p *Problem) defaultPriors() priors.Set {
	axes, side := p.Scene.Axes(), 1.0
	for _, axis := range axes {
		side *= math.Pow(p.Scene.Size[axis], 1/float64(len(axes)))
	}
	// The smooth field has power up to the size of the box. Otherwise a trend
	// across the body would seem to be the light's, and would fix the unit.
	set := priors.Set{Scattering: priors.About(1, 0.1), Cutoff: {Mean: 1.8 / side}, Slope: {Mean: 2*float64(len(axes)) - 0.5}}
	for _, c := range p.Components {
		set[c.Level], set[c.Spread] = c.Prior, priors.LogNormal{Mean: firstSpread}
	}
	for i := range p.Lights {
		name, prior := Pulse, priors.About(1, 0.05)
		if !p.hasBeams() {
			name = Power
		}
		if given, isGiven := p.Given[name]; isGiven {
			prior = given
		} else if p.ExactPower {
			prior.Std = 0
		}
		if len(p.Lights) > 1 || name == Power {
			set[model.Numbered(name, i)] = prior
		}
	}
	if p.hasBeams() {
		set[Unit] = vague(1)
	} else { // a source fits its own scattering
		set[Scattering] = priors.About(1, knownScattering)
	}
	if p.InferNoise {
		set[Noise] = vague(1)
	}
	if p.InferOffset {
		set[Offset] = priors.LogNormal{Mean: 0.1 * slices.Max(p.Scene.Images[0].Data)}
	}
	return p.withGiven(set.Rounded())
}

// withGiven replaces priors by the user's.
func (p *Problem) withGiven(set priors.Set) priors.Set {
	for name := range set {
		set[name] = cmp.Or(p.Given[name], set[name])
	}
	return set
}

// vague is a prior that allows a factor of 20 about its median.
func vague(median float64) priors.LogNormal { return priors.About(math.Sqrt(10)*median, 3) }

// standardised returns the parameter at which a scalar has a value.
func standardised(prior priors.LogNormal, value float64) *tensor.Tensor {
	variance := math.Log1p(number.Square(prior.Std / prior.Mean))
	return tensor.Scalar((math.Log(value/prior.Mean) + variance/2) / math.Sqrt(variance))
}

// parameters are those of the coarse model.
type parameters struct {
	prior   *vi.Prior
	scalars priors.Scalars
	// levels and smooth hold each component's logarithm, in the regions and on the cells.
	levels, smooth []vi.Quantity
	// offsets has one for each light, or none.
	offsets []vi.Quantity
	lights  int
}

func regionsName(c Component) string { return c.Level + "_regions" }
func fieldName(c Component) string   { return c.Level + "_field" }

// declare takes the share of the body that each region fills.
func (p *Problem) declare(set priors.Set, shares *tensor.Tensor) parameters {
	d := parameters{prior: &vi.Prior{}, lights: len(p.Lights)}
	d.scalars = set.DeclareOrFix(d.prior, slices.Sorted(maps.Keys(set))...)
	for _, c := range p.Components {
		contrasts := d.prior.Normal(regionsName(c), 0, c.Contrast, shares.Size())
		field := d.prior.Matern(fieldName(c), matern(p.cells(), 0.2, d.scalars[Cutoff], d.scalars[Slope]))
		d.levels = append(d.levels, func(x ad.Vars) ad.Value {
			return ops.Add(ops.Log(d.scalars[c.Level](x)), ops.Sub(contrasts(x), ops.Dot(contrasts(x), ad.Const(shares))))
		})
		d.smooth = append(d.smooth, func(x ad.Vars) ad.Value { return ops.Mul(d.scalars[c.Spread](x), field(x)) })
	}
	if p.InferOffset {
		common := p.declareOffset(d.prior, "offset_common")
		for i := range p.Lights {
			own := p.declareOffset(d.prior, model.Numbered("offset_own", i))
			d.offsets = append(d.offsets, func(x ad.Vars) ad.Value {
				return ops.Mul(d.scalars[Offset](x), ops.Add(common(x), ops.Scale(own(x), ownOffset)))
			})
		}
	}
	return d
}

// declareOffset declares a field that changes about once across the box.
func (p *Problem) declareOffset(prior *vi.Prior, name string) vi.Quantity {
	longest := 0.0
	for _, axis := range p.Scene.Axes() {
		longest = max(longest, p.Scene.Size[axis])
	}
	level := prior.Normal(name, 0, 1, 1)
	field := prior.Matern(name+"_field", matern(p.offsetCells(), 0.7, vi.Fixed(0.5/longest), vi.Fixed(10)))
	return func(x ad.Vars) ad.Value { return ops.Add(level(x), field(x)) }
}

// matern describes a field on cells, padded by at least a share of each side.
func matern(cells grid.Voxels, padding float64, cutoff, slope vi.Quantity) vi.Matern {
	m := vi.Matern{Cutoff: cutoff, Slope: slope}
	for _, axis := range cells.Axes() {
		n := cells.Shape[axis]
		m.Shape, m.Spacing = append(m.Shape, n), append(m.Spacing, cells.Spacing()[axis])
		m.Padding = append(m.Padding, fft.NextFast(n+int(math.Ceil(padding*float64(n))))-n)
	}
	return m
}

// gain returns the factor from a light's absorbed energy to its data.
func (d parameters) gain(x ad.Vars, light int) ad.Value {
	gain := ad.Scalar(1)
	for _, name := range []string{Unit, model.Numbered(Pulse, light), model.Numbered(Power, light)} {
		if scalar := d.scalars[name]; scalar != nil {
			gain = ops.Mul(gain, scalar(x))
		}
	}
	return gain
}

// values names everything that the parameters stand for.
func (d parameters) values(x ad.Vars) ad.Vars {
	values := ad.Vars{}
	for name, scalar := range d.scalars {
		values[name] = scalar(x)
	}
	for j := range d.levels {
		values[key("levels", j)], values[key("smooth", j)] = d.levels[j](x), d.smooth[j](x)
	}
	for l := range d.lights {
		if values[key("gain", l)] = d.gain(x, l); d.offsets != nil {
			values[key("offset", l)] = d.offsets[l](x)
		}
	}
	return values
}

// complete returns the parameters of a prior, with 0 for those that known lacks.
func (d parameters) complete(known tensor.Set) (tensor.Set, error) {
	all, err := d.prior.Sample(0)
	all = all.ZerosLike()
	for name, zeros := range all {
		if value := known[name]; value != nil && slices.Equal(value.Shape(), zeros.Shape()) {
			all[name] = value
		}
	}
	return all, err
}

// logs returns each component's logarithm on the voxels, or 0 outside the body.
// Without labels, all voxels get the largest region's level.
func (p *Problem) logs(values tensor.Set, labels []int32) (logs [][]float64) {
	cells := p.cells().Shape
	for j := range p.Components {
		levels, field := values[key("levels", j)].Data(), p.Scene.Interpolating(cells).ByAxes(values[key("smooth", j)].Data(), cells)
		for voxel, inBody := range p.Scene.Body {
			switch {
			case !inBody:
				field[voxel] = 0
			case labels == nil:
				field[voxel] += levels[0]
			default:
				field[voxel] += levels[labels[voxel]]
			}
		}
		logs = append(logs, field)
	}
	return logs
}

// scaled returns amounts times the factors that the components' logarithms stand for.
func (p *Problem) scaled(amounts, logs [][]float64) (out [][]float64) {
	for k, amount := range amounts {
		out = append(out, p.Scene.Map(func(voxel int) float64 {
			sum := 0.0
			for j := range logs {
				sum += p.Components[j].Powers[k] * logs[j][voxel]
			}
			return amount[voxel] * math.Exp(sum)
		}))
	}
	return out
}

// reference returns the amounts where all logarithms are 0.
func (p *Problem) reference() (amounts [][]float64) {
	for _, amount := range p.Reference {
		amounts = append(amounts, p.Scene.Map(func(voxel int) float64 {
			switch {
			case !p.Scene.Body[voxel]:
				return 0
			case p.Scene.Centre != nil:
				return amount * p.Scene.Centre[voxel]
			}
			return amount
		}))
	}
	return amounts
}

// mua returns the absorption coefficient under a light.
func (p *Problem) mua(amounts [][]float64, light int) []float64 {
	return p.Scene.Map(func(voxel int) (mua float64) {
		if !p.Scene.Body[voxel] {
			return 0
		}
		for k, amount := range amounts {
			mua += p.Spectra[light][k] * amount[voxel]
		}
		return mua + p.Known[light]
	})
}

// offsetOnVoxels returns that of a light's data.
func (p *Problem) offsetOnVoxels(values tensor.Set, light int) []float64 {
	if !p.InferOffset {
		return make([]float64, p.Scene.Count())
	}
	cells := p.offsetCells().Shape
	return p.Scene.Interpolating(cells).ByAxes(values[key("offset", light)].Data(), cells)
}
