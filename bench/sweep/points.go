package main

import (
	"fmt"
	"image/color"
	"image/png"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/tapegrid/tapegrid/bench/internal/job"
	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/internal/atomicfile"
	"github.com/tapegrid/tapegrid/internal/plot"
)

// place names a case of the sweep.
type place struct {
	dims, log2    int
	adjoint, mode string
}

// point is a measured case.
type point struct {
	place
	calls                    int
	seconds, deviation, peak float64
}

type points []point

func (ps points) find(at place) (point, bool) {
	if i := slices.IndexFunc(ps, func(p point) bool { return p.place == at }); i >= 0 {
		return ps[i], true
	}
	return point{}, false
}

const header = "dims,log2_nodes,adjoint,mode,calls,median_seconds,deviation_seconds,peak_bytes\n"

func (ps points) write(path string) error {
	text := []byte(header)
	for _, p := range ps {
		text = fmt.Appendf(text, "%d,%d,%s,%s,%d,%.4g,%.2g,%.0f\n",
			p.dims, p.log2, p.adjoint, p.mode, p.calls, p.seconds, p.deviation, p.peak)
	}
	return atomicfile.WriteBytes(path, text)
}

func readPoints(path string) (points, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	rows, ok := strings.CutPrefix(strings.ReplaceAll(string(text), "\r", ""), header)
	if !ok {
		return nil, fmt.Errorf("%s does not have this sweep's columns: run without -resume", path)
	}
	var ps points
	for row := range strings.Lines(rows) {
		var p point
		_, err := fmt.Sscan(strings.ReplaceAll(row, ",", " "),
			&p.dims, &p.log2, &p.adjoint, &p.mode, &p.calls, &p.seconds, &p.deviation, &p.peak)
		if err != nil {
			return nil, fmt.Errorf("%s, line %d: %w: mend it, or run without -resume", path, len(ps)+2, err)
		}
		ps = append(ps, p)
	}
	return ps, nil
}

// markdown returns a table per adjoint, with a row per grid.
func (ps points) markdown() string {
	var out strings.Builder
	for _, adjoint := range job.Adjoints {
		fmt.Fprintf(&out, "\n| `%s` | Nodes | Solve | JVP | VJP | Peak memory: Solve, JVP, VJP |\n|---|---|---|---|---|---|\n", adjoint)
		for _, dims := range []int{2, 3} {
			for log2 := smallest; log2 <= largest[dims]; log2++ {
				out.WriteString(ps.row(place{dims: dims, log2: log2, adjoint: adjoint}))
			}
		}
	}
	return out.String()
}

func (ps points) row(at place) string {
	times, peaks := []string{"–", "–", "–"}, []string{"–", "–", "–"}
	measured := false
	for i, mode := range job.Modes {
		at.mode = mode
		if p, ok := ps.find(at); ok {
			measured = true
			times[i], peaks[i] = measure.Duration(p.seconds), measure.Bytes(p.peak)
			if p.calls > 1 {
				times[i] += fmt.Sprintf(" ± %.0f%%", 100*p.deviation/p.seconds)
			}
		}
	}
	if !measured {
		return ""
	}
	grid := measure.Grid(job.PaperShape(at.dims, at.log2))
	return fmt.Sprintf("| %s | 2^%d | %s | %s |\n", grid, at.log2, strings.Join(times, " | "), strings.Join(peaks, ", "))
}

// shades holds a hue per adjoint, from light to dark over the modes.
var shades = map[string][]color.NRGBA{
	"hand": {{R: 0x8c, G: 0xcd, B: 0xf2, A: 0xff}, plot.Blue, {R: 0x05, G: 0x23, B: 0x4a, A: 0xff}},
	"auto": {{R: 0xf7, G: 0xbf, B: 0x6b, A: 0xff}, plot.Orange, {R: 0x5e, G: 0x20, B: 0x00, A: 0xff}},
}

// draw writes the paper's four plots: time and memory, in 2D and 3D.
func (ps points) draw(path string) error {
	var rows []plot.ChartRow
	for _, dims := range []int{2, 3} {
		times := plot.Chart{Title: "Time of 15 cycles", XLabel: "log2 of the nodes", YLabel: "seconds", Counted: true, Log: true}
		peaks := plot.Chart{Title: "Peak resident memory", XLabel: times.XLabel, YLabel: "GB", Counted: true, Log: true}
		for _, adjoint := range job.Adjoints {
			for i, mode := range job.Modes {
				// Smaller dots lie on larger ones, since the modes often coincide.
				time := plot.Series{Name: adjoint + " " + mode, Colour: shades[adjoint][i], Line: true, Dot: 3.6 - 1.1*float64(i)}
				peak := time
				for _, p := range ps {
					if p.dims == dims && p.adjoint == adjoint && p.mode == mode {
						time.X, time.Y = append(time.X, float64(p.log2)), append(time.Y, p.seconds)
						time.Spread = append(time.Spread, p.deviation)
						peak.X, peak.Y = time.X, append(peak.Y, p.peak/1e9)
					}
				}
				times.Series, peaks.Series = append(times.Series, time), append(peaks.Series, peak)
			}
		}
		rows = append(rows, plot.ChartRow{Title: fmt.Sprintf("%dD", dims), Charts: []plot.Chart{times, peaks}})
	}
	return atomicfile.Write(path, func(w io.Writer) error { return png.Encode(w, plot.Charts(rows...)) })
}
