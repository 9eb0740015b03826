package picture

import (
	"fmt"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/internal/plot"
)

// Curve is a function of one variable. Only Y must be given.
type Curve struct {
	Title, XLabel, YLabel string

	// X defaults to 0, 1, 2, ….
	X, Y []float64
	// Spread draws a band from Y − Spread to Y + Spread.
	Spread []float64
	// Truth is a second curve over X.
	Truth []float64
	// PointsX and PointsY place dots, such as the data.
	PointsX, PointsY []float64
}

// SaveCurves draws curves below each other, into the PNG file at path.
func SaveCurves(path string, curves ...Curve) error {
	return save(path, "curve", curves, Curve.rows, plot.Charts)
}

func (c Curve) rows() ([]plot.ChartRow, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	for i := len(c.X); i < len(c.Y); i++ {
		c.X = append(c.X, float64(i))
	}
	series := []plot.Series{{X: c.X, Y: c.Y, Spread: c.Spread, Colour: plot.Blue, Line: true}}
	if len(c.Y) == 1 {
		series[0].Line, series[0].Dot = false, 2.5
	}
	if c.Truth != nil {
		series = append(series, plot.Series{Name: "truth", X: c.X, Y: c.Truth, Colour: plot.Orange, Line: series[0].Line, Dot: series[0].Dot})
	}
	if len(c.PointsX) > 0 {
		series = append(series, plot.Series{Name: "data", X: c.PointsX, Y: c.PointsY, Colour: plot.Grey, Dot: 1.8})
	}
	if len(series) > 1 {
		series[0].Name = "estimate"
	}
	return []plot.ChartRow{{Title: c.Title, Charts: []plot.Chart{{XLabel: c.XLabel, YLabel: c.YLabel, Series: series}}}}, nil
}

func (c Curve) check() error {
	for i, list := range [][]float64{c.X, c.Spread, c.Truth} {
		if list != nil && len(list) != len(c.Y) {
			return fmt.Errorf("its %s has %d values, but its Y has %d", []string{"X", "Spread", "Truth"}[i], len(list), len(c.Y))
		}
	}
	if len(c.PointsX) != len(c.PointsY) {
		return fmt.Errorf("its PointsX has %d values, but its PointsY has %d", len(c.PointsX), len(c.PointsY))
	}
	for _, x := range slices.Concat(c.X, c.PointsX) {
		if !(math.Abs(x) <= largest) {
			return fmt.Errorf("its X or PointsX holds %v, but must be finite", x)
		}
	}
	return checkValues(c.Y, c.Spread, slices.Concat(c.Truth, c.PointsY))
}
