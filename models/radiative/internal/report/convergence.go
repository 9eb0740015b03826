package report

import (
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/internal/plot"
)

func (r Run) convergenceCaption() string {
	if r.Chains {
		return "Where the chains stood after each stage of the warm-up and each batch of draws. The curves should jitter about a level."
	}
	return "Iteration 0 fits the mode, and each later one moves the mean of the samples. The run ends when a move gains less energy than the tolerance."
}

func (r Run) convergenceRows() []plot.ChartRow {
	if len(r.Iterations) == 0 {
		return nil
	}
	if !r.Chains {
		r.Iterations = slices.DeleteFunc(slices.Clone(r.Iterations), func(it Iteration) bool { return it.Final })
	}
	chi2 := r.history("reduced χ²", func(it Iteration) float64 { return it.Chi2 })
	if r.Chains {
		energy := r.history("energy", func(it Iteration) float64 { return it.Energy })
		for _, series := range energy.Series {
			if len(series.Y) > 1 { // draws add half a unit for each parameter, which would dwarf all later change
				series.Y[0] = math.NaN()
			}
		}
		return []plot.ChartRow{{Title: "Convergence", Charts: []plot.Chart{chi2, energy}}}
	}
	// A scale of its own would blow a change in the fourth digit up to the whole chart.
	span := []float64{0, float64(max(len(r.Iterations)-1, 1))}
	chi2.Series = append(chi2.Series, plot.Series{X: span, Y: []float64{1, 1}, Spread: []float64{0.2, 0.2}, Colour: plot.Grey, Line: true})
	gain := r.history("energy gained", func(it Iteration) float64 { return max(it.Decrease, r.EnergyTolerance/1000) })
	gain.Title, chi2.Title = "The gain, against the tolerance", "The fit, against 1 ± 0.2"
	gain.Series = append(gain.Series, plot.Series{X: span, Y: []float64{r.EnergyTolerance, r.EnergyTolerance}, Colour: plot.Grey, Line: true})
	return []plot.ChartRow{{Title: "Convergence", Charts: []plot.Chart{chi2, gain}}}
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
