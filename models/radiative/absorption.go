package radiative

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
	"github.com/tapegrid/tapegrid/vi"
)

// absorptionModel infers μa = centre · level · exp(spread · φ) from known sources.
func (j *job) absorptionModel(ctx context.Context) (*model, error) {
	sources, err := j.sources()
	if err = cmp.Or(err, j.checkCentre()); err != nil {
		return nil, err
	}
	m := newAbsorptionPrior(j.medium, j.Priors)
	// D leaves μa out. If it fell as μa rises, a far too large μa would explain
	// a node's energy as well as the true one.
	transparent := j.medium
	transparent.Absorption = j.medium.Grid.zeros()
	problem := transparent.problem(j.surface, flatAxes(j.data.voxels()))
	if err := j.adjustSources(ctx, sources, problem, m); err != nil {
		return nil, err
	}
	m.absorbed = func(mua ad.Value) (absorbed []ad.Value) {
		lambda := effectiveAbsorption(mua, ad.Const(j.secondMoment))
		for _, q := range sources {
			fluence := multigrid.Solve(ad.Const(q), multigrid.Fields{Absorption: lambda}, problem, j.solve)
			absorbed = append(absorbed, ops.Mul(lambda, fluence))
		}
		return absorbed
	}
	for i, q := range sources {
		m.known[numbered("source", i)] = q
	}
	return m, nil
}

// adjustSources corrects the power of each source whose scale the user left open.
func (j *job) adjustSources(ctx context.Context, sources []*tensor.Tensor, transparent multigrid.Problem, m *model) error {
	if j.Boundary == "neumann" { // without absorption, such light has nowhere to go
		return nil
	}
	stored := j.fits.SourceGains
	j.fits.SourceGains = nil
	solver, err := multigrid.New(transparent, j.solve)
	if err != nil {
		return err
	}
	for i, q := range sources {
		gain := 1.0
		switch {
		case j.data.Illuminations[i].SourceScale != 0:
		case i < len(stored):
			gain = stored[i]
		default:
			if gain, err = j.fitGain(ctx, solver, q, j.observations[i]); err != nil {
				return err
			}
		}
		floats.Scale(gain, q.Data())
		m.gains, j.fits.SourceGains = append(m.gains, round(gain, 4)), append(j.fits.SourceGains, gain)
	}
	return nil
}

// effectiveAbsorption returns λ = μa / (1 + ⅘ μa/(μa + (1−g²)μs)), the
// second-order (SP₂) correction of the diffusion equation. Without it a blood
// vessel absorbs too much, and so is inferred too weak.
func effectiveAbsorption(mua, secondMoment ad.Value) ad.Value {
	return ops.Div(mua, ops.Shift(ops.Scale(ops.Div(mua, ops.Add(mua, secondMoment)), 0.8), 1))
}

// newAbsorptionPrior allows a contrast of tens in structures a few nodes wide.
// The spectrum of φ is not inferred: sharp edges would drive it towards white
// noise, which leaves nothing to average the data's noise with.
func newAbsorptionPrior(medium Medium, given Priors) *model {
	h := medium.Grid.Spacing()
	priors := Priors{
		"mua_level":  about(1, 0.3),
		"mua_spread": {Mean: 1},
		"cutoff":     {Mean: 0.1 / math.Cbrt(h[0]*h[1]*h[2])},
		"slope":      {Mean: 4},
	}.rounded().with(given)
	m := &model{prior: &vi.Prior{}, priors: priors, scalars: map[string]vi.Quantity{}, name: "mua", known: tensor.Set{}}
	for _, name := range absorptionParameters {
		if prior := priors[name]; prior.Std > 0 {
			m.scalars[name] = m.prior.LogNormal(name, prior.Mean, prior.Std)
		} else {
			m.scalars[name] = vi.Fixed(prior.Mean)
		}
	}
	phi := medium.Grid.matern(m.prior, m.scalars["cutoff"], m.scalars["slope"])
	m.field = func(theta ad.Vars) ad.Value {
		contrast := ops.Exp(ops.Mul(m.scalars["mua_spread"](theta), phi(theta)))
		return ops.Mul(ad.Const(medium.Absorption), ops.Mul(m.scalars["mua_level"](theta), contrast))
	}
	return m
}

func (j *job) checkCentre() error {
	for node, mua := range j.medium.Absorption.Data() {
		if mua == 0 && j.medium.Scattering.Data()[node] > 0 {
			return errors.New("mua is the centre of a prior on log mua, so it cannot be 0 in the body; give a typical positive value")
		}
	}
	return nil
}

// withoutAir sets the prior's centre to 0 where nothing scatters, so that one
// value for it does not turn the air into body.
func (d *Dataset) withoutAir(clearBelow float64) *tensor.Tensor {
	var centre *tensor.Tensor
	voxels, perCentimetre := d.voxels(), d.Unit.Coefficient(1, volume.Centimetre)
	for i := range voxels[0] * voxels[1] * voxels[2] {
		if perCentimetre*reduced(valueAt(d.Mus, i), valueAt(d.G, i)) > clearBelow {
			continue
		}
		if centre == nil {
			centre = tensor.Full(d.Mua.Data()[0], voxels[:]...)
			copy(centre.Data(), d.Mua.Data())
		}
		centre.Data()[i] = 0
	}
	return cmp.Or(centre, d.Mua)
}

// sources returns each illumination's source on the nodes.
func (j *job) sources() (sources []*tensor.Tensor, err error) {
	grid := j.medium.Grid
	for _, light := range j.data.Illuminations {
		var q *tensor.Tensor
		scale := 1.0
		switch {
		case light.SourceFrom != nil:
			if q, scale, err = j.inferredSource(light); err != nil {
				return nil, err
			}
		case [3]int(light.Source.Shape()) == j.data.voxels():
			q = grid.fromVoxelSource(j.data.voxels()).apply(light.Source)
		default:
			q = grid.fromGrid(Grid{[3]int(light.Source.Shape()), grid.Size}).apply(light.Source)
		}
		if slices.Max(q.Data()) <= 0 {
			return nil, errors.New("the source is nowhere positive in this volume; check it")
		}
		floats.Scale(cmp.Or(light.SourceScale, scale), q.Data())
		sources = append(sources, q)
	}
	return sources, nil
}

// inferredSource returns the mean source of an earlier run, and the factor
// that keeps its power if the data are energies per voxel.
func (j *job) inferredSource(light Illumination) (q *tensor.Tensor, scale float64, err error) {
	earlier := light.SourceFrom
	if err := earlier.checkHasSource(); err != nil {
		return nil, 0, err
	}
	if q, err = earlier.Field("source_mean"); err != nil {
		return nil, 0, err
	}
	scale = 1
	for axis, n := range j.data.voxels() {
		scale *= (j.medium.Grid.Size[axis] / float64(n)) / (earlier.Summary.Size[axis] / float64(earlier.Summary.Voxels[axis]))
	}
	if math.Abs(scale-1) > 1e-3 && light.SourceScale == 0 {
		j.warnings = append(j.warnings, fmt.Sprintf("The voxels have %.4g times the volume of those that the source was inferred from, "+
			"so the source is scaled by that, which is right for energies per voxel. For energy densities, set the source's scale to 1.", scale))
	}
	if earlier.Summary.Settings.Boundary != j.Boundary {
		j.warnings = append(j.warnings, fmt.Sprintf("The source was inferred with the %s boundary, but is used with %s, which changes how much light it gives.",
			earlier.Summary.Settings.Boundary, j.Boundary))
	}
	return j.medium.Grid.fromGrid(earlier.Grid()).apply(q), scale, nil
}
