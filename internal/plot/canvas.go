// Package plot draws rows of colour maps and of line charts with gonum/plot.
package plot

import (
	"image"
	"image/color"

	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// Lengths are in points.
const (
	figureWidth   vg.Length = 760
	headingHeight vg.Length = 24
	dotsPerInch             = 132
)

var ink = color.Gray{Y: 0x22}

// canvas is a figure that is laid out downwards from its top.
type canvas struct {
	draw.Canvas
	raster *vgimg.Canvas
	top    vg.Length
}

func newCanvas(height vg.Length) *canvas {
	raster := vgimg.NewWith(vgimg.UseWH(figureWidth, height), vgimg.UseDPI(dotsPerInch))
	return &canvas{Canvas: draw.New(raster), raster: raster, top: height}
}

func (c *canvas) image() image.Image { return c.raster.Image() }

func (c *canvas) heading(title string) {
	style := text.Style{Color: ink, Font: sans(12), Handler: gonum.DefaultTextHandler, YAlign: draw.YTop}
	c.FillText(style, vg.Point{X: 8, Y: c.top - 6}, title)
	c.top -= headingHeight
}

// place draws p so that its data fill the given area, with the axes and
// labels outside. gonum would shrink the data instead, and so distort maps.
func (c *canvas) place(p *gonum.Plot, left, width, height vg.Length) {
	want := vg.Rectangle{Min: vg.Point{X: left, Y: c.top - height}, Max: vg.Point{X: left + width, Y: c.top}}
	outer := draw.Canvas{Canvas: c.raster, Rectangle: vg.Rectangle{
		Min: want.Min.Sub(vg.Point{X: 60, Y: 60}), Max: want.Max.Add(vg.Point{X: 60, Y: 60}),
	}}
	for range 3 { // the margins depend a little on the size
		got := p.DataCanvas(outer)
		outer.Min = outer.Min.Add(want.Min.Sub(got.Min))
		outer.Max = outer.Max.Add(want.Max.Sub(got.Max))
	}
	p.Draw(outer)
}

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

func newPlot(title, xLabel, yLabel string) *gonum.Plot {
	p := gonum.New()
	p.BackgroundColor = nil
	p.Title.Text, p.Title.Padding = title, 4
	p.Title.TextStyle.Font, p.Title.TextStyle.Color = sans(10), ink
	p.X.Label.Text, p.Y.Label.Text = xLabel, yLabel
	for _, axis := range []*gonum.Axis{&p.X, &p.Y} {
		axis.Padding, axis.Label.Padding, axis.Tick.Length = 0, 2, 4
		axis.Label.TextStyle.Font, axis.Label.TextStyle.Color = sans(10), ink
		axis.Tick.Label.Font, axis.Tick.Label.Color = sans(9), ink
		axis.Tick.Marker = roundTicks(5)
	}
	p.Legend.TextStyle.Font, p.Legend.TextStyle.Color = sans(9), ink
	return p
}
