package job

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/models/radiative"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// Reconstruction times a run on the vessels data set with added noise,
// from the volumes in memory to the posterior, and on to the files and the
// report if there is a Dir. Its result has "chi2", "solves" and "error", the
// distance from the noise-free data.
type Reconstruction struct {
	Data, Dir  string
	Grid       [3]int
	Iterations int              // 0 for the default run; others take 8 samples, as the peer does
	Priors     radiative.Priors // nil to derive them from the data
}

func (j *Reconstruction) run(ctx context.Context) (r measure.Result, err error) {
	v, err := readVessels(j.Data)
	if err != nil {
		return r, err
	}
	data := radiative.Dataset{
		Illuminations: []radiative.Illumination{{Absorbed: v["absorbed"]}},
		Mua:           v["mua"], Mus: v["mus"], G: v["g"],
		Spacing: [3]float64{vesselsVoxel, vesselsVoxel, vesselsVoxel},
	}
	options := radiative.Options{Dir: j.Dir, Settings: radiative.Settings{Grid: j.Grid, AddNoise: true, Iterations: j.Iterations, Seed: 1, Priors: j.Priors}}
	if j.Iterations > 0 {
		options.Samples = 8
	}
	r.Seconds, err = measure.Repeat(1, func() error {
		run, err := radiative.Reconstruct(ctx, data, options)
		if err == nil {
			s := run.Summary
			r.Values = map[string]float64{"chi2": s.Chi2, "solves": float64(s.Solves), "error": s.RelativeError}
		}
		return err
	})
	return r, err
}

// Metric times one product with the metric J†J + 1 of the source model on the
// vessels data set, with 15 cycles to a solve. It leaves in Dir what a peer
// needs to repeat it, and point.npz, tangent.npz and product.npz.
type Metric struct {
	Data, Dir string
	Grid      [3]int
	measure.Effort
}

func (j *Metric) run(context.Context) (r measure.Result, err error) {
	priors := radiative.PaperPriors()
	priors["c1"] = radiative.LogNormal{Mean: 3e-3, Std: 6e-4} // in this data set's unit
	medium, fields, err := j.fields()
	if err != nil {
		return r, err
	}
	response, err := radiative.NewResponse(medium, multigrid.Dirichlet(), multigrid.Options{Cycles: PaperCycles})
	if err != nil {
		return r, err
	}
	prior := radiative.NewSourcePrior(medium.Grid, priors)
	point, err := prior.Sample(1)
	if err != nil {
		return r, err
	}
	tangent, err := prior.Sample(2)
	if err != nil {
		return r, err
	}
	jacobian, err := ad.Linearize(func(theta ad.Vars) ad.Value {
		return ops.Div(ops.Mask(response.Apply(prior.Source(theta)), fields["mask"]), ad.Const(fields["sigma"]))
	}, point)
	if err != nil {
		return r, err
	}
	pushed, product := jacobian.Value().ZerosLike(), point.ZerosLike()
	r.Seconds, err = j.Time(func() error {
		if err := jacobian.Apply(pushed, tangent); err != nil {
			return err
		}
		err := jacobian.ApplyTranspose(product, pushed)
		for name, p := range product {
			vec.Add(p.Data(), p.Data(), tangent[name].Data())
		}
		return err
	})
	if err != nil {
		return r, err
	}
	r.PeakBytes = measure.PeakBytes()
	return r, j.save(medium.Grid, priors, fields, map[string]tensor.Set{"point": point, "tangent": tangent, "product": product})
}

// fields returns the medium, and the fields that a run would store.
func (j *Metric) fields() (medium radiative.Medium, fields tensor.Set, err error) {
	v, err := readVessels(j.Data)
	if err != nil {
		return medium, nil, err
	}
	grid := radiative.Grid{Nodes: j.Grid}
	for axis, n := range v["absorbed"].Shape() {
		grid.Size[axis] = float64(n) * vesselsVoxel
	}
	if medium, err = grid.Medium(v["mua"], v["mus"], v["g"]); err != nil {
		return medium, nil, err
	}
	data := grid.Resample(v["absorbed"])
	sigma, diffusion, floor := data.Clone(), data.Clone(), 0.01*slices.Max(data.Data())
	for i, value := range data.Data() {
		sigma.Data()[i] = max(0.05*value, floor)
		diffusion.Data()[i] = 1 / (3 * (medium.Absorption.Data()[i] + medium.Scattering.Data()[i]))
	}
	return medium, tensor.Set{"data": data, "sigma": sigma, "mask": grid.Mask(0.2), "diffusion": diffusion, "absorption": medium.Absorption}, nil
}

func (j *Metric) save(grid radiative.Grid, priors radiative.Priors, fields tensor.Set, sets map[string]tensor.Set) error {
	if err := os.MkdirAll(j.Dir, 0o777); err != nil {
		return err
	}
	for name, field := range fields {
		if err := saveAnswer(filepath.Join(j.Dir, name+".npy"), field); err != nil {
			return err
		}
	}
	for name, set := range sets {
		if err := volume.WriteArchive(filepath.Join(j.Dir, name+".npz"), volume.Archive{Arrays: set}); err != nil {
			return err
		}
	}
	summary := radiative.Summary{Size: grid.Size, Settings: radiative.Settings{Cycles: PaperCycles}, Parameters: map[string]radiative.Parameter{}}
	for name, prior := range priors {
		summary.Parameters[name] = radiative.Parameter{PriorMean: prior.Mean, PriorStd: prior.Std}
	}
	text, err := json.Marshal(summary)
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(j.Dir, "summary.json"), text, 0o666)
}
