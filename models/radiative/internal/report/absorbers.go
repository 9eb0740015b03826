package report

import (
	"fmt"
	"math"

	"github.com/tapegrid/tapegrid/internal/plot"
	"github.com/tapegrid/tapegrid/tensor"
)

const greyNote = " Grey marks where the data have told nothing, and what lies outside the body."

// known returns a field with NaN where the quantity is not known.
func (q Quantity) known(field *tensor.Tensor) *tensor.Tensor { return box{mask: q.Known}.masked(field) }

func (r Run) quantityFigures() (figures []figure) {
	b := r.box()
	for _, q := range r.Quantities {
		mean, through := q.known(q.Mean), r.focus()
		rows := []plot.MapRow{q.row(q.Title+": posterior mean", b.slice(mean, through))}
		if q.Unmixed != nil {
			rows = r.besideUnmixed(q, through)
		} else if !b.isSlice() {
			rows = append(rows, q.row(q.Title+": posterior mean, projected", b.project(mean, maximum)))
		}
		figures = append(figures, figureOf(plot.Maps, q.Name+"_mean", q.Caption+greyNote, rows...)...)

		std, unit := q.known(q.Std), q.Unit
		if !q.Share {
			std, unit = combine(q.Std, mean, func(std, mean float64) float64 { return std / mean }), "deviation / mean"
		}
		cuts := b.slice(std, through)
		figures = append(figures, figureOf(plot.Maps, q.Name+"_std", "Its uncertainty, which includes that of the light and of the data's unit.",
			plot.MapRow{Title: q.Title + ": posterior standard deviation", Unit: unit, Scale: fromZero(cuts), Maps: cuts})...)
	}
	return figures
}

// row shows a share from 0 to 1, and an amount without the few nodes that would hide the rest.
func (q Quantity) row(title string, maps []plot.Map) plot.MapRow {
	if q.Share {
		return plot.MapRow{Title: title, Unit: q.Unit, Scale: plot.Scale{Max: 1}, Maps: maps}
	}
	low, high := quantileOf(maps, 0.01), quantileOf(maps, 0.999)
	return plot.MapRow{Title: title, Unit: q.Unit, Scale: plot.Scale{Min: low, Max: high, Log: low > 0 && high > 9*low}, Maps: maps}
}

// besideUnmixed has a row for each cut. Unmixed amounts are in the data's unit,
// so they are scaled to the same sum as the inferred ones.
func (r Run) besideUnmixed(q Quantity, through node) (rows []plot.MapRow) {
	b, mean, unmixed, title := r.box(), q.known(q.Mean), q.known(q.Unmixed), "plain unmixing"
	if !q.Share {
		var inferred, plain float64
		for node, value := range mean.Data() {
			if !math.IsNaN(value) {
				inferred, plain = inferred+value, plain+unmixed.Data()[node]
			}
		}
		unmixed, title = combine(unmixed, mean, func(x, _ float64) float64 { return x * inferred / plain }), "plain unmixing, scaled to the same sum"
	}
	cuts, plainCuts := b.slice(mean, through), b.slice(unmixed, through)
	for i, cut := range cuts {
		row := q.row(q.Title, cuts)
		if cut.Title != "" {
			row.Title = fmt.Sprintf("%s at %s", q.Title, cut.Title)
		}
		cut.Title, plainCuts[i].Title = "posterior mean", title
		row.Maps = []plot.Map{cut, plainCuts[i]}
		rows = append(rows, row)
	}
	return rows
}

// focus is a node to cut the maps through: the peak of the response, or the
// brightest one of the strongest absorber.
func (r Run) focus() node {
	response := box{mask: r.Quantities[0].Known}.masked(r.Fits[0].ResponseMean)
	return peak(combine(response, r.Quantities[len(r.Quantities)-1].Mean, func(energy, amount float64) float64 { return energy * math.Sqrt(amount) }))
}

// bodyRows show the outline over the first image, and the regions.
func (r Run) bodyRows() []plot.MapRow {
	if r.Body == nil {
		return nil
	}
	b, through := r.box(), r.focus()
	images := b.slice(r.Fits[0].Data, through)
	for i, body := range b.slice(r.Body, through) {
		images[i].Marks = []plot.Series{outline(body)}
	}
	// Neighbouring numbers get distant colours.
	regions := b.slice(combine(r.Segments, r.Body, func(region, inside float64) float64 {
		if inside == 0 {
			return math.NaN()
		}
		return math.Mod(region*math.Phi, 1)
	}), through)
	rows := []plot.MapRow{
		{Title: "The outline, on the first image", Unit: energyUnit, Scale: plot.Scale{Min: quantileOf(images, 0.001), Max: quantileOf(images, 0.999)}, Maps: images},
		{Title: "The regions", Unit: "arbitrary colours", Scale: plot.Scale{Max: 1}, Maps: regions},
	}
	if r.Offset != nil {
		offsets := b.slice(r.Offset, through)
		rows = append(rows, plot.MapRow{Title: "The first image's offset", Unit: energyUnit, Scale: aroundZero(0, offsets), Maps: offsets})
	}
	return rows
}

// outline marks the nodes of a body that have a neighbour outside it.
func outline(body plot.Map) plot.Series {
	marks, n := plot.Series{Colour: plot.Orange, Dot: 0.5}, body.Values.Shape()
	outside := func(i, j int) bool { return i < 0 || j < 0 || i == n[0] || j == n[1] || body.Values.At(i, j) == 0 }
	for i := range n[0] {
		for j := range n[1] {
			if !outside(i, j) && (outside(i-1, j) || outside(i+1, j) || outside(i, j-1) || outside(i, j+1)) {
				marks.X, marks.Y = append(marks.X, body.X.Length*float64(i)/float64(n[0]-1)), append(marks.Y, body.Y.Length*float64(j)/float64(n[1]-1))
			}
		}
	}
	return marks
}
