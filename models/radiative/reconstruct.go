package radiative

import (
	"context"
	"encoding/json"
	"fmt"
	"path/filepath"
	"sync/atomic"

	"github.com/tapegrid/tapegrid/models/radiative/internal/report"
	"github.com/tapegrid/tapegrid/models/radiative/internal/results"
	"github.com/tapegrid/tapegrid/models/radiative/internal/rundir"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/vi"
)

// Reconstruct infers the source, the absorption or the oxygenation, and returns the
// finished run. On a cluster, the ranks other than 0 get nil.
//
// Bad input leaves nothing in Dir. After any later failure, or if ctx is
// cancelled, the last checkpoint stays there to resume from.
func Reconstruct(ctx context.Context, data Dataset, o Options) (_ *Run, err error) {
	in := modelInput{data: data, announce: o.announce}
	if in.stored, err = rundir.ReadFirstFits(o.Dir, o.Resume); err != nil {
		return nil, err
	}
	// An absorption map that stored no first fits of its voxels was begun on the nodes.
	onNodes := o.Infer == InferAbsorption && o.Dir != "" && o.Resume && rundir.Exists(o.Dir, rundir.Checkpoint) && in.stored.Arrays == nil
	if o.Settings, err = o.resolve(&data, in.stored.Legacy(), onNodes); err != nil {
		return nil, err
	}
	if in.boundary, in.solver, err = o.solver(); err != nil {
		return nil, err
	}
	var solved atomic.Int64
	in.solver.Report = func(multigrid.Stats) { solved.Add(1) }
	solves := func() int { return int(solved.Load()) }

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

	in.Settings = o.Settings
	prepare := sourceJob
	if onNodes {
		prepare = earlierAbsorptionJob
	} else if o.Infer.definition().knownLight() {
		prepare = absorbersJob
	}
	j, err := prepare(ctx, in)
	if err != nil {
		return nil, err
	}
	o.Margin, o.EnergyTolerance = j.margin, j.energyTolerance
	in.Settings = o.Settings
	fits := j.fits
	fits.Priors, fits.Solves = j.Priors, fits.Solves+solves()
	if dir != nil {
		if err := dir.Keep(fits); err != nil {
			return nil, err
		}
	}

	posterior, err := vi.Run(ctx, j.Prior, j.likelihood, o.inference(in, j, dir, solves))
	switch {
	case err != nil || o.Cluster.Rank() > 0:
		return nil, err
	case dir != nil && dir.Finished: // resumed with nothing left to do
		return Open(o.Dir)
	}

	o.announce("summing up")
	solved.Store(int64(fits.Solves)) // the inference's are in its history
	r, err := j.collect(ctx, posterior)
	if err != nil {
		return nil, err
	}
	summary := summarize(o, in, j.Model, posterior, r, solves())
	if dir == nil {
		return &Run{Summary: summary, fields: r.Fields, samples: r.Samples}, nil
	}
	if o.Method == vi.NUTS && posterior.Len() >= r.Chains.Chains {
		if err := posterior.SaveDraws(filepath.Join(o.Dir, rundir.Draws), j.ScalarValues); err != nil {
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

func (o Options) inference(in modelInput, j job, dir *rundir.Directory, solves func() int) vi.Options {
	options := o.method()
	options.Cluster, options.Log, options.Work, options.Start = o.Cluster, o.Log, solves, j.start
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
		options.Checkpoint = vi.Checkpoint{
			Path: filepath.Join(o.Dir, rundir.Checkpoint), Resume: o.Resume, Refitted: j.Refitted, Inputs: j.inputs, Settings: in.checkpointSettings(),
		}
		options.Callback = func(*vi.Posterior) error { return dir.Advance() }
	}
	return options
}

func (o Options) announce(stage string) {
	if o.Progress != nil && o.Cluster.Rank() == 0 {
		o.Progress(stage)
	}
}

// checkpointSettings names those that the result depends on and vi cannot see for itself.
func (in modelInput) checkpointSettings() map[string]string {
	return map[string]string{
		"infer": string(in.Infer), "preset": in.Preset, "grid": fmt.Sprint(in.Grid), "size": fmt.Sprint(in.data.size()),
		"margin": fmt.Sprint(in.Margin), "add-noise": fmt.Sprint(in.AddNoise),
		"boundary": in.Boundary, "refractive-index": fmt.Sprint(in.RefractiveIndex),
		"adjoint": in.Adjoint, "cycles": fmt.Sprint(in.Cycles), "tol": fmt.Sprint(in.Tolerance),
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
