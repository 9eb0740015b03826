package plot

import (
	"image"
	"image/color"
	"math"

	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Colours for series, which people with any colour vision can tell apart.
var (
	Blue   = color.NRGBA{R: 0x00, G: 0x72, B: 0xb2, A: 0xff}
	Orange = color.NRGBA{R: 0xd5, G: 0x5e, B: 0x00, A: 0xff}
	Grey   = color.NRGBA{R: 0x55, G: 0x55, B: 0x55, A: 0xff}
)

// Series is a curve, or points, or both. Values that are not finite leave a gap.
type Series struct {
	Name string
	X, Y []float64
	// Spread, if given, is drawn as a band around a line, or as error bars.
	Spread []float64
	Colour color.NRGBA
	Line   bool
	// Dot is the radius of the points; 0 draws none.
	Dot float64
}

// Chart holds series over one pair of axes.
type Chart struct {
	Title, XLabel, YLabel string
	Series                []Series
	// Counted puts the ticks of x on whole numbers; Names replaces the ticks 0, 1, ….
	Counted bool
	Names   []string
	// Log asks for a logarithmic y axis, if the values are positive and span a decade.
	Log bool
}

// ChartRow holds charts side by side. The legend is that of the first.
type ChartRow struct {
	Title  string
	Charts []Chart
}

const (
	chartGap    vg.Length = 62
	chartHeight vg.Length = 150
)

// Charts draws rows of charts below each other.
func Charts(rows ...ChartRow) image.Image {
	c := newCanvas(vg.Length(len(rows)) * (headingHeight + titleHeight + chartHeight + footHeight))
	for _, row := range rows {
		c.legend(row.Charts[0].Series)
		c.heading(row.Title)
		c.top -= titleHeight
		pitch := (figureWidth - 14) / vg.Length(len(row.Charts))
		for i, chart := range row.Charts {
			c.place(chart.plot(), vg.Length(i)*pitch+chartGap, pitch-chartGap, chartHeight)
		}
		c.top -= chartHeight + footHeight
	}
	return c.image()
}

// legend lines up the named series beside the heading, where they hide no data.
func (c *canvas) legend(series []Series) {
	style := newPlot("", "", "").Legend.TextStyle
	style.YAlign = draw.YCenter
	right, middle := figureWidth-14, c.top-headingHeight/2
	for i := len(series) - 1; i >= 0; i-- {
		if s := series[i]; s.Name != "" {
			right -= style.Width(s.Name)
			c.FillText(style, vg.Point{X: right, Y: middle}, s.Name)
			left, end := vg.Point{X: right - 22, Y: middle}, vg.Point{X: right - 4, Y: middle}
			if s.Line && s.Spread != nil {
				up := vg.Point{Y: 4}
				c.FillPolygon(s.faint(), []vg.Point{left.Add(up), end.Add(up), end.Sub(up), left.Sub(up)})
			}
			if s.Line {
				c.StrokeLines(s.stroke(), []vg.Point{left, end})
			}
			c.DrawGlyph(s.glyph(), left.Add(end).Scale(0.5))
			right -= 34
		}
	}
}

func (ch Chart) plot() *gonum.Plot {
	p := newPlot(ch.Title, ch.XLabel, ch.YLabel)
	var xs, ys, bounds [][]float64
	for _, s := range ch.Series {
		p.Add(s)
		xs, ys, bounds = append(xs, s.X), append(ys, s.Y), append(bounds, s.bound(-1), s.bound(1))
	}
	p.X.Min, p.X.Max = Range(xs...)
	if ch.Counted || ch.Names != nil {
		p.X.Min, p.X.Max, p.X.Tick.Marker = p.X.Min-0.5, p.X.Max+0.5, wholeTicks{}
	}
	if ch.Names != nil {
		p.X.Tick.Marker = nameTicks(ch.Names)
	}
	low, high := Range(bounds...)
	if least, greatest := Range(ys...); ch.Log && least > 0 && greatest > 10*least {
		Scale{Min: max(low, least/3) / 1.2, Max: high * 1.2, Log: true}.applyTo(&p.Y)
	} else {
		margin := (high - low) / 20
		Scale{Min: low - margin, Max: high + margin}.widened().applyTo(&p.Y)
	}
	return p
}

func nameTicks(names []string) gonum.ConstantTicks {
	var ticks gonum.ConstantTicks
	for i := 0; i < len(names); i += 1 + len(names)/41 {
		ticks = append(ticks, gonum.Tick{Value: float64(i), Label: names[i]})
	}
	return ticks
}

// bound returns Y plus or minus the spread.
func (s Series) bound(sign float64) []float64 {
	bound := make([]float64, len(s.Y))
	for i, y := range s.Y {
		if bound[i] = y; s.Spread != nil && finite(s.Spread[i]) {
			bound[i] += sign * s.Spread[i]
		}
	}
	return bound
}

// Plot implements gonum's Plotter.
func (s Series) Plot(c draw.Canvas, p *gonum.Plot) {
	toX, toY := p.Transforms(&c)
	points := func(ys []float64, from, to int) (points []vg.Point) {
		for i := from; i < to; i++ {
			points = append(points, vg.Point{X: toX(s.X[i]), Y: toY(math.Max(ys[i], p.Y.Min))})
		}
		return points
	}
	lower, upper := s.bound(-1), s.bound(1)
	for from := 0; from < len(s.Y); from++ {
		to := from
		for to < len(s.Y) && finite(s.Y[to]) {
			to++
		}
		if to > from {
			s.drawStretch(c, points(s.Y, from, to), points(lower, from, to), points(upper, from, to))
		}
		from = to
	}
}

func (s Series) drawStretch(c draw.Canvas, centre, lower, upper []vg.Point) {
	for i := len(upper) - 1; i >= 0 && s.Spread != nil; i-- {
		if s.Line {
			lower = append(lower, upper[i])
		} else {
			c.StrokeLines(s.stroke(), []vg.Point{lower[i], upper[i]})
		}
	}
	if s.Line && s.Spread != nil {
		c.FillPolygon(s.faint(), lower)
	}
	if s.Line {
		c.StrokeLines(s.stroke(), centre)
	}
	for _, point := range centre {
		c.DrawGlyph(s.glyph(), point)
	}
}

func (s Series) stroke() draw.LineStyle { return draw.LineStyle{Color: s.Colour, Width: 1} }

func (s Series) faint() color.Color {
	s.Colour.A = 0x50
	return s.Colour
}

func (s Series) glyph() draw.GlyphStyle {
	if s.Dot == 0 {
		return draw.GlyphStyle{}
	}
	return draw.GlyphStyle{Color: s.Colour, Radius: vg.Length(s.Dot), Shape: draw.CircleGlyph{}}
}
