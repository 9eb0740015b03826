// Compare measures Tapegrid against hypre, PETSc, JAX and NIFTy.re, checks that
// the answers agree, and prints each target with its result as Markdown.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/tapegrid/tapegrid/bench/internal/job"
	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/bench/internal/peers"
)

// comparison holds the settings of one run, and what its rows share.
type comparison struct {
	data, python string
	repeats      int
	screen       bool
	work         *peers.Workspace

	hypreSolve float64 // seconds on the paper's grid, once measured
}

type row struct {
	name                   string
	needsData, needsPython bool
	run                    func(*comparison, context.Context) ([]line, error)
}

var rows = []row{
	{name: "vessels", run: (*comparison).vessels},
	{name: "graded", run: (*comparison).graded},
	{name: "colin27", run: (*comparison).colin27, needsData: true},
	{name: "spe10", run: (*comparison).spe10, needsData: true},
	{name: "small", run: (*comparison).small},
	{name: "gradient", run: (*comparison).gradient},
	{name: "sources", run: (*comparison).sources},
	{name: "bratu", run: (*comparison).bratu},
	{name: "jax2d", run: (*comparison).jax2D, needsPython: true},
	{name: "jax3d", run: (*comparison).jax3D, needsPython: true},
	{name: "nifty-plain", run: (*comparison).niftyPlain, needsData: true, needsPython: true},
	{name: "nifty-tuned", run: (*comparison).niftyTuned, needsData: true, needsPython: true},
	{name: "metric", run: (*comparison).metric, needsData: true, needsPython: true},
	{name: "nuts", run: (*comparison).nuts, needsData: true, needsPython: true},
	{name: "reconstruction", run: (*comparison).reconstruction, needsData: true},
	{name: "adjoint", run: (*comparison).adjoint},
	{name: "memory", run: (*comparison).memory},
	{name: "largest", run: (*comparison).largest},
	{name: "scaling", run: (*comparison).scaling},
	{name: "cores", run: (*comparison).cores},
	{name: "kernels", run: (*comparison).kernels},
	{name: "photons", run: (*comparison).photons, needsData: true},
	{name: "bandwidth", run: (*comparison).bandwidth},
}

func rowNames() string {
	var names []string
	for _, r := range rows {
		names = append(names, r.name)
	}
	return strings.Join(names, ", ")
}

func main() {
	job.Serve()
	c := comparison{data: os.Getenv("TAPEGRID_DATA"), python: os.Getenv("TAPEGRID_PYTHON")}
	flag.IntVar(&c.repeats, "repeats", 5, "timed calls of work that takes seconds; quicker work gets more, slower work one")
	flag.BoolVar(&c.screen, "screen", false, "try all of hypre's, PETSc's and NIFTy.re's settings, not only those known to be fastest")
	flag.Usage = func() {
		fmt.Fprintf(os.Stderr, "Usage: compare [flags] [ROW...]\n\nRows (default: all): %s\n\n", rowNames())
		flag.PrintDefaults()
	}
	flag.Parse()
	chosen, err := c.choose(flag.Args())
	if err != nil {
		fmt.Fprintln(os.Stderr, "compare:", err)
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err = c.run(ctx, chosen)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "compare:", err)
		os.Exit(1)
	}
}

// choose returns the named rows, after checking that they can run.
func (c *comparison) choose(names []string) ([]row, error) {
	if c.repeats < 1 || c.repeats > 25 {
		return nil, fmt.Errorf("-repeats must be from 1 to 25, not %d", c.repeats)
	}
	var chosen []row
	for _, name := range names {
		i := slices.IndexFunc(rows, func(r row) bool { return r.name == name })
		if i < 0 {
			return nil, fmt.Errorf("there is no row %q: after the flags, choose from %s", name, rowNames())
		}
		chosen = append(chosen, rows[i])
	}
	if chosen == nil {
		chosen = rows
	}
	for _, r := range chosen {
		if r.needsData && c.data == "" {
			return nil, fmt.Errorf("row %s needs TAPEGRID_DATA: set it to the folder of reference data", r.name)
		}
		if r.needsPython && c.python == "" {
			return nil, fmt.Errorf("row %s needs TAPEGRID_PYTHON: set it to a Python with jax and nifty", r.name)
		}
	}
	return chosen, nil
}

// run goes on after a row that fails. A missed target is a result, not a failure.
func (c *comparison) run(ctx context.Context, chosen []row) (err error) {
	if c.work, err = peers.NewWorkspace(); err != nil {
		return err
	}
	defer c.work.Close()
	fmt.Printf("On %s.\n\n%s", measure.Machine(), tableHead)
	var failures []error
	for _, r := range chosen {
		start := time.Now()
		lines, err := r.run(c, ctx)
		for _, l := range lines {
			fmt.Println(l)
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err != nil {
			failures = append(failures, fmt.Errorf("row %s: %w", r.name, err))
		}
		fmt.Fprintf(os.Stderr, "row %s took %.0f s\n", r.name, time.Since(start).Seconds())
	}
	return errors.Join(failures...)
}

// quick is the effort for work of a fraction of a second.
func (c *comparison) quick() measure.Effort {
	return measure.Effort{Repeats: 4 * c.repeats, Seconds: float64(c.repeats)}
}
