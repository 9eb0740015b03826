package radiative

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/internal/memory"
	"github.com/tapegrid/tapegrid/models/radiative/internal/absorbers"
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/light"
	"github.com/tapegrid/tapegrid/models/radiative/internal/model"
	"github.com/tapegrid/tapegrid/models/radiative/internal/results"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// sharedParameters are the scalars that any mixture of absorbers may have.
var sharedParameters = []string{
	absorbers.Cutoff, absorbers.Slope, absorbers.Unit, absorbers.Pulse, absorbers.Power, absorbers.Scattering, absorbers.Noise, absorbers.Offset,
}

// coarseEnergyTolerance suits the coarse model, whose size hardly depends on the data's.
const coarseEnergyTolerance = 20

// absorbersJob is for a medium whose absorbers are inferred.
func absorbersJob(ctx context.Context, in modelInput) (j job, err error) {
	problem, known, err := newProblem(in)
	if err != nil {
		return j, err
	}
	groups, err := in.data.groups(problem.Scene)
	if err != nil {
		return j, err
	}
	fits, identity := in.stored, in.identity(problem)
	anchor := absorbers.Anchor{Priors: fits.Priors, Arrays: fits.Arrays}
	if anchor.Arrays == nil {
		if anchor, err = problem.Fit(ctx); err != nil {
			return j, err
		}
	} else if err := fits.CheckIdentity(identity); err != nil {
		return j, err
	}
	fits.Arrays, fits.Identity = anchor.Arrays, identity
	m := problem.Model(anchor)
	return job{
		Model:      model.Model{Prior: m.Prior(), Priors: anchor.Priors, Scalars: m.Scalars()},
		likelihood: m.Likelihood, start: m.Start(), fits: fits,
		margin: problem.Scene.Margin, energyTolerance: cmp.Or(in.EnergyTolerance, coarseEnergyTolerance),
		collect: func(ctx context.Context, posterior *vi.Posterior) (results.Results, error) {
			r, err := results.CollectMaps(ctx, m, posterior, results.MapOptions{Grid: in.nodes(), Groups: groups, Method: in.Method, Seed: in.Seed})
			if err == nil {
				maps.Copy(r.Fields, known)
				r.Assumptions = in.assumptions(m)
			}
			return r, err
		},
	}, nil
}

// newProblem also returns the known sources on the nodes.
func newProblem(in modelInput) (p *absorbers.Problem, known tensor.Set, err error) {
	p = &absorbers.Problem{
		Mixture: in.Infer.definition().mixture(in.data, in.Settings), Given: in.Priors.set(),
		VoxelVolume: grid.Voxels{Shape: in.data.voxels(), Size: in.data.size()}.Volume(), MayBeSimulated: !in.UnknownUnit,
		ExactPower: in.data.Illuminations[0].SourceScale != 0, InferNoise: in.InferNoise, InferOffset: in.InferOffset,
		Photons: max(in.Photons, 0), Seed: in.Seed, Solver: in.solver, Announce: in.announce,
	}
	p.Scene, err = scene.NewVoxels(in.data.volumes(), scene.VoxelOptions{
		Options: in.sceneOptions(), Body: in.data.Body, FindBody: in.FindBody, FitOutside: in.InferOffset, EvenNoise: in.InferNoise,
	})
	if err != nil {
		return nil, nil, err
	}
	known, spread := tensor.Set{}, 0
	for i, given := range in.data.Illuminations {
		l := &light.Light{
			Voxels: p.Scene.Voxels, Mus: p.Scene.Images[i].Mus, G: p.Scene.Images[i].G, Beam: in.data.beam(i),
			Boundary: in.boundary, RefractiveIndex: in.RefractiveIndex, Solver: multigrid.Options{Tolerance: voxelResidual, Report: in.solver.Report},
		}
		if given.Beam == nil {
			source, err := newKnownSource(in, given, p.Scene.Voxels)
			if err != nil {
				return nil, nil, err
			}
			l.Source, known[model.Numbered("source", i)] = source.voxels, source.nodes
			p.Scene.Warnings = append(p.Scene.Warnings, source.warnings...)
		}
		p.Lights, spread = append(p.Lights, l), max(spread, l.Extent())
	}
	// The counts of arrays are measured, and include the garbage collector's slack.
	lights, shape := float64(len(p.Lights)), p.Scene.Shape
	arrays := float64(p.Scene.Count())*(70+35*lights) + 40*float64(spread) + float64(in.nodes().Count())*(15+10*lights)
	return p, known, memory.Check(8*arrays, fmt.Sprintf("a reconstruction of %d images of %d×%d×%d voxels", len(p.Lights), shape[0], shape[1], shape[2]))
}

// identity names all that the first fits depend on.
func (in modelInput) identity(p *absorbers.Problem) map[string]string {
	identity := in.checkpointSettings()
	identity["seed"], identity["the priors"], identity["the spectra"] = fmt.Sprint(in.Seed), fmt.Sprint(p.Given), fmt.Sprintf("%.6g", []any{p.Spectra, p.Known})
	identity["the model"] = fmt.Sprint(p.Photons, p.MayBeSimulated, p.ExactPower, p.InferNoise, p.InferOffset)
	identity["mua"] = digest(p.Scene.Centre)
	for i, image := range p.Scene.Images {
		source := p.Lights[i].Source
		if beam := p.Lights[i].Beam; beam != nil {
			identity[model.Numbered("beam", i)] = fmt.Sprintf("%s %.6g", beam.Profile, []any{beam.Center, beam.Radius, beam.Blur, beam.Width, float64(beam.Axis)})
			if beam.Image != nil {
				source = beam.Image.Data()
			}
		}
		for name, values := range map[string]any{"data": image.Data, "sigma": image.Sigma, "mask": image.Fitted, "mus": image.Mus, "g": image.G, "source": source} {
			identity[model.Numbered(name, i)] = digest(values)
		}
	}
	return identity
}

func digest(values any) string {
	hash := sha256.New()
	_ = binary.Write(hash, binary.LittleEndian, values) // a hash takes everything
	return fmt.Sprintf("%x", hash.Sum(nil))
}

// groups numbers the labelled regions on the scene's voxels.
func (d *Dataset) groups(sc scene.Voxels) (g results.Groups, err error) {
	if d.Regions == nil {
		return g, nil
	}
	labels := d.Regions.Data()
	if shape := d.voxels(); sc.Shape != shape {
		labels = sc.Picking(shape).ByAxes(labels, shape)
	}
	present := map[float64]int{}
	for voxel, label := range labels {
		if label != 0 && sc.Body[voxel] {
			present[label] = 0
		}
	}
	if g.Labels = slices.Sorted(maps.Keys(present)); len(g.Labels) == 0 {
		return g, fmt.Errorf("the regions label nothing in the body: all their %d values there are 0; give labels from 1 up", int(floats.Sum(sc.Map(sc.InBody))))
	}
	for i, label := range g.Labels {
		present[label] = i
	}
	for voxel, label := range labels {
		if g.Of = append(g.Of, present[label]); label == 0 || !sc.Body[voxel] {
			g.Of[voxel] = -1
		}
	}
	return g, nil
}

func isLabel(x float64) bool { return x >= 0 && x <= math.MaxInt32 && x == math.Trunc(x) }
