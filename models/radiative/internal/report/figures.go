package report

import (
	"cmp"
	"fmt"
	"image"
	"slices"

	"github.com/tapegrid/tapegrid/internal/plot"
	"github.com/tapegrid/tapegrid/tensor"
)

const (
	energyUnit = "data units"
	sourceUnit = "source (data units)"
	muaUnit    = "μa (1/cm)"
)

// figure is a picture that is yet to be drawn. Name is that of its file.
type figure struct {
	name, caption string
	draw          func() image.Image
}

// mapFigure returns no figure for no rows.
func mapFigure(name, caption string, rows ...plot.MapRow) []figure {
	if len(rows) == 0 {
		return nil
	}
	return []figure{{name, caption, func() image.Image { return plot.Maps(rows...) }}}
}

func chartFigure(name, caption string, rows ...plot.ChartRow) []figure {
	if len(rows) == 0 {
		return nil
	}
	return []figure{{name, caption, func() image.Image { return plot.Charts(rows...) }}}
}

func (r Run) box() box { return box{r.Size, r.Mask} }

func (r Run) boxOf(fit Fit) box { return box{r.Size, cmp.Or(fit.Mask, r.Mask)} }

// chapter is a heading of the page with its figures.
type chapter struct {
	title   string
	figures []figure
}

func (r Run) chapters() []chapter {
	data, response := r.energyRows()
	return []chapter{
		{"Result", slices.Concat(r.muaFigures(), r.sourceFigures())},
		{"Fit", slices.Concat(
			mapFigure("data", "The absorbed energy on the inference grid. Grey marks what was left out of the fit.", data...),
			mapFigure("response", "What the model predicts, on the colour scale of the data.", response...),
			mapFigure("residuals", "Data minus response in units of the noise, summed along each line of sight and divided "+
				"by the root of its node count. A perfect fit leaves featureless noise, mostly within ±3.", r.residualRows()...),
			chartFigure("profiles", "Lines through the peak of the response, and through the centre of the source if that was inferred. "+
				"Bands show one posterior standard deviation.", r.profileRows()...),
		)},
		{"Medium and prior", slices.Concat(
			mapFigure("coefficients", "The coefficients of the diffusion equation.", r.coefficientRows()...),
			mapFigure("prior_sample", "One draw from the prior: what the model allowed before it saw the data.", r.priorRows()...),
		)},
		{"Convergence", chartFigure("convergence", "Iteration 0 fits the mode, whose energy is not comparable with that of "+
			"the samples after it. New samples in each iteration make the curves jitter.", r.convergenceRows()...)},
	}
}

// amountRow projects a field that starts at zero, if there is one.
func (b box) amountRow(title, unit string, field *tensor.Tensor) []plot.MapRow {
	if field == nil {
		return nil
	}
	maps := b.project(field, maximum)
	return []plot.MapRow{{Title: title, Unit: unit, Scale: fromZero(maps), Maps: maps}}
}

// sourceRows averages along the line of sight and adds a logarithmic view,
// because a few bright nodes of a log-normal field would hide all the others.
func (b box) sourceRows(title string, field *tensor.Tensor) []plot.MapRow {
	if field == nil {
		return nil
	}
	maps := b.project(field, average)
	linear := fromZero(maps)
	rows := []plot.MapRow{{Title: title, Unit: sourceUnit, Scale: linear, Maps: maps}}
	if linear.Max > 0 {
		decades := plot.Scale{Min: linear.Max / 1000, Max: linear.Max, Log: true}
		rows = append(rows, plot.MapRow{Title: title + ", logarithmic", Unit: sourceUnit, Scale: decades, Maps: maps})
	}
	return rows
}

func ratioRow(title, unit string, maps []plot.Map) plot.MapRow {
	return plot.MapRow{Title: title, Unit: unit, Scale: byRatio(maps), Maps: maps}
}

func (r Run) sourceFigures() []figure {
	b := r.box()
	return slices.Concat(
		mapFigure("source_mean", "The effective source of diffuse light, averaged over the posterior samples.",
			b.sourceRows("Source: posterior mean", r.SourceMean)...),
		mapFigure("source_std", "How much the source varies between the posterior samples.",
			b.sourceRows("Source: posterior standard deviation", r.SourceStd)...))
}

func (r Run) muaFigures() []figure {
	if r.MuaMean == nil {
		return nil
	}
	b, through := r.box(), r.focus()
	mean := b.masked(r.MuaMean)
	figures := mapFigure("mua_mean", "The inferred absorption coefficient, projected and cut through the peak of the response. "+
		"Where little light arrives it stays near the prior.",
		ratioRow("Absorption: posterior mean", muaUnit, b.project(mean, maximum)),
		ratioRow("Absorption: posterior mean, in slices", muaUnit, b.slice(mean, through)))
	if r.MuaStd == nil {
		return figures
	}
	relative := b.slice(combine(r.MuaStd, mean, func(std, mean float64) float64 { return std / mean }), through)
	return append(figures, mapFigure("mua_std", "The uncertainty of the absorption coefficient. "+
		"The relative one is small where the data decide, and large where only the prior does.",
		ratioRow("Absorption: posterior standard deviation", muaUnit, b.project(b.masked(r.MuaStd), average)),
		plot.MapRow{Title: "Absorption: relative standard deviation, in slices", Unit: "deviation / mean",
			Scale: fromZero(relative), Maps: relative})...)
}

// focus is a well-lit node to cut the absorption map through.
func (r Run) focus() node {
	if len(r.Fits) > 0 && r.Fits[0].ResponseMean != nil {
		return peak(r.box().masked(r.Fits[0].ResponseMean))
	}
	return peak(r.box().masked(r.MuaMean))
}

func (r Run) fitTitle(title string, fit int) string {
	if len(r.Fits) == 1 {
		return title
	}
	return fmt.Sprintf("%s, illumination %d", title, fit+1)
}

func (r Run) energyRows() (data, response []plot.MapRow) {
	b := r.box()
	for i, fit := range r.Fits {
		measured := b.amountRow(r.fitTitle("Data", i), energyUnit, r.boxOf(fit).masked(fit.Data))
		predicted := b.amountRow(r.fitTitle("Response: posterior mean", i), energyUnit, b.masked(fit.ResponseMean))
		if measured != nil && predicted != nil {
			shared := fromZero(measured[0].Maps, predicted[0].Maps)
			measured[0].Scale, predicted[0].Scale = shared, shared
		}
		data, response = append(data, measured...), append(response, predicted...)
	}
	return data, response
}

func (r Run) residualRows() (rows []plot.MapRow) {
	b := r.box()
	for i, fit := range r.Fits {
		if fit.Data == nil || fit.ResponseMean == nil || fit.Sigma == nil {
			continue
		}
		residual := combine(fit.Data, fit.ResponseMean, func(data, response float64) float64 { return data - response })
		residual = combine(residual, fit.Sigma, func(residual, sigma float64) float64 { return residual / sigma })
		maps := b.project(r.boxOf(fit).masked(residual), standardised)
		rows = append(rows, plot.MapRow{Title: r.fitTitle("Residuals", i), Unit: "noise σ", Scale: aroundZero(4, maps), Maps: maps})
	}
	return rows
}

func (r Run) coefficientRows() (rows []plot.MapRow) {
	b := r.box()
	if r.Absorption != nil {
		title := "Absorption coefficient"
		if r.MuaMean != nil {
			title += ": centre of the prior"
		}
		rows = append(rows, ratioRow(title, muaUnit, b.project(r.Absorption, average)))
	}
	if r.Diffusion != nil {
		rows = append(rows, ratioRow("Diffusion coefficient", "D (cm)", b.project(r.Diffusion, average)))
	}
	return rows
}

func (r Run) priorRows() []plot.MapRow {
	if r.MuaMean != nil && r.PriorSample != nil {
		return []plot.MapRow{ratioRow("Absorption: a prior sample", muaUnit, r.box().project(r.PriorSample, maximum))}
	}
	return r.box().sourceRows("Source: a prior sample", r.PriorSample)
}
