// Package measure holds what every timed program, ours or a peer, reports.
package measure

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/stat"
)

// Result is one line of JSON from a timed program. Fields that do not apply
// to the work stay zero.
type Result struct {
	Seconds    Times   `json:"seconds"`
	Setup      Times   `json:"setup,omitempty"`
	PeakBytes  float64 `json:"peak_bytes,omitempty"` // resident, of the whole process
	Iterations int     `json:"iterations,omitempty"`
	Converged  bool    `json:"converged,omitempty"`
	Setting    string  `json:"setting,omitempty"`

	// Values holds further figures by name, such as χ².
	Values map[string]float64 `json:"values,omitempty"`
}

// Total returns the median time of the work with its set-up.
func (r Result) Total() float64 { return r.Setup.Median() + r.Seconds.Median() }

// Times are the seconds that repeats of one piece of work took.
type Times []float64

// Repeat times n calls of work.
func Repeat(n int, work func() error) (Times, error) {
	times := make(Times, n)
	for i := range times {
		start := time.Now()
		if err := work(); err != nil {
			return nil, err
		}
		times[i] = time.Since(start).Seconds()
	}
	return times, nil
}

// Effort bounds the repeats of one piece of work.
type Effort struct {
	Repeats int
	Seconds float64 // no repeat starts after this long; 0 for no limit
}

// Time times calls of work. The first, which touches its memory, counts only
// if it leaves no time for another.
func (e Effort) Time(work func() error) (Times, error) {
	var times Times
	for spent := 0.0; len(times) <= e.Repeats && (e.Seconds == 0 || spent < e.Seconds); {
		one, err := Repeat(1, work)
		if err != nil {
			return nil, err
		}
		times, spent = append(times, one[0]), spent+one[0]
	}
	return times[min(1, len(times)-1):], nil
}

// Median returns the middle time, or the mean of the middle two.
func (t Times) Median() float64 {
	sorted := slices.Sorted(slices.Values(t))
	return (sorted[(len(t)-1)/2] + sorted[len(t)/2]) / 2
}

// Deviation returns the standard deviation, which is 0 for a single time.
func (t Times) Deviation() float64 {
	if len(t) < 2 {
		return 0
	}
	return stat.StdDev(t, nil)
}

// String gives the median and the deviation, as in "12.3 ms ± 2%".
func (t Times) String() string {
	if len(t) == 1 {
		return Duration(t[0])
	}
	return fmt.Sprintf("%s ± %.0f%%", Duration(t.Median()), 100*t.Deviation()/t.Median())
}

// Duration formats seconds to three digits.
func Duration(seconds float64) string {
	switch {
	case seconds < 0.9995e-3:
		return fmt.Sprintf("%.3g µs", 1e6*seconds)
	case seconds < 0.9995:
		return fmt.Sprintf("%.3g ms", 1e3*seconds)
	case seconds < 100:
		return fmt.Sprintf("%.3g s", seconds)
	}
	return fmt.Sprintf("%.0f s", seconds)
}

// Grid formats a shape, as in "129×65×65".
func Grid(shape []int) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(shape), "[]"), " ", "×")
}

// Nodes returns the number of nodes of a shape.
func Nodes(shape []int) float64 {
	n := 1.0
	for _, length := range shape {
		n *= float64(length)
	}
	return n
}

// Bytes formats a size in decimal units.
func Bytes(n float64) string {
	if n < 999.5e6 {
		return fmt.Sprintf("%.0f MB", n/1e6)
	}
	return fmt.Sprintf("%.3g GB", n/1e9)
}

// PeakBytes returns the most memory this process has had resident, or 0 where
// there is no /proc. Getrusage will not do: it inherits the parent's peak.
func PeakBytes() float64 { return status("VmHWM:") }

// ResidentBytes returns the memory resident now, or 0 where there is no /proc.
func ResidentBytes() float64 { return status("VmRSS:") }

func status(key string) float64 {
	text, _ := os.ReadFile("/proc/self/status")
	_, rest, _ := strings.Cut(string(text), key)
	var kibibytes float64
	_, _ = fmt.Sscan(rest, &kibibytes)
	return 1024 * kibibytes
}

// Run runs a timed program and returns the results it printed, at least one.
func Run(cmd *exec.Cmd) ([]Result, error) {
	var messages bytes.Buffer
	cmd.Stderr = &messages
	name := filepath.Base(cmd.Path)
	output, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w: %s", name, err, bytes.TrimSpace(messages.Bytes()))
	}
	var results []Result
	for line := range bytes.Lines(output) {
		if line[0] != '{' {
			continue
		}
		var r Result
		if err := json.Unmarshal(line, &r); err != nil {
			return nil, fmt.Errorf("%s printed %q: %w", name, line, err)
		}
		results = append(results, r)
	}
	if len(results) == 0 {
		return nil, fmt.Errorf("%s printed no result", name)
	}
	return results, nil
}
