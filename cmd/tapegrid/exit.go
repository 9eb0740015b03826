package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tapegrid/tapegrid/internal/filename"
	"github.com/tapegrid/tapegrid/internal/spelling"
)

const (
	exitDone        = 0
	exitFailure     = 1
	exitMisuse      = 2
	exitInterrupted = 130
)

// usageError is a mistake in the command line or the settings file.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// usageErrorf makes an error that ends the command with the code for misuse.
func usageErrorf(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// failure marks an error that arose while a command ran. Cobra's own errors
// have no type to test for, so an error without this mark counts as misuse.
type failure struct{ error }

func (e failure) Unwrap() error { return e.error }

func markFailures(cmd *cobra.Command) {
	run := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		err := run(cmd, args)
		if err == nil || errors.As(err, new(usageError)) {
			return err
		}
		return failure{err}
	}
}

// execute runs one command line and returns its exit code.
func execute(ctx context.Context, root *cobra.Command, args []string, stdout, stderr io.Writer) (code int) {
	defer func() {
		if cause := recover(); cause != nil {
			reportPanic(stderr, cause)
			code = exitFailure
		}
	}()
	root.SetArgs(append([]string{}, args...)) // nil would mean os.Args
	root.SetOut(stdout)
	root.SetErr(stderr)
	addBuiltIns(root)
	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil:
		return exitDone
	case ctx.Err() != nil && errors.Is(err, context.Canceled):
		fmt.Fprintln(stderr, "tapegrid: interrupted"+resumeHint(cmd))
		return exitInterrupted
	case errors.As(err, new(failure)):
		fmt.Fprintf(stderr, "tapegrid: %s\n", oneLine(err.Error()))
		return exitFailure
	default:
		fmt.Fprintf(stderr, "tapegrid: %s (see '%s --help')\n", oneLine(err.Error()), cmd.CommandPath())
		return exitMisuse
	}
}

func resumeHint(cmd *cobra.Command) string {
	if cmd.Flags().Lookup("resume") == nil {
		return ""
	}
	return "; add --resume to the same command to go on"
}

func reportPanic(stderr io.Writer, cause any) {
	if os.Getenv("TAPEGRID_DEBUG") != "" {
		fmt.Fprintf(stderr, "tapegrid: internal error: %v\n%s", cause, debug.Stack())
		return
	}
	message, _, _ := strings.Cut(fmt.Sprint(cause), "\n")
	fmt.Fprintf(stderr, "tapegrid: internal error: %s (a bug in tapegrid; set TAPEGRID_DEBUG=1 for details to report)\n", message)
}

// oneLine joins the lines of a message, and escapes what a terminal would not show.
func oneLine(message string) string {
	var lines []string
	for line := range strings.Lines(message) {
		if line = strings.TrimSpace(line); line != "" {
			lines = append(lines, line)
		}
	}
	return filename.Escape(strings.Join(lines, " "))
}

func explainFlagError(cmd *cobra.Command, err error) error {
	if invalid, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		return fmt.Errorf("--%s: cannot use %q: %s", invalid.GetFlag().Name, invalid.GetValue(), explainValue(invalid.GetFlag(), err))
	}
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok || unknown.GetSpecifiedShortnames() != "" {
		return err
	}
	var names []string
	cmd.Flags().VisitAll(func(f *pflag.Flag) { names = append(names, f.Name) })
	return fmt.Errorf("%w; the nearest is --%s", err, spelling.Nearest(unknown.GetSpecifiedName(), names))
}

// expectedByType says what a flag takes, if that is not just a number.
var expectedByType = map[string]string{
	"bool":         "true or false",
	"int":          "a whole number",
	"uint64":       "a whole number from 0 up",
	"intSlice":     "whole numbers, separated by commas",
	"float64Slice": "numbers, separated by commas",
}

// explainValue says what a flag takes, in place of strconv's own words.
func explainValue(flag *pflag.Flag, err error) string {
	if invalid, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		err = invalid.Unwrap()
	}
	switch {
	case errors.Is(err, strconv.ErrRange):
		return "the number is too large"
	case errors.Is(err, strconv.ErrSyntax):
		return "expected " + cmp.Or(expectedByType[flag.Value.Type()], "a number")
	}
	return err.Error()
}
