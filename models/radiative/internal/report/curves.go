package report

import (
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/internal/plot"
	"github.com/tapegrid/tapegrid/tensor"
)

func (r Run) profileRows() (rows []plot.ChartRow) {
	b := r.box()
	for i, fit := range r.Fits {
		if fit.ResponseMean != nil {
			mean := b.masked(fit.ResponseMean)
			rows = append(rows, b.profiles(r.fitTitle("Absorbed energy", i), energyUnit, peak(mean), mean, fit.ResponseStd, r.boxOf(fit).masked(fit.Data)))
		}
	}
	switch {
	case r.MuaMean != nil:
		rows = append(rows, b.profiles("Absorption", muaUnit, r.focus(), b.masked(r.MuaMean), r.MuaStd, nil))
	case r.SourceMean != nil:
		rows = append(rows, b.profiles("Source", sourceUnit, centroid(r.SourceMean), r.SourceMean, r.SourceStd, nil))
	}
	return rows
}

// profiles follows mean along x, y and z. std and data may be nil.
func (b box) profiles(title, unit string, through node, mean, std, data *tensor.Tensor) plot.ChartRow {
	row := plot.ChartRow{Title: title}
	for axis, others := range [][2]int{{1, 2}, {0, 2}, {0, 1}} {
		positions := make([]float64, mean.Shape()[axis])
		for i := range positions {
			positions[i] = b.position(mean, axis, i)
		}
		var series []plot.Series
		if data != nil {
			series = append(series, plot.Series{Name: "data", X: positions, Y: line(nil, data, axis, through), Colour: plot.Grey, Dot: 1.3})
		}
		curve := plot.Series{Name: "posterior mean", X: positions, Y: line(nil, mean, axis, through), Colour: plot.Blue, Line: true}
		if std != nil {
			curve.Name, curve.Spread = "posterior mean ± 1σ", line(nil, std, axis, through)
		}
		row.Charts = append(row.Charts, plot.Chart{
			Title:  b.place(mean, others[0], through) + ", " + b.place(mean, others[1], through) + " cm",
			XLabel: b.axis(axis).Label, YLabel: unit, Series: append(series, curve),
		})
	}
	return row
}

func (r Run) convergenceRows() []plot.ChartRow {
	if len(r.Iterations) == 0 {
		return nil
	}
	chi2 := r.history("reduced χ²", func(it Iteration) float64 { return it.Chi2 })
	energy := r.history("energy", func(it Iteration) float64 { return it.Energy })
	if len(r.Iterations) > 1 {
		// Samples add half a unit for each parameter, which would dwarf all later change.
		for _, series := range energy.Series {
			series.Y[0] = math.NaN()
		}
	}
	return []plot.ChartRow{{Title: "Convergence", Charts: []plot.Chart{chi2, energy}}}
}

func (r Run) history(label string, value func(Iteration) float64) plot.Chart {
	all := plot.Series{Colour: plot.Blue, Line: true, Dot: 2}
	flagged := plot.Series{Colour: plot.Orange, Dot: 3.5}
	for i, it := range r.Iterations {
		all.X, all.Y = append(all.X, float64(i)), append(all.Y, value(it))
		flagged.Y = append(flagged.Y, math.NaN())
		if it.Unconverged > 0 {
			flagged.Name, flagged.Y[i] = "an inner solve did not converge", value(it)
		}
	}
	flagged.X = slices.Clone(all.X)
	return plot.Chart{XLabel: "iteration", YLabel: label, Counted: true, Log: true, Series: []plot.Series{all, flagged}}
}
