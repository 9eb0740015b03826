package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/tapegrid/tapegrid/internal/par"
)

// runJob runs a command line on a root whose only command is "job".
func runJob(ctx context.Context, job func(*cobra.Command) error, args ...string) (code int, stdout, stderr string) {
	cmd := &cobra.Command{Use: "job", RunE: func(cmd *cobra.Command, _ []string) error { return job(cmd) }}
	cmd.Flags().Int("samples", 8, "")
	var out, errs bytes.Buffer
	code = execute(ctx, rootOf(cmd), args, &out, &errs)
	return code, out.String(), errs.String()
}

func TestExitCodes(t *testing.T) {
	t.Setenv("TAPEGRID_DEBUG", "")
	returns := func(err error) func(*cobra.Command) error { return func(*cobra.Command) error { return err } }
	panics := func(*cobra.Command) error {
		par.For(8, 1, func(int, int) { panic("broken\ngoroutine 1") })
		return nil
	}
	for _, test := range []struct {
		args string
		job  func(*cobra.Command) error
		code int
		want string
	}{
		{"job", returns(errors.New("it\ndiverged")), exitFailure, "tapegrid: it diverged\n"},
		{"job", returns(fmt.Errorf("grid: %w", usageErrorf("too small"))), exitMisuse, "grid: too small (see 'tapegrid job --help')"},
		{"job", panics, exitFailure, "internal error: broken ("},
		{"jbo", nil, exitMisuse, "Did you mean this? job"},
		{"help jbo", nil, exitMisuse, `unknown command "jbo"`},
		{"completion tcsh", nil, exitMisuse, `"tcsh"`},
		{"job extra", nil, exitMisuse, `"extra"`},
		{"job --sample 3", nil, exitMisuse, "the nearest is --samples"},
		{"job --samples many", nil, exitMisuse, `--samples: cannot use "many": expected a whole number`},
		{"job --config missing.toml", nil, exitMisuse, "missing.toml"},
	} {
		code, stdout, stderr := runJob(t.Context(), test.job, strings.Fields(test.args)...)
		if code != test.code || stdout != "" || !strings.Contains(stderr, test.want) || strings.Count(stderr, "\n") != 1 {
			t.Errorf("%s: exit %d, %q, %q; want %d and one line with %q", test.args, code, stdout, stderr, test.code, test.want)
		}
	}
}

func TestInterruptHasItsOwnExitCode(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	code, _, stderr := runJob(ctx, func(cmd *cobra.Command) error {
		interrupt()
		return fmt.Errorf("sampling: %w", cmd.Context().Err())
	}, "job")
	if code != exitInterrupted || stderr != "tapegrid: interrupted\n" {
		t.Errorf("exit %d, %q", code, stderr)
	}
}

func TestProgressIsPlainOffATerminal(t *testing.T) {
	job := func(cmd *cobra.Command) error {
		p := newProgress(cmd)
		defer p.Close()
		p.Step("reading", 0, 0)
		p.Step("reading", 0, 0)
		for done := range 1001 {
			p.Step("photons", done, 1000)
		}
		p.Printf("χ² %g", 1.5)
		p.Warnf("poor fit")
		return nil
	}
	want := "reading\n"
	for done := 0; done <= 1000; done += 100 {
		want += fmt.Sprintf("photons: %d/1000\n", done)
	}
	want += "χ² 1.5\nwarning: poor fit\n"
	for args, want := range map[string]string{"job": want, "job --quiet": "warning: poor fit\n"} {
		if code, stdout, stderr := runJob(t.Context(), job, strings.Fields(args)...); code != exitDone || stdout != "" || stderr != want {
			t.Errorf("%s: exit %d, %q, %q", args, code, stdout, stderr)
		}
	}
}

func TestVersionHelpAndCompletion(t *testing.T) {
	for args, want := range map[string]string{
		"--version":             "tapegrid " + version() + "\n",
		"":                      "Examples:",
		"completion bash":       "__start_tapegrid",
		"completion zsh":        "#compdef tapegrid",
		"__complete job --samp": "--samples",
	} {
		if code, stdout, _ := runJob(t.Context(), nil, strings.Fields(args)...); code != exitDone || !strings.Contains(stdout, want) {
			t.Errorf("%q: exit %d, want %q in %.200q", args, code, want, stdout)
		}
	}
}

// TestExamplesParse keeps the help true: every example must be a command line
// that the command accepts.
func TestExamplesParse(t *testing.T) {
	for _, cmd := range append(newRootCommand().Commands(), newRootCommand()) {
		if cmd.Short == "" || !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s needs a summary and an example", cmd.CommandPath())
		}
		for line := range strings.Lines(strings.ReplaceAll(cmd.Example, "\\\n", " ")) {
			line, _, _ = strings.Cut(line, "#")
			if _, line, ok := strings.Cut(line, " tapegrid "); ok {
				example, args, err := newRootCommand().Find(strings.Fields(line))
				if err = errors.Join(err, example.ParseFlags(args)); err != nil {
					t.Errorf("tapegrid %s: %v", line, err)
				}
			}
		}
	}
}
