package picture

import (
	"cmp"
	"errors"
	"fmt"
	"image/color"
	"slices"

	"github.com/tapegrid/tapegrid/internal/plot"
	"github.com/tapegrid/tapegrid/tensor"
)

// Map is a field on a grid of nodes with two axes. The first runs to the right
// and the second upwards, both from 0. Only Values must be given.
type Map struct {
	Title string
	// XLabel and YLabel default to x and y. Unit labels the colour bar.
	XLabel, YLabel, Unit string
	// Spacing is the distance between nodes: one for both axes, or one for
	// each. The default is 1.
	Spacing []float64

	Values *tensor.Tensor
	// Truth is drawn beside Values, in the same colours.
	Truth *tensor.Tensor
	// Spread is the uncertainty of Values. It is drawn below them, beside
	// their distance from Truth.
	Spread *tensor.Tensor
	// Points marks places, such as sensors. It has a row (x, y) for each.
	Points *tensor.Tensor
}

// SaveMaps draws maps below each other, into the PNG file at path.
func SaveMaps(path string, maps ...Map) error { return save(path, "map", maps, Map.rows, plot.Maps) }

func (m Map) rows() ([]plot.MapRow, error) {
	if err := m.checkFields(); err != nil {
		return nil, err
	}
	frame, err := m.frame()
	if err != nil {
		return nil, err
	}
	row := func(title string, names [2]string, left, right *tensor.Tensor) plot.MapRow {
		r := plot.MapRow{Title: title, Unit: m.Unit, Maps: []plot.Map{frame}}
		r.Maps[0].Values = left
		r.Scale.Min, r.Scale.Max = plot.Range(left.Data(), dataOf(right))
		if right != nil {
			r.Maps = append(r.Maps, frame)
			r.Maps[0].Title, r.Maps[1].Title, r.Maps[1].Values = names[0], names[1], right
		}
		return r
	}
	rows := []plot.MapRow{row(m.Title, [2]string{"estimate", "truth"}, m.Values, m.Truth)}
	if m.Spread != nil {
		rows = append(rows, row("Uncertainty", [2]string{"spread", "distance from the truth"}, m.Spread, m.distance()))
		rows[1].Scale.Min = 0
	}
	return rows, nil
}

func dataOf(t *tensor.Tensor) []float64 {
	if t == nil {
		return nil
	}
	return t.Data()
}

func (m Map) distance() *tensor.Tensor {
	if m.Truth == nil {
		return nil
	}
	distance := m.Values.Clone()
	for i, value := range m.Values.Data() {
		distance.Data()[i] = max(value-m.Truth.Data()[i], m.Truth.Data()[i]-value)
	}
	return distance
}

func (m Map) checkFields() error {
	if m.Values == nil {
		return errors.New("its Values are nil")
	}
	shape := m.Values.Shape()
	if len(shape) != 2 || slices.Min(shape) < 2 {
		return fmt.Errorf("its Values have shape %v, but need two axes of at least 2 nodes; of a volume, give one plane", shape)
	}
	for i, t := range []*tensor.Tensor{m.Truth, m.Spread} {
		if t != nil && !slices.Equal(t.Shape(), shape) {
			return fmt.Errorf("its %s has shape %v, but its Values have shape %v", []string{"Truth", "Spread"}[i], t.Shape(), shape)
		}
	}
	return checkValues(m.Values.Data(), dataOf(m.Spread), dataOf(m.Truth))
}

// frame returns the axes and the marks, which all panels share.
func (m Map) frame() (plot.Map, error) {
	if len(m.Spacing) > 2 {
		return plot.Map{}, fmt.Errorf("it has %d spacings; give one, or one for each of its two axes", len(m.Spacing))
	}
	var length [2]float64
	for axis, n := range m.Values.Shape() {
		h := 1.0
		if len(m.Spacing) > 0 {
			h = m.Spacing[min(axis, len(m.Spacing)-1)]
		}
		if length[axis] = h * float64(n-1); !(h > 1/largest && length[axis] < largest) {
			return plot.Map{}, fmt.Errorf("its spacing is %v, but must be positive and finite", h)
		}
	}
	frame := plot.Map{X: plot.Axis{Label: cmp.Or(m.XLabel, "x"), Length: length[0]}, Y: plot.Axis{Label: cmp.Or(m.YLabel, "y"), Length: length[1]}}
	if m.Points == nil {
		return frame, nil
	}
	if shape := m.Points.Shape(); len(shape) != 2 || shape[1] != 2 {
		return frame, fmt.Errorf("its Points have shape %v, but need a row (x, y) for each point", shape)
	}
	ring := plot.Series{Colour: color.NRGBA{A: 0xff}, Dot: 2.6}
	for point := range slices.Chunk(m.Points.Data(), 2) {
		for axis, x := range point {
			if share := x / length[axis]; !(share > -1e-6 && share < 1+1e-6) {
				return frame, fmt.Errorf("the point %v lies outside it, as it reaches from 0 to %.6g; check the Spacing", point, length)
			}
		}
		ring.X, ring.Y = append(ring.X, point[0]), append(ring.Y, point[1])
	}
	centre := ring // white in black shows on any colour
	centre.Colour, centre.Dot = color.NRGBA{R: 0xff, G: 0xff, B: 0xff, A: 0xff}, 1.7
	frame.Marks = []plot.Series{ring, centre}
	return frame, nil
}
