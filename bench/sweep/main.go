// Sweep repeats the paper's benchmark: the time and peak memory of Solve, JVP
// and VJP over grid sizes, each case in a fresh process. It writes sweep.csv
// and the four plots, and prints the tables as Markdown.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"syscall"

	"github.com/tapegrid/tapegrid/bench/internal/job"
	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/internal/memory"
)

// The paper's sizes, as log₂ of the nodes.
const smallest = 19

var largest = map[int]int{2: 26, 3: 28}

type sweep struct {
	measure.Effort
	out    string
	resume bool
	limit  float64
	upTo   int
	points points
}

func main() {
	job.Serve()
	var s sweep
	flag.StringVar(&s.out, "out", "tapegrid-sweep", "`folder` for sweep.csv and sweep.png")
	flag.BoolVar(&s.resume, "resume", false, "keep the cases that the folder already has")
	flag.IntVar(&s.Repeats, "repeats", 20, "timed calls per case")
	flag.Float64Var(&s.Seconds, "budget", 10, "`seconds` after which a case starts no further call")
	flag.Float64Var(&s.limit, "limit", 0, "leave out cases whose one call would take more `seconds` (default: none)")
	flag.IntVar(&s.upTo, "up-to", largest[3], "log₂ of the most nodes")
	flag.Parse()
	if flag.NArg() > 0 || s.Repeats < 1 || s.Seconds < 0 || s.limit < 0 || s.upTo < smallest {
		fmt.Fprintf(os.Stderr, "sweep: give only flags, with -repeats from 1, no negative time and -up-to from %d\n", smallest)
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := s.run(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "sweep:", err)
		os.Exit(1)
	}
}

func (s *sweep) table() string { return filepath.Join(s.out, "sweep.csv") }

func (s *sweep) run(ctx context.Context) (err error) {
	if err := os.MkdirAll(s.out, 0o777); err != nil {
		return err
	}
	if s.resume {
		if s.points, err = readPoints(s.table()); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	var stops []string
	for _, adjoint := range job.Adjoints {
		for _, dims := range []int{2, 3} {
			stop, err := s.climb(ctx, adjoint, dims)
			if err != nil {
				return err
			}
			stops = append(stops, stop...)
		}
	}
	fmt.Printf("On %s.\n%s\n", measure.Machine(), s.points.markdown())
	for _, stop := range stops {
		fmt.Println("-", stop)
	}
	return s.points.draw(filepath.Join(s.out, "sweep.png"))
}

// climb measures ever larger grids, and says why any mode stopped early.
func (s *sweep) climb(ctx context.Context, adjoint string, dims int) (stops []string, err error) {
	modes := slices.Clone(job.Modes)
	for log2 := smallest; log2 <= min(largest[dims], s.upTo); log2++ {
		for _, mode := range slices.Clone(modes) {
			next := place{dims, log2, adjoint, mode}
			if _, done := s.points.find(next); done {
				continue
			}
			reason := s.obstacle(next)
			if reason == "" {
				err := s.measure(ctx, next)
				if reason = refusal(err); err != nil && reason == "" {
					return nil, err
				}
			}
			if reason != "" {
				stops = append(stops, fmt.Sprintf("`%s` %s stops before 2^%d nodes in %dD: %s.", adjoint, mode, log2, dims, reason))
				modes = slices.DeleteFunc(modes, func(m string) bool { return m == mode })
			}
		}
	}
	return stops, nil
}

var memoryRefusal = regexp.MustCompile(`a solve on .* of memory, but only .* is available`)

// refusal returns the solver's words if it refused a case for its memory. They
// come from another process, so only the text is left of that error.
func refusal(err error) string {
	if err == nil {
		return ""
	}
	return memoryRefusal.FindString(err.Error())
}

// obstacle says why a case cannot be run, going by the one of half its size, or returns "".
func (s *sweep) obstacle(next place) string {
	next.log2--
	half, ok := s.points.find(next)
	switch {
	case !ok:
		return ""
	case 2*half.peak > memory.Available():
		return fmt.Sprintf("it would need about %s of memory", measure.Bytes(2*half.peak))
	case s.limit > 0 && 2*half.seconds > s.limit:
		return fmt.Sprintf("a call would take about %s, above -limit", measure.Duration(2*half.seconds))
	}
	return ""
}

func (s *sweep) measure(ctx context.Context, at place) error {
	shape := job.PaperShape(at.dims, at.log2)
	r, err := job.Run(ctx, &job.Cycles{Shape: shape, Adjoint: at.adjoint, Mode: at.mode, Effort: s.Effort})
	if err != nil {
		return fmt.Errorf("%s %s on %s: %w; -resume goes on from here", at.adjoint, at.mode, measure.Grid(shape), err)
	}
	fmt.Fprintf(os.Stderr, "%s %s on %s: %s, %s\n", at.adjoint, at.mode, measure.Grid(shape), r.Seconds, measure.Bytes(r.PeakBytes))
	s.points = append(s.points, point{at, len(r.Seconds), r.Seconds.Median(), r.Seconds.Deviation(), r.PeakBytes})
	return s.points.write(s.table())
}
