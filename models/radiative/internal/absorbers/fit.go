package absorbers

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/light"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/models/radiative/internal/priors"
	"github.com/tapegrid/tapegrid/models/radiative/internal/regions"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// fit is the state between two rounds.
type fit struct {
	*Problem
	priors priors.Set
	// theta holds the standardised parameters, and values what they stand for.
	theta, values tensor.Set
	labels        []int32
	// shares are those of the body that the regions fill.
	shares *tensor.Tensor
	detail
	lights []lit
	view
	// corrections are transport's, and corrected the diffusion that they were made for.
	corrections []light.Correction
	corrected   [][]float64
	model       *Model
	// photons counts those of the last correction.
	rounds, photons int
	// centreUnit is the one at which the prior's centre absorbs what the data add up to.
	centreUnit, absorbed float64
	last                 bool
}

// stage is a run of rounds, which ends once the fluence changes by less than settled.
type stage struct {
	name        string
	segment     bool
	photons     int
	least, most int
	settled     float64
	// stale is the change of the fluence that calls for a new correction.
	stale float64
}

// Fit finds the regions, the grain and the transport's correction, and the mode of the rest.
func (p *Problem) Fit(ctx context.Context) (Anchor, error) {
	f := &fit{Problem: p, priors: p.defaultPriors(), shares: tensor.Vector(1), lights: make([]lit, len(p.Lights))}
	if err := f.begin(ctx); err != nil {
		return Anchor{}, err
	}
	few := (p.Photons + 19) / 20
	if err := f.run(ctx, stage{"finding the regions", true, few, 3, 8, 0.03, 0.15}); err != nil {
		return Anchor{}, err
	}
	if changed, err := f.settleUnit(ctx); err != nil {
		return Anchor{}, err
	} else if changed {
		if err := f.run(ctx, stage{"finding the regions at a fixed unit", true, few, 2, 6, 0.03, 0.15}); err != nil {
			return Anchor{}, err
		}
	}
	// The correction of a strong absorber depends on its μa, so the last one needs a map that is nearly right.
	for _, photons := range slices.Compact([]int{(p.Photons + 2) / 3, p.Photons}) {
		if err := f.run(ctx, stage{"refining the light", false, photons, 2, 6, 0.005, math.Inf(1)}); err != nil {
			return Anchor{}, err
		}
	}
	f.last = true
	if err := f.anchor(ctx, false, 0); err != nil {
		return Anchor{}, err
	}
	f.storeVoxels()
	return f.model.Anchor, nil
}

// begin lights the prior's centre, and scales the unit to the data.
func (f *fit) begin(ctx context.Context) (err error) {
	for _, l := range f.Lights {
		if err := l.Prepare(ctx); err != nil {
			return err
		}
	}
	if err := f.setParameters(tensor.Set{}); err != nil {
		return err
	}
	f.amounts = f.scaled(f.reference(), f.logs(f.values, nil))
	if err := f.illuminate(ctx, 0); err != nil {
		return err
	}
	var measured, predicted float64
	for l, image := range f.Scene.Images {
		for voxel, mua := range f.mua(f.amounts, l) {
			if image.Fitted[voxel] && mua > 0 {
				measured, predicted = measured+image.Data[voxel], predicted+mua*f.response[l][voxel]
			}
		}
	}
	if !(measured > 0 && predicted > 0) {
		return fmt.Errorf("the data add up to %.3g in the body, where the light would give %.3g; both must be positive, so check the data, the light and the masks", measured, predicted)
	}
	if _, given := f.Given[Unit]; f.hasBeams() && !given {
		f.centreUnit, f.absorbed = f.values[Unit].Item()*measured/predicted, measured/float64(len(f.Lights))
		if err := f.setScalar(Unit, vague(f.centreUnit), f.centreUnit); err != nil {
			return err
		}
		f.updateView()
	}
	return nil
}

func (f *fit) setParameters(theta tensor.Set) (err error) {
	d := f.declare(f.priors, f.shares)
	if f.theta, err = d.complete(theta); err != nil {
		return err
	}
	f.values, err = ad.Eval(d.values, f.theta)
	return err
}

func (f *fit) spread() float64 { return f.values[f.Components[0].Spread].Item() }

// setScalar gives a scalar a new prior and a value.
func (f *fit) setScalar(name string, prior priors.LogNormal, value float64) error {
	f.priors = f.priors.With(priors.Set{name: prior}.Rounded())
	f.theta[name] = standardised(f.priors[name], value)
	return f.setParameters(f.theta)
}

func (f *fit) run(ctx context.Context, s stage) error {
	for round := range s.most {
		f.rounds++
		f.Announce(fmt.Sprintf("round %d: %s", f.rounds, s.name))
		photons := 0
		if f.rounds > 1 && (f.photons < s.photons || f.photons > 0 && f.changeOf(f.corrected, f.fluences()) > s.stale) {
			photons, f.photons = s.photons, s.photons
		}
		before, spread := f.fluences(), f.spread()
		if err := f.anchor(ctx, s.segment, photons); err != nil {
			return err
		}
		if err := f.move(ctx, f.theta); err != nil {
			return err
		}
		if err := f.illuminate(ctx, 0); err != nil {
			return err
		}
		change := f.changeOf(before, f.fluences())
		if !s.segment { // a vessel that shades itself settles last
			change = max(change, f.largestChange(before, f.fluences()))
		}
		if s.segment && round+1 >= s.least && f.unitIsOpen() && f.spread() > max(unevenSpread, 0.9*spread) {
			break // before the unit drifts far
		}
		if round+1 >= s.least && change < s.settled && !(s.segment && f.spread() > 1.1*spread) {
			break
		}
	}
	return nil
}

// anchor maps the voxels in the present light, and builds the coarse model about that map.
func (f *fit) anchor(ctx context.Context, segment bool, photons int) error {
	if segment {
		if err := f.findRegions(); err != nil {
			return err
		}
	}
	f.detail = f.addGrain(f.scaled(f.reference(), f.logs(f.values, f.labels)), f.labels, f.view, f.spread())
	if err := f.illuminate(ctx, photons); err != nil {
		return err
	}
	if f.rounds == 1 || f.last { // they hardly depend on the map
		if err := f.findExponents(ctx); err != nil {
			return err
		}
	}
	b := f.makeBins(f.labels)
	arrays := tensor.Set{"cell": vectorOf(b.cell), "region": vectorOf(b.region), "bin": vectorOf(b.of), "shares": f.shares}
	for axis, position := range b.position {
		arrays[key("position", axis)] = tensor.Vector(position...)
	}
	for name, value := range f.theta {
		arrays[startPrefix+name] = value
	}
	for l, fine := range f.lights {
		fine.variance = f.fluenceVariance(l)
		f.binLight(arrays, &b, l, f.detail, f.view, fine)
	}
	for j, c := range f.Components {
		arrays[key("information", j)] = tensor.Vector(f.information(arrays, f.cells(), c)...)
	}
	arrays["log_noise"], arrays["log_noise_error"] = f.measureNoise(len(b.cell))
	f.model = f.Model(Anchor{maps.Clone(f.priors), arrays})
	return f.model.anchor()
}

// findRegions replaces the regions and their levels.
func (f *fit) findRegions() error {
	base := f.scaled(f.reference(), f.logs(f.values, nil))
	// Noise that spans many voxels would pay for regions of its own. An inferred
	// level is not known in the first round, which therefore finds no edges.
	v := f.view
	if f.model != nil {
		v.noise *= math.Sqrt(f.model.Arrays[key("inflation", 0)].Item())
	} else if f.InferNoise {
		v.noise *= 100
	}
	labels, contrasts := f.segment(base, v, f.spread())
	f.labels, f.shares = labels, tensor.Zeros(len(contrasts[0]))
	for _, label := range labels {
		if label != regions.Outside {
			f.shares.Data()[label]++
		}
	}
	floats.Scale(1/floats.Sum(f.shares.Data()), f.shares.Data())
	for j, c := range f.Components {
		mean := floats.Dot(contrasts[j], f.shares.Data())
		floats.AddConst(-mean, contrasts[j])
		floats.Scale(1/c.Contrast, contrasts[j])
		level := math.Exp(f.values[key("levels", j)].Data()[0] + mean)
		f.theta[c.Level], f.theta[regionsName(c)] = standardised(f.priors[c.Level], level), tensor.Vector(contrasts[j]...)
	}
	return f.setParameters(f.theta)
}

// roundSamples move the mean in a round, unless the field is so weak that the mode will do.
const roundSamples, weakField = 4, 0.15

// move goes to the coarse model's mean, takes the voxels along, and refits the
// priors that come from the data.
func (f *fit) move(ctx context.Context, start tensor.Set) error {
	// The first rounds are far off anyway.
	o := vi.Options{Start: start, Samples: roundSamples, Seed: f.Seed, Iterations: 1, Tolerance: max(400*math.Pow(0.1, float64(f.rounds-1)), 4)}
	if f.rounds == 1 {
		o.CGLimit = 25
	}
	if f.rounds == 1 || f.spread() < weakField {
		o.Method = vi.MAP
	}
	posterior, err := vi.Run(ctx, f.model.prior, f.model.Likelihood, o)
	if err != nil {
		return err
	}
	if err := f.moveTo(posterior.Mean.Clone()); err != nil {
		return err
	}
	for j, c := range f.Components {
		if _, given := f.Given[c.Spread]; !given && f.rounds > 1 {
			spread := f.model.likeliestSpread(j, f.theta, f.values, f.model.Arrays[key("information", j)].Data())
			f.priors = f.priors.With(priors.Set{c.Spread: {Mean: spread}}.Rounded())
			floats.Scale(f.values[c.Spread].Item()/f.priors[c.Spread].Mean, f.theta[fieldName(c)].Data())
		}
	}
	if f.unitIsOpen() {
		return f.setScalar(Unit, vague(f.values[Unit].Item()), f.values[Unit].Item())
	}
	return f.setParameters(f.theta)
}

func (f *fit) moveTo(theta tensor.Set) error {
	before := f.logs(f.values, f.labels)
	if err := f.setParameters(theta); err != nil {
		return err
	}
	changes := f.logs(f.values, f.labels)
	for j := range changes {
		floats.Sub(changes[j], before[j])
	}
	f.amounts = f.scaled(f.amounts, changes)
	return nil
}

// measureNoise returns the log of the factor on the deviations that fits the
// scatter about the regions and the smooth field, and its error from so many independent patches.
func (f *fit) measureNoise(patches int) (level, deviation *tensor.Tensor) {
	var squares []float64
	for l, image := range f.Scene.Images {
		for voxel, mua := range f.mua(f.pooled, l) {
			if image.Fitted[voxel] {
				squares = append(squares, number.Square((image.Data[voxel]-f.offset[l][voxel]-mua*f.response[l][voxel])/image.Sigma[voxel]))
			}
		}
	}
	variance := math.Inf(1)
	for range 4 { // what lies beyond 3.5 deviations is grain
		sum := 0.0
		for _, square := range squares {
			sum += min(square, 12*variance)
		}
		variance = max(sum/float64(len(squares)), 1e-6)
	}
	return tensor.Scalar(math.Log(variance) / 2), tensor.Scalar(1 / math.Sqrt(2*float64(patches)))
}
