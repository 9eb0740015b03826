package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/tapegrid/tapegrid/internal/filename"
	"github.com/tapegrid/tapegrid/models/radiative"
	"github.com/tapegrid/tapegrid/models/radiative/study"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

type validateFlags struct {
	beam              *beamFlags
	unit              choiceValue
	phantoms, photons countValue
	shape             []int
	seed              uint64
}

func newValidateCommand() *cobra.Command {
	f := &validateFlags{
		unit:     choiceValue{value: "cm", choices: []string{"mm", "cm"}},
		phantoms: 32,
		photons:  1_000_000,
	}
	cmd := &cobra.Command{
		Use:   "validate RUN",
		Short: "Test a reconstructed source on phantoms that it has not seen",
		Long: `Validate simulates random-field phantoms under the beam of a run's data, and
compares them with what the run's posterior samples predict. It writes
RUN/validation.json and adds to RUN/report.html.

If 'tapegrid simulate' made the data, their beam is found beside them; otherwise
describe it with the --beam flags. After an interruption, the same command goes
on where it stopped.`,
		Example: `  tapegrid validate run
  tapegrid validate run --phantoms 8 --photons 2e5
  tapegrid validate run --beam rectangular --beam-center 3.74,1.76 --beam-radius 1.87,0.55`,
		Args: cobra.ExactArgs(1),
		RunE: f.run,
	}
	f.beam = addBeamFlags(cmd)
	f.unit.declare(cmd, "unit", "unit of the beam's lengths")
	flags := cmd.Flags()
	flags.Var(&f.phantoms, "phantoms", "number of phantoms")
	flags.Var(&f.photons, "photons", "number of photons for each phantom, such as 1e7")
	flags.IntSliceVar(&f.shape, "shape", nil, "`NX,NY,NZ` voxels of each phantom (default: those of the run's data)")
	flags.Uint64Var(&f.seed, "seed", 1, "seed of the phantoms and their photons")
	return cmd
}

func (f *validateFlags) run(cmd *cobra.Command, args []string) (err error) {
	p := newProgress(cmd)
	defer p.Close()
	options := study.ValidateOptions{
		Phantoms: int(f.phantoms), Photons: int(f.photons), Seed: f.seed,
		Progress: func(done, total int) { p.Step("photons", done, total) },
	}
	if f.shape != nil {
		if options.Shape, err = voxelCounts(f.shape); err != nil {
			return err
		}
	}
	run, err := radiative.Open(args[0])
	if err != nil {
		return err
	}
	if options.Beam, err = f.findBeam(run); err != nil {
		return err
	}
	settings, err := savedSettings(cmd, args)
	if err != nil {
		return err
	}
	options.Files = map[string][]byte{settingsName: settings}
	p.Printf("%d phantoms, %s", f.phantoms, describeBeam(options.Beam))
	result, err := study.Validate(cmd.Context(), args[0], options)
	if err != nil {
		return hintAtRestart(p, err)
	}
	warnOfCoarsePhantoms(p, result.Shape, run.Summary)
	printValidation(cmd.OutOrStdout(), result, args[0])
	return nil
}

// findBeam takes the recorded beam and the flags' changes to it, unless the
// flags name a profile.
func (f *validateFlags) findBeam(run *radiative.Run) (transport.Beam, error) {
	unit := volume.Unit(f.unit.value)
	if f.beam.namesProfile() {
		return f.beam.build(transport.Elliptical, run.Summary.Size, -1, unit)
	}
	beam, err := study.RecordedBeam(run)
	if errors.Is(err, study.ErrNoBeam) {
		return beam, usageErrorf("%w; describe it with --beam, --beam-center and --beam-radius", err)
	}
	if err != nil {
		return beam, err
	}
	return f.beam.adjust(beam, unit)
}

func warnOfCoarsePhantoms(p *progress, shape [3]int, run radiative.Summary) {
	for axis, voxels := range shape {
		if 2*voxels < min(run.Voxels[axis], run.Grid[axis]-1) {
			p.Warnf("the phantoms' %s voxels are much coarser than the run's %s nodes, which inflates the errors; raise --shape",
				joinNumbers(shape[:], "×"), joinNumbers(run.Grid[:], "×"))
			return
		}
	}
}

func printValidation(w io.Writer, v *study.Validation, dir string) {
	row := func(name string, s study.Score) {
		fmt.Fprintf(w, "%7s  %8.2e ± %7.1e  %11.4f  %12.4f  %12.4f\n", name, s.RMSE, s.RMSEStd, s.RelativeL2, s.ResidualRMS, s.ResidualMax)
	}
	fmt.Fprintf(w, "%7s  %-18s  %11s  %12s  %12s\n", "phantom", "RMSE", "relative L2", "residual rms", "residual max")
	for _, c := range v.ByRMSE() {
		row(fmt.Sprint(c.Index), c.Score)
	}
	row("median", v.Median)
	fmt.Fprintln(w, "Figures:", filename.Quote(filename.Join(dir, "report.html")))
}
