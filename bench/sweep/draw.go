package main

import (
	"fmt"
	"image/color"
	"image/png"
	"io"

	"github.com/tapegrid/tapegrid/bench/internal/job"
	"github.com/tapegrid/tapegrid/internal/atomicfile"
	"github.com/tapegrid/tapegrid/internal/plot"
)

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
