package main

import (
	"runtime/debug"

	"github.com/spf13/cobra"
)

func newRootCommand() *cobra.Command {
	return rootOf(newSimulateCommand(), newValidateCommand(), newInfoCommand(), newConvertCommand(), newReconstructCommand(), newSolveCommand())
}

// rootOf gives commands what they share: settings files, --quiet, completion
// and the distinction between misuse and failure.
func rootOf(commands ...*cobra.Command) *cobra.Command {
	root := &cobra.Command{
		Use:   "tapegrid",
		Short: "Bayesian optoacoustic reconstruction on a differentiable multigrid solver",
		Long: `Tapegrid infers light sources and absorption maps, with their uncertainty,
from volumes of absorbed energy.

Results go to standard output, progress and errors to standard error.
Exit codes: 0 done, 1 failed, 2 misuse, 130 interrupted.`,
		Example: `  tapegrid reconstruct                  # simulate a small phantom and reconstruct it
  tapegrid info head.nii.gz             # see what a volume holds
  tapegrid reconstruct --config run/settings.toml --seed 2 --out run2`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("tapegrid {{.Version}}\n")
	root.SetFlagErrorFunc(explainFlagError)
	root.PersistentFlags().BoolP(quietFlag, "q", false, "show no progress")
	root.PersistentFlags().String(configFlag, "", "read settings from this TOML `file`; flags override it")
	must(root.MarkPersistentFlagFilename(configFlag, "toml"))
	for _, cmd := range commands {
		keepFloatsExact(cmd)
		acceptSettings(cmd)
		markFailures(cmd)
		root.AddCommand(cmd)
	}
	return root
}

// addBuiltIns adds cobra's help and completion commands, changed so that an
// unknown topic or shell is misuse. The root must have its output by now.
func addBuiltIns(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Args = func(_ *cobra.Command, topic []string) error {
				_, _, err := root.Find(topic)
				return err
			}
		case "completion":
			cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
		}
	}
}

// must stops at a mistake in the declaration of a command, such as a flag
// that is marked before it exists.
func must(err error) {
	if err != nil {
		panic(err)
	}
}

// release is set by the linker in a release archive.
var release string

// version returns the release, or else what Go recorded about the checkout.
func version() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
