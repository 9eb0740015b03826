package report

import (
	"cmp"
	"fmt"
	"html/template"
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

// figure is a picture of the report. The page reads the exported fields.
type figure struct {
	name          string // of its file
	draw          func() image.Image
	Caption, File string
	Source        template.URL
}

// figureOf returns no figure for no rows.
func figureOf[Row any](draw func(...Row) image.Image, name, caption string, rows ...Row) []figure {
	if len(rows) == 0 {
		return nil
	}
	return []figure{{name: name, Caption: caption, draw: func() image.Image { return draw(rows...) }}}
}

func (r Run) box() box { return box{r.Size, r.Mask, r.Flat} }

func (r Run) boxOf(fit Fit) box { return box{r.Size, cmp.Or(fit.Mask, r.Mask), r.Flat} }

// chapter is a heading of the page with its figures.
type chapter struct {
	Title    string
	Pictures []figure
}

func (r Run) chapters() []chapter {
	data, response := r.energyRows()
	return []chapter{
		{"Result", slices.Concat(r.quantityFigures(), r.sourceFigures())},
		{"Fit", slices.Concat(
			figureOf(plot.Maps, "data", "The absorbed energy on the inference grid. Grey marks what was left out of the fit.", data...),
			figureOf(plot.Maps, "response", "What the model predicts, on the colour scale of the data.", response...),
			figureOf(plot.Maps, "residuals", "Data minus response in units of the noise, summed along each line of sight and divided "+
				"by the root of its node count. A perfect fit leaves featureless noise, mostly within ±3.", r.residualRows()...),
			figureOf(plot.Charts, "profiles", "Lines through the peak of the response, and through the centre of the source if that was inferred. "+
				"Bands show one posterior standard deviation.", r.profileRows()...),
		)},
		{"Medium and prior", slices.Concat(
			figureOf(plot.Maps, "body", "Check that the orange outline follows the body; if it does not, give a mask. "+
				"The absorbers may jump between the regions, which were found in the data.", r.bodyRows()...),
			figureOf(plot.Maps, "coefficients", "The coefficients of the diffusion equation.", r.coefficientRows()...),
			figureOf(plot.Maps, "prior_sample", "One draw from the prior: what the model allowed before it saw the data.", r.priorRows()...),
		)},
		{"Convergence", figureOf(plot.Charts, "convergence", r.convergenceCaption(), r.convergenceRows()...)},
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
	brightest := linear.Max
	linear.Max = cmp.Or(max(quantileOf(maps, 0.98), 0), brightest)
	rows := []plot.MapRow{{Title: title + ", with the brightest 2% cut off", Unit: sourceUnit, Scale: linear, Maps: maps}}
	if brightest > 0 {
		decades := plot.Scale{Min: brightest / 1000, Max: brightest, Log: true}
		rows = append(rows, plot.MapRow{Title: title + ", logarithmic", Unit: sourceUnit, Scale: decades, Maps: maps})
	}
	return rows
}

// ratioRow shows a coefficient, on a logarithmic scale once it spans a decade.
func ratioRow(title, unit string, maps []plot.Map) plot.MapRow {
	low, high := valueRange(maps)
	return plot.MapRow{Title: title, Unit: unit, Scale: plot.Scale{Min: low, Max: high, Log: low > 0 && high > 9*low}, Maps: maps}
}

func (r Run) sourceFigures() []figure {
	b := r.box()
	return slices.Concat(
		figureOf(plot.Maps, "source_mean", "The effective source of diffuse light, averaged over the posterior samples.",
			b.sourceRows("Source: posterior mean", r.SourceMean)...),
		figureOf(plot.Maps, "source_std", "How much the source varies between the posterior samples.",
			b.sourceRows("Source: posterior standard deviation", r.SourceStd)...))
}

func (r Run) fitTitle(title string, fit int) string {
	switch {
	case r.Fits[fit].Name != "":
		return title + ", " + r.Fits[fit].Name
	case len(r.Fits) == 1:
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
	if r.Body != nil { // 0 outside it would flatten the scale
		r.Absorption, r.Diffusion = box{mask: r.Body}.masked(r.Absorption), box{mask: r.Body}.masked(r.Diffusion)
	}
	if r.Absorption != nil {
		title := "Absorption coefficient"
		if r.Quantities != nil {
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
	if r.Quantities != nil && r.PriorSample != nil {
		q := r.Quantities[len(r.Quantities)-1]
		return []plot.MapRow{q.row(q.Title+": a prior sample", r.box().slice(box{mask: r.Body}.masked(r.PriorSample), r.focus()))}
	}
	return r.box().sourceRows("Source: a prior sample", r.PriorSample)
}

func (r Run) profileRows() (rows []plot.ChartRow) {
	b := r.box()
	for i, fit := range r.Fits {
		if fit.ResponseMean != nil {
			mean := b.masked(fit.ResponseMean)
			rows = append(rows, b.profiles(r.fitTitle("Absorbed energy", i), energyUnit, peak(mean), mean, fit.ResponseStd, r.boxOf(fit).masked(fit.Data)))
		}
	}
	for _, q := range r.Quantities {
		rows = append(rows, b.profiles(q.Title, q.Unit, r.focus(), q.known(q.Mean), q.Std, nil))
	}
	if r.SourceMean != nil {
		rows = append(rows, b.profiles("Source", sourceUnit, centroid(r.SourceMean), r.SourceMean, r.SourceStd, nil))
	}
	return rows
}

// profiles follows mean along x, y and z. std and data may be nil.
func (b box) profiles(title, unit string, through node, mean, std, data *tensor.Tensor) plot.ChartRow {
	row := plot.ChartRow{Title: title}
	for axis, others := range [][2]int{{1, 2}, {0, 2}, {0, 1}} {
		if b.across[axis] {
			continue
		}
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
