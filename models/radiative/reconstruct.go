package radiative

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"sync/atomic"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/model"
	"github.com/tapegrid/tapegrid/models/radiative/internal/report"
	"github.com/tapegrid/tapegrid/models/radiative/internal/results"
	"github.com/tapegrid/tapegrid/models/radiative/internal/rundir"
	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// Reconstruct infers the source or the absorption map, and returns the
// finished run. On a cluster, the ranks other than 0 get nil.
//
// Bad input leaves nothing in Dir. After any later failure, or if ctx is
// cancelled, the last checkpoint stays there to resume from.
func Reconstruct(ctx context.Context, data Dataset, o Options) (_ *Run, err error) {
	in := modelInput{data: data, announce: o.announce}
	if in.stored, err = rundir.ReadFirstFits(o.Dir, o.Resume); err != nil {
		return nil, err
	}
	if o.Settings, err = o.resolve(&data, in.stored.Legacy()); err != nil {
		return nil, err
	}
	if in.boundary, in.solver, err = o.solver(); err != nil {
		return nil, err
	}
	var solved atomic.Int64
	in.solver.Report = func(multigrid.Stats) { solved.Add(1) }
	solves := func() int { return int(solved.Load()) }

	unknown := o.Infer.definition()
	sc, err := scene.New(data.volumes(), scene.Options{
		Grid: grid.Grid{Nodes: o.Grid, Size: data.size()}, Margin: o.Margin, AddNoise: o.AddNoise, Seed: o.Seed,
		UnknownMua: unknown.knownSource, Legacy: in.stored.Legacy(),
	})
	if err != nil {
		return nil, err
	}
	o.Margin, o.EnergyTolerance = sc.Margin, cmp.Or(o.EnergyTolerance, unknown.energyTolerance(o.Settings, sc.Observations[0]))
	in.Settings, in.scene = o.Settings, sc

	var dir *rundir.Directory // nil if this process writes nothing
	if o.Dir != "" && o.Cluster.Rank() == 0 {
		if dir, err = rundir.Claim(o.Dir, o.Resume, o.Files); err != nil {
			return nil, err
		}
		defer func() {
			if err != nil && ctx.Err() == nil {
				dir.Abandon()
			}
		}()
	}

	m, err := unknown.model(ctx, in)
	if err != nil {
		return nil, err
	}
	fits := in.stored
	fits.Priors, fits.SourceGains, fits.Solves = m.Priors, m.SourceGains, fits.Solves+solves()
	if dir != nil {
		if err := dir.Keep(fits); err != nil {
			return nil, err
		}
	}

	posterior, err := vi.Run(ctx, m.Prior, m.Likelihood(sc.Observations), o.inference(sc, m, dir, solves))
	switch {
	case err != nil || o.Cluster.Rank() > 0:
		return nil, err
	case dir != nil && dir.Finished: // resumed with nothing left to do
		return Open(o.Dir)
	}

	o.announce("summing up")
	solved.Store(int64(fits.Solves)) // the inference's are in its history
	r, err := results.Collect(ctx, sc, m, posterior, results.Options{
		Linearised: o.Method == vi.MGVI && o.Preset != presetPaper, MovingSamples: o.Samples, Seed: o.Seed, Chains: o.Method == vi.NUTS,
	})
	if err != nil {
		return nil, err
	}
	summary := summarize(o, in, m, posterior, r, solves())
	if dir == nil {
		return &Run{Summary: summary, fields: r.Fields, samples: r.Samples}, nil
	}
	if o.Method == vi.NUTS && posterior.Len() >= r.Chains.Chains {
		if err := posterior.SaveDraws(filepath.Join(o.Dir, rundir.Draws), m.ScalarValues); err != nil {
			return nil, err
		}
	}
	if err := o.save(ctx, dir, summary, r); err != nil {
		return nil, err
	}
	return &Run{Dir: o.Dir, Summary: summary}, nil
}

// CheckDirectory says whether a run may write to dir, as [Reconstruct] does.
// Call it before preparing inputs that take long.
func CheckDirectory(dir string, resume bool) error { return rundir.Check(dir, resume) }

func (o Options) inference(sc scene.Scene, m model.Model, dir *rundir.Directory, solves func() int) vi.Options {
	options := o.method()
	options.Cluster, options.Log, options.Work = o.Cluster, o.Log, solves
	if o.FinalSamples > 0 && o.Samples > fewSamples && o.Iterations > 1 {
		options.EarlySamples = []int{fewSamples} // the first move is the longest, and needs no precision
	}
	var last vi.Progress
	options.Progress = func(p vi.Progress) {
		switch {
		case p.TotalMoves > 0:
			if p.Stage != last.Stage || 50*p.Moves/p.TotalMoves > 50*last.Moves/p.TotalMoves {
				o.announce(fmt.Sprintf("%s: %d of %d moves", p.Stage, p.Moves, p.TotalMoves))
			}
		case p.Iteration == last.Iteration && p.Stage == last.Stage:
		case p.Final:
			o.announce("the reported samples: " + p.Stage)
		default:
			o.announce(fmt.Sprintf("iteration %d of at most %d: %s", p.Iteration, p.Iterations, p.Stage))
		}
		last = p
	}
	if o.Dir != "" {
		options.Checkpoint = o.checkpoint(sc, m)
		options.Callback = func(*vi.Posterior) error { return dir.Advance() }
	}
	return options
}

func (o Options) announce(stage string) {
	if o.Progress != nil && o.Cluster.Rank() == 0 {
		o.Progress(stage)
	}
}

// checkpoint names all that the result depends on and vi cannot see for itself.
func (o Options) checkpoint(sc scene.Scene, m model.Model) vi.Checkpoint {
	inputs := tensor.Set{"mua": sc.Absorption, "scattering": sc.Scattering, "anisotropy": sc.SecondMoment}
	maps.Copy(inputs, m.Known)
	return vi.Checkpoint{
		Path: filepath.Join(o.Dir, rundir.Checkpoint), Resume: o.Resume, Refitted: m.Refitted, Inputs: inputs,
		Settings: map[string]string{
			"infer": string(o.Infer), "preset": o.Preset, "grid": fmt.Sprint(o.Grid), "size": fmt.Sprint(sc.Grid.Size),
			"margin": fmt.Sprint(o.Margin), "add-noise": fmt.Sprint(o.AddNoise),
			"boundary": o.Boundary, "refractive-index": fmt.Sprint(o.RefractiveIndex),
			"adjoint": o.Adjoint, "cycles": fmt.Sprint(o.Cycles), "tol": fmt.Sprint(o.Tolerance),
		},
	}
}

// save writes the summary last.
func (o Options) save(ctx context.Context, dir *rundir.Directory, s Summary, r results.Results) error {
	text, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		return fmt.Errorf("the results are not finite; check the scale of the data and sigma: %w", err)
	}
	o.announce("writing the results and the report")
	if err := dir.Save(ctx, r, o.Overlay); err != nil {
		return err
	}
	if err := report.Write(o.Dir, page(s, r)); err != nil {
		return err
	}
	return dir.Finish(text)
}
