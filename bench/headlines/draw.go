package main

import (
	"fmt"
	"image/color"
	"io"

	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"

	"github.com/tapegrid/tapegrid/internal/atomicfile"
	"github.com/tapegrid/tapegrid/internal/plot"
)

var colours = map[string]color.NRGBA{"": plot.Grey, "yes": plot.Blue, "no": plot.Orange, "in some runs": plot.Orange}

// draw gives each result a line, with its ratios as dots and its target as a bar.
func draw(path string, results []result) error {
	p := gonum.New()
	p.Title.Text = "Blue meets its target (the black bar), orange misses it, grey has none"
	p.Title.Padding = 8
	p.X.Label.Text = "times as fast"
	p.Add(plotter.NewGrid())
	count := float64(len(results))
	p.Add(plot.Series{X: []float64{1, 1}, Y: []float64{-0.5, count - 0.5}, Colour: plot.Grey, Line: true})

	names := make([]string, len(results))
	least, most := 1.0, 1.0
	for i, r := range results {
		line := len(results) - 1 - i
		y := float64(line)
		names[line] = fmt.Sprintf("  %s, %s, against %s  ", r.work, r.size, r.peer)
		if r.target > 0 {
			bar := plotter.Line{XYs: plotter.XYs{{X: r.target, Y: y - 0.35}, {X: r.target, Y: y + 0.35}}}
			bar.Color, bar.Width = color.Black, 3
			p.Add(&bar)
		}
		p.Add(plot.Series{X: []float64{r.low, r.high}, Y: []float64{y, y}, Colour: colours[r.met()], Line: true, Dot: 4})
		least, most = min(least, r.low), max(most, r.high, r.target)
	}
	p.NominalY(names...)
	p.Y.Min, p.Y.Max = -0.5, count-0.5
	p.X.Min, p.X.Max, p.X.Scale = least/1.3, most*1.3, gonum.LogScale{}
	var ticks gonum.ConstantTicks
	for _, ratio := range []float64{0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100} {
		ticks = append(ticks, gonum.Tick{Value: ratio, Label: fmt.Sprint(ratio)})
	}
	p.X.Tick.Marker = ticks
	p.X.Tick.Label.Font.Size, p.Y.Tick.Label.Font.Size = 12, 12

	picture, err := p.WriterTo(10*vg.Inch, vg.Length(60+22*count), "png")
	if err != nil {
		return err
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := picture.WriteTo(w)
		return err
	})
}
