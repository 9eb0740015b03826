package plot

import (
	"image"
	"image/color"
	"math"

	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/tapegrid/tapegrid/tensor"
)

// Map shows a matrix whose first axis runs across. Its outermost entries lie
// on the edges of the picture, and NaN is drawn in grey.
type Map struct {
	Title  string
	X, Y   Axis
	Values *tensor.Tensor
	// Marks are drawn over the map, in order.
	Marks []Series
}

// Axis runs from 0 to Length.
type Axis struct {
	Label  string
	Length float64
	// Down puts 0 at the top, as befits a depth.
	Down bool
}

// MapRow holds maps that share one colour bar and one scale of length.
type MapRow struct {
	Title string
	// Unit labels the colour bar.
	Unit  string
	Scale Scale
	Maps  []Map
}

const (
	mapGap       vg.Length = 44 // holds the vertical axis of the next map
	barSpace     vg.Length = 80
	barWidth     vg.Length = 10
	titleHeight  vg.Length = 21
	footHeight   vg.Length = 36
	tallestMap   vg.Length = 220
	thinnestSide vg.Length = 70
)

// Maps draws rows of maps below each other.
func Maps(rows ...MapRow) image.Image {
	var height vg.Length
	for _, row := range rows {
		_, tallest := row.sizes()
		height += headingHeight + titleHeight + tallest + footHeight
	}
	c := newCanvas(height)
	for _, row := range rows {
		row.draw(c)
	}
	return c.image()
}

// sizes keeps true proportions, but stretches a side too thin to read.
func (r MapRow) sizes() (sizes []vg.Point, tallest vg.Length) {
	var across, up float64
	for _, m := range r.Maps {
		across, up = across+m.X.Length, max(up, m.Y.Length)
	}
	room := figureWidth - barSpace - mapGap*vg.Length(len(r.Maps))
	zoom := min(room/vg.Length(across), tallestMap/vg.Length(up))
	var used vg.Length
	for _, m := range r.Maps {
		size := vg.Point{X: max(zoom*vg.Length(m.X.Length), thinnestSide), Y: max(zoom*vg.Length(m.Y.Length), thinnestSide)}
		sizes, used, tallest = append(sizes, size), used+size.X, max(tallest, size.Y)
	}
	for i := range sizes {
		sizes[i].X *= min(1, room/used)
	}
	return sizes, tallest
}

func (r MapRow) draw(c *canvas) {
	c.heading(r.Title)
	c.top -= titleHeight
	sizes, tallest := r.sizes()
	scale := r.Scale.widened()
	var left vg.Length
	for i, m := range r.Maps {
		left += mapGap
		c.place(m.plot(scale, sizes[i]), left, sizes[i].X, sizes[i].Y)
		left += sizes[i].X
	}
	c.place(colourBar(scale, r.Unit), left+barSpace-2*barWidth, barWidth, tallest)
	c.top -= tallest + footHeight
}

func (m Map) plot(scale Scale, size vg.Point) *gonum.Plot {
	p := newPlot(m.Title, m.X.Label, m.Y.Label)
	p.X.Min, p.X.Max, p.X.Tick.Marker = 0, m.X.Length, roundTicks(max(2, size.X/30))
	p.Y.Min, p.Y.Max, p.Y.Tick.Marker = 0, m.Y.Length, roundTicks(max(2, size.Y/28))
	if m.Y.Down {
		p.Y.Scale = gonum.InvertedScale{Normalizer: gonum.LinearScale{}}
	}
	columns, rows := m.Values.Shape()[0], m.Values.Shape()[1]
	p.Add(raster(func(across, up float64) color.RGBA {
		if m.Y.Down {
			up = 1 - up
		}
		i, j := math.Round(across*float64(columns-1)), math.Round(up*float64(rows-1))
		return scale.colour(m.Values.Data()[int(i)*rows+int(j)])
	}))
	for _, marks := range m.Marks {
		p.Add(marks)
	}
	return p
}

func colourBar(scale Scale, unit string) *gonum.Plot {
	p := newPlot("", "", unit)
	p.HideX()
	p.X.Min, p.X.Max, p.Y.Tick.Marker = 0, 1, roundTicks(4)
	scale.applyTo(&p.Y)
	table := scale.table()
	p.Add(raster(func(_, up float64) color.RGBA { return table[int(up*float64(len(table)))] }))
	return p
}

// raster colours each pixel of a plot from its place in the unit square.
// Unlike gonum's image plotter it does not blur the nodes into each other.
type raster func(across, up float64) color.RGBA

func (r raster) Plot(c draw.Canvas, _ *gonum.Plot) {
	width, height := int(math.Ceil(c.Size().X.Dots(dotsPerInch))), int(math.Ceil(c.Size().Y.Dots(dotsPerInch)))
	img := image.NewRGBA(image.Rect(0, 0, width, height))
	for y := range height {
		for x := range width {
			img.SetRGBA(x, y, r((float64(x)+0.5)/float64(width), 1-(float64(y)+0.5)/float64(height)))
		}
	}
	c.DrawImage(c.Rectangle, img)
}
