package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/tapegrid/tapegrid/internal/filename"
	"github.com/tapegrid/tapegrid/models/radiative"
	"github.com/tapegrid/tapegrid/vi"
)

func newReconstructCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reconstruct",
		Short: "Infer the light source, the absorption or the oxygenation from absorbed energy",
		Long: `Infer the light source, the absorption or the oxygenation from volumes or slices
of absorbed energy.

Volumes are voxel-centred and indexed (x, y, z), with z as depth. Without --data,
a small phantom is simulated and reconstructed. The results, in cm and in the
unit of the data, go to --out together with summary.json and report.html.`,
		Example: `  tapegrid reconstruct
  tapegrid reconstruct --data absorbed.npy --mua mua.npy --mus mus.npy --g 0.9 --spacing 0.05 --add-noise --out run
  tapegrid reconstruct --resume --out run
  tapegrid reconstruct --infer absorption --data absorbed.npy --beam gaussian --beam-radius 0.6 --mua 0.1 --mus 100 --g 0.9 --spacing 0.05
  tapegrid reconstruct --infer oxygenation
  tapegrid reconstruct --infer oxygenation --data scan.hdf5 --lit-width 0.8 --mus 100 --g 0.9 --infer-noise --infer-offset`,
	}
	flags := addReconstructFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		cluster, err := vi.JoinCluster()
		if err != nil {
			return err
		}
		defer func() { cluster.Leave(err) }()
		p := newProgress(cmd)
		defer p.Close()
		if cluster.Rank() > 0 {
			p.out = io.Discard
		}
		run, err := flags.reconstruct(cmd, cluster, p)
		if err != nil || run == nil {
			return err
		}
		for _, warning := range run.Summary.Warnings {
			p.Warnf("%s", warning)
		}
		return printRun(cmd.OutOrStdout(), run)
	}
	return cmd
}

func (f *reconstructFlags) reconstruct(cmd *cobra.Command, cluster *vi.Cluster, p *progress) (*radiative.Run, error) {
	if err := f.findRun(cmd); err != nil {
		return nil, err
	}
	settings, err := f.settings(cmd)
	if err != nil {
		return nil, err
	}
	saved, err := savedSettings(cmd, nil)
	if err != nil {
		return nil, err
	}
	if cluster.Rank() == 0 {
		if err := radiative.CheckDirectory(f.out, f.resume); err != nil {
			return nil, err
		}
	}
	options := radiative.Options{
		Settings: settings, Dir: f.out, Resume: f.resume, Files: map[string][]byte{settingsName: saved},
		Cluster: cluster, Progress: func(stage string) { p.Step(stage, 0, 0) }, Log: progressLog{p},
	}
	if len(f.data) == 0 {
		return f.demonstrate(cmd, options, p)
	}
	data, err := f.readDataset(&options, p)
	if err != nil {
		return nil, err
	}
	return radiative.Reconstruct(cmd.Context(), data, options)
}

// findRun chooses --out if the user did not, and lets --resume without inputs
// take them from the run's own settings.
func (f *reconstructFlags) findRun(cmd *cobra.Command) error {
	if cmd.Flags().Changed("out") && f.out == "" {
		return usageErrorf("--out is empty; name a directory")
	}
	f.out = cmp.Or(f.out, defaultRunDir(f.resume))
	saved := filepath.Join(f.out, settingsName)
	if _, err := os.Stat(saved); err != nil || !f.resume || len(f.data) > 0 || cmd.Flags().Changed(configFlag) {
		return nil
	}
	must(cmd.Flags().Set("out", f.out)) // the run may have moved since it saved its place
	_, err := loadSettings(cmd, saved)
	return err
}

// defaultRunDir returns the first of tapegrid-run, tapegrid-run-2, … that does
// not exist, or to resume, the last that does.
func defaultRunDir(resume bool) string {
	const first = "tapegrid-run"
	for n, last, next := 2, first, first; ; n, last, next = n+1, next, fmt.Sprint(first, "-", n) {
		if _, err := os.Lstat(next); err != nil && resume {
			return last
		} else if err != nil {
			return next
		}
	}
}

// progressLog shows a library's log among the progress lines.
type progressLog struct{ *progress }

func (l progressLog) Write(line []byte) (int, error) {
	l.Printf("%s", strings.TrimSpace(string(line)))
	return len(line), nil
}

// cell formats a figure that is 0 if it is not known.
func cell(format string, value float64) string {
	if value == 0 {
		return "\t-"
	}
	return "\t" + fmt.Sprintf(format, value)
}

func sentences(shifts []radiative.Sensitivity) (all []string) {
	for _, shift := range shifts {
		all = append(all, shift.String())
	}
	return all
}

func printRun(out io.Writer, run *radiative.Run) error {
	s := run.Summary
	fmt.Fprintf(out, "reduced χ² = %.4f on %s nodes, after %d solves\n", s.Chi2, joinNumbers(s.Grid[:], "×"), s.Solves)
	if s.ScatterChi2 > 0 {
		fmt.Fprintf(out, "reduced χ² = %.4f before single voxels follow the data\n", s.ScatterChi2)
	}
	if s.Status != vi.Unfinished {
		fmt.Fprintf(out, "status: %v\n", s.Status)
	}
	if s.Chains > 0 {
		fmt.Fprintf(out, "draws: %d, chains: %d, divergences: %d\n", s.Settings.Samples, s.Chains, s.Divergences)
	}
	if s.RelativeError > 0 {
		fmt.Fprintf(out, "error against the noise-free data: %.1f%% (relative L2)\n", 100*s.RelativeError)
	}
	if x, y := s.Centroid["x"], s.Centroid["y"]; s.Centroid != nil {
		fmt.Fprintf(out, "centroid of the source: x = %.3f ± %.3f cm, y = %.3f ± %.3f cm\n", x.Mean, x.Std, y.Mean, y.Std)
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprint(table, "\nparameter\tprior mean\tprior std\tposterior mean\tposterior std")
	if s.Chains > 0 {
		fmt.Fprint(table, "\terror of mean\tbulk size\ttail size\tR-hat")
	}
	fmt.Fprintln(table)
	for _, name := range s.ParameterNames() {
		p := s.Parameters[name]
		if p.Unit != "" {
			name += " (" + p.Unit + ")"
		}
		fmt.Fprintf(table, "%s\t%.4g\t%.2g\t%.4g\t%.2g", name, p.PriorMean, p.PriorStd, p.Mean, p.Std)
		if s.Chains > 0 {
			fmt.Fprint(table, cell("%.2g", p.MeanError), cell("%.0f", p.BulkSize), cell("%.0f", p.TailSize), cell("%.3f", p.RHat))
		}
		fmt.Fprintln(table)
	}
	if s.Settings.Infer == radiative.InferSource && s.Settings.Preset == "" {
		fmt.Fprintln(table, "\nPriors not given with --prior are centred on a first fit to the same data.")
	}
	for i, line := range slices.Concat(s.Assumptions, sentences(s.Sensitivity)) {
		if i == 0 {
			fmt.Fprintln(table, "\nAssumptions:")
		}
		fmt.Fprintln(table, "-", line)
	}
	fmt.Fprintf(table, "\nThe results are in %s; open %s to see them.\n", filename.Quote(run.Dir), filename.Quote(filepath.Join(run.Dir, "report.html")))
	return table.Flush()
}
