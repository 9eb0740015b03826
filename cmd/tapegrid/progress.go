package main

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"
)

const quietFlag = "quiet"

// progress shows how far a command has come on standard error: a bar on a
// terminal, plain lines elsewhere, nothing under --quiet. Goroutines can share it.
type progress struct {
	mu       sync.Mutex
	out      io.Writer
	quiet    bool
	terminal bool

	stage       string
	done, total int
	bar         *progressbar.ProgressBar
}

func newProgress(cmd *cobra.Command) *progress {
	quiet, _ := cmd.Flags().GetBool(quietFlag)
	out := cmd.ErrOrStderr()
	file, isFile := out.(*os.File)
	terminal := isFile && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
	return &progress{out: out, quiet: quiet, terminal: terminal}
}

// Step says that done of a stage's total steps are finished. A total of 0
// announces a stage of unknown length.
func (p *progress) Step(stage string, done, total int) {
	if p.quiet {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	fresh := stage != p.stage || total != p.total
	if !fresh && done <= p.done && done > 0 {
		return // parallel workers report out of order
	}
	if fresh {
		p.dropBar()
	}
	switch {
	case total <= 0:
		if fresh {
			fmt.Fprintln(p.out, stage)
		}
	case p.terminal && done < total:
		p.drawBar(stage, done, total)
	case fresh || tenths(done, total) > tenths(p.done, total):
		p.dropBar()
		fmt.Fprintf(p.out, "%s: %d/%d\n", stage, done, total)
	}
	p.stage, p.done, p.total = stage, done, total
}

func tenths(done, total int) int { return int(10 * float64(done) / float64(total)) }

// Printf adds a line to the log above the bar.
func (p *progress) Printf(format string, args ...any) {
	if !p.quiet {
		p.line(fmt.Sprintf(format, args...))
	}
}

// Warnf adds a warning, which --quiet does not hide.
func (p *progress) Warnf(format string, args ...any) {
	p.line("warning: " + fmt.Sprintf(format, args...))
}

// WarnAbout shows the warnings that reading a file gave.
func (p *progress) WarnAbout(file string, warnings []string) {
	for _, warning := range warnings {
		p.Warnf("%s: %s", file, warning)
	}
}

// Close takes an unfinished bar off the terminal.
func (p *progress) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.dropBar()
}

func (p *progress) line(text string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.bar != nil {
		_ = p.bar.Clear()
		defer func() { _ = p.bar.RenderBlank() }()
	}
	fmt.Fprintln(p.out, oneLine(text))
}

// drawBar drops write errors: a closed terminal must not end a long run.
func (p *progress) drawBar(stage string, done, total int) {
	if p.bar == nil {
		p.bar = progressbar.NewOptions(total,
			progressbar.OptionSetWriter(p.out),
			progressbar.OptionSetDescription(stage),
			progressbar.OptionSetWidth(20),
			progressbar.OptionThrottle(100*time.Millisecond),
			progressbar.OptionSetRenderBlankState(true))
	}
	_ = p.bar.Set(done)
}

func (p *progress) dropBar() {
	if p.bar != nil {
		_ = p.bar.Clear()
		p.bar = nil
	}
}
