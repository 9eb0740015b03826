package results

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/models/radiative/internal/absorbers"
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/model"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// mostSamples bounds how many draws of Markov chains are carried to the voxels.
const mostSamples = 200

// MapOptions say how the posterior of absorbers is summed up.
type MapOptions struct {
	Grid   grid.Grid
	Groups Groups
	Method vi.Method
	// Seed is that of the prior's sample.
	Seed uint64
}

// CollectMaps is [Collect] for absorbers, which are inferred on the voxels.
func CollectMaps(ctx context.Context, m *absorbers.Model, posterior *vi.Posterior, o MapOptions) (r Results, err error) {
	scalars := model.Model{Scalars: m.Scalars()}.ScalarValues
	if r.Mean, r.Std, err = posterior.MomentsOf(scalars); err != nil {
		return r, err
	}
	for name := range m.Priors {
		if held := m.Held(name); held > 0 && o.Method != vi.MAP {
			r.Std[name] = tensor.Scalar(held * r.Mean[name].Item())
		}
	}
	count := posterior.Len()
	if o.Method == vi.NUTS {
		if r.Chains, err = posterior.Summary(scalars); err != nil {
			return r, err
		}
		count = min(count, mostSamples)
	}
	var samples []tensor.Set
	for i := range count {
		samples = append(samples, posterior.Sample(i*posterior.Len()/count))
	}
	maps, err := m.Maps(ctx, samples, o.Groups.Of, len(o.Groups.Labels))
	if err != nil {
		return r, err
	}
	sample, err := m.PriorSample(o.Seed)
	if err != nil {
		return r, err
	}
	n := newNodes(m.Scene, o.Grid)
	r.Voxels = tensor.Set{"segments": n.voxels(maps.Regions)}
	r.Fields = tensor.Set{
		"body": n.body, "segments": n.nearest(maps.Regions), "prior_sample": n.inBody(sample), "absorption": n.inBody(m.CentreMua()),
		"diffusion": n.inBody(m.Scene.Map(func(i int) float64 { return m.Scene.InBody(i) / max(3*m.Lights[0].Scattering(i), 1e-300) })),
	}
	for _, q := range maps.Quantities {
		r.addMap(n, q, o.Method != vi.MAP)
	}
	r.addFit(n, m, maps)
	unmixed := newUnmixing(m)
	for _, q := range maps.Quantities[:min(len(unmixed.amounts), len(maps.Quantities))] {
		r.Fields[q.Name+"_unmixed"], r.Voxels[q.Name+"_unmixed"] = unmixed.onNodes(n, q.Quantity), n.voxels(unmixed.quantity(q.Quantity, unmixed.amounts))
	}
	r.Regions = regionTable(m.Scene, maps.Quantities, unmixed, o.Groups, o.Method != vi.MAP)
	if !m.Simulated() && m.Lights[0].Beam != nil {
		if r.Sensitivity, err = sensitivity(ctx, m, maps.Quantities, posterior.Mean); err != nil {
			return r, err
		}
	}
	r.Warnings = slices.Concat(r.mapWarnings(m, maps), m.Scene.Warnings, inferenceWarnings(posterior))
	return r, nil
}

// nodes carries values from the voxels of a body to a grid.
type nodes struct {
	scene.Voxels
	grid         grid.Grid
	linear       grid.Resampling
	body         *tensor.Tensor
	voxelsInBody []float64
}

func newNodes(sc scene.Voxels, g grid.Grid) nodes {
	n := nodes{Voxels: sc, grid: g, linear: g.FromVoxels(sc.Shape), voxelsInBody: sc.Map(sc.InBody), body: g.Zeros()}
	for node, share := range n.linear.ByAxes(n.voxelsInBody, sc.Shape) {
		if share > 0.5-1e-9 {
			n.body.Data()[node] = 1
		}
	}
	return n
}

func (n nodes) voxels(values []float64) *tensor.Tensor { return tensor.New(values, n.Shape[:]...) }

func (n nodes) nearest(values []float64) *tensor.Tensor {
	return tensor.New(n.grid.Nearest(n.Shape).ByAxes(values, n.Shape), n.grid.Nodes[:]...)
}

func (n nodes) inBody(values []float64) *tensor.Tensor { return n.weighted(values, n.voxelsInBody) }

// weighted interpolates with further weights. Nodes outside the body get 0.
func (n nodes) weighted(values, weights []float64) *tensor.Tensor {
	out := n.linear.ByAxes(floats.MulTo(make([]float64, len(values)), values, weights), n.Shape)
	for node, weight := range n.linear.ByAxes(weights, n.Shape) {
		out[node] *= n.body.Data()[node] / cmp.Or(weight, 1)
	}
	return tensor.New(out, n.grid.Nodes[:]...)
}

// addMap adds a quantity's mean, deviation and where it is known.
func (r *Results) addMap(n nodes, q absorbers.Map, uncertain bool) {
	together := n.Map(func(i int) float64 { return math.Hypot(q.Shared[i], q.Patch[i]) })
	std, onVoxels := n.weighted(together, q.Weight), n.Map(func(i int) float64 { return n.InBody(i) * math.Hypot(together[i], q.Noise[i]) })
	noise := n.linear.Squared().ByAxes(n.Map(func(i int) float64 { return number.Square(q.Weight[i] * q.Noise[i]) }), n.Shape)
	known := n.weighted(q.Told, q.Weight)
	for node, weight := range n.linear.ByAxes(q.Weight, n.Shape) {
		std.Data()[node] = n.body.Data()[node] * math.Hypot(std.Data()[node], math.Sqrt(noise[node])/cmp.Or(weight, 1))
		known.Data()[node] = math.Floor(known.Data()[node] + 0.25)
	}
	if !uncertain {
		clear(std.Data())
		clear(onVoxels)
	}
	r.Fields[q.Name+"_mean"], r.Fields[q.Name+"_std"], r.Fields[q.Name+"_known"] = n.weighted(q.Mean, q.Weight), std, known
	r.Voxels[q.Name+"_mean"], r.Voxels[q.Name+"_std"], r.Voxels[q.Name+"_known"] = n.voxels(q.Mean), n.voxels(onVoxels), n.voxels(q.Told)
}

// addFit adds the data and the response. Each node shows one voxel, so that
// the noise is not averaged, and χ² is that of what the files hold.
func (r *Results) addFit(n nodes, m *absorbers.Model, maps absorbers.Maps) {
	level, count := 1.0, float64(len(n.Images))
	if m.InferNoise {
		level = r.Mean[absorbers.Noise].Item()
	}
	for l, image := range n.Images {
		o := scene.Observation{
			Data: n.nearest(image.Data), Sigma: n.nearest(n.Map(func(i int) float64 { return level * image.Sigma[i] })), Mask: n.nearest(n.Map(image.IsFitted)),
		}
		if image.Clean != nil {
			o.Clean = n.nearest(image.Clean)
		}
		name, mean := model.Numbered("response", l), n.nearest(maps.ResponseMean[l])
		r.Fields[model.Numbered("data", l)], r.Fields[model.Numbered("sigma", l)], r.Fields[model.Numbered("mask", l)] = o.Data, o.Sigma, o.Mask
		r.Fields[name+"_mean"], r.Fields[name+"_std"] = mean, n.nearest(maps.ResponseStd[l])
		if m.InferOffset {
			r.Fields[model.Numbered("offset", l)] = n.nearest(maps.Offsets[l])
		}
		chi2, relativeError := compare(o, mean)
		r.Chi2, r.RelativeError = r.Chi2+chi2/count, r.RelativeError+relativeError/count
	}
	// The grain follows part of the noise, so it is the scatter without it that should be as large.
	r.NoiseChi2, r.ScatterChi2 = 1, m.Scatter()/(level*level)
	r.ExpectedChi2 = min(r.Chi2/r.ScatterChi2, 1)
}

// Shift is how far a quantity's median moves if the scattering is multiplied by a factor.
type Shift struct {
	Quantity        string
	Factor          float64
	Median, Shifted float64
}

// sensitivity refits the coarse model with half and twice the scattering.
func sensitivity(ctx context.Context, m *absorbers.Model, quantities []absorbers.Map, mean tensor.Set) (shifts []Shift, err error) {
	refitted := func(factor float64) (medians []float64, err error) {
		maps, err := m.WithScattering(ctx, factor, mean)
		if err != nil {
			return nil, fmt.Errorf("refitting with %g times the scattering: %w", factor, err)
		}
		for i, q := range quantities {
			medians = append(medians, medianWhere(maps[i], q.Told))
		}
		return medians, nil
	}
	unchanged, err := refitted(1)
	if err != nil {
		return nil, err
	}
	var reported []float64
	for _, q := range quantities {
		reported = append(reported, medianWhere(q.Mean, q.Told))
	}
	for _, factor := range []float64{0.5, 2} {
		changed, err := refitted(factor)
		if err != nil {
			return nil, err
		}
		for i, median := range reported {
			if median > 0 {
				shifts = append(shifts, Shift{quantities[i].Name, factor, median, median * changed[i] / unchanged[i]})
			}
		}
	}
	return shifts, nil
}

func medianWhere(values, told []float64) float64 {
	var kept []float64
	for i, value := range values {
		if told[i] != 0 {
			kept = append(kept, value)
		}
	}
	return number.Median(kept)
}
