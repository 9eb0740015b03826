package report

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/tapegrid/tapegrid/internal/plot"
	"github.com/tapegrid/tapegrid/tensor"
)

// The page keeps the validation between these tags. User text cannot imitate
// them, because it is escaped.
const (
	validationStart = `<article id="validation">`
	validationEnd   = `</article>`
)

// AddValidation puts v into the report in dir, in place of an earlier
// validation. If the report is gone, it starts a page that holds only v.
func AddValidation(dir string, v Validation) error {
	if err := v.check(); err != nil {
		return fmt.Errorf("report: %w", err)
	}
	v.Cases = slices.SortedStableFunc(slices.Values(v.Cases), func(a, b Case) int { return cmp.Compare(a.RMSE, b.RMSE) })
	page, err := os.ReadFile(filepath.Join(dir, pageName))
	if errors.Is(err, fs.ErrNotExist) {
		page, err = render("bare", nil)
	}
	if err != nil {
		return fmt.Errorf("report: %w", err)
	}
	before, rest, _ := bytes.Cut(page, []byte(validationStart))
	_, after, found := bytes.Cut(rest, []byte(validationEnd))
	if !found {
		return fmt.Errorf("report: %s is not as tapegrid wrote it; move it away and try again", filepath.Join(dir, pageName))
	}
	pictures := v.figures()
	if err := saveFigures(dir, pictures); err != nil {
		return err
	}
	section, err := render("validation", map[string]any{"Cases": v.Cases, "Median": v.medianRMSE(), "Pictures": pictures})
	if err != nil {
		return err
	}
	return saveFile(filepath.Join(dir, pageName), slices.Concat(before, []byte(validationStart), section, []byte(validationEnd), after))
}

func (v Validation) check() error {
	if len(v.Cases) == 0 {
		return errors.New("the validation has no cases")
	}
	fields := []*tensor.Tensor{v.Mask}
	for _, c := range []Comparison{v.Best, v.Median, v.Worst} {
		fields = append(fields, c.Reference, c.Predicted, c.Residual, c.Absorption)
	}
	return checkFields(v.Size, fields)
}

// medianRMSE needs the cases sorted.
func (v Validation) medianRMSE() float64 {
	n := len(v.Cases)
	return (v.Cases[(n-1)/2].RMSE + v.Cases[n/2].RMSE) / 2
}

func (v Validation) figures() []figure {
	return slices.Concat(
		figureOf(plot.Charts, "validation_rmse", "The error on each phantom, with fields normalised to their total absorbed energy. "+
			"Bars show the spread over the posterior samples.", v.errorRow()),
		v.comparison("Best", v.Best), v.comparison("Median", v.Median), v.comparison("Worst", v.Worst))
}

func (v Validation) errorRow() plot.ChartRow {
	all := plot.Series{Colour: plot.Blue, Dot: 2.5}
	shown := plot.Series{Name: "best, median and worst", Colour: plot.Orange, Dot: 5}
	var names []string
	for rank, c := range v.Cases {
		names = append(names, strconv.Itoa(c.Index))
		all.X, all.Y, all.Spread = append(all.X, float64(rank)), append(all.Y, c.RMSE), append(all.Spread, c.RMSEStd)
		if c.Index == v.Best.Index || c.Index == v.Median.Index || c.Index == v.Worst.Index {
			shown.X, shown.Y = append(shown.X, float64(rank)), append(shown.Y, c.RMSE)
		}
	}
	return plot.ChartRow{Title: "Validation errors, sorted", Charts: []plot.Chart{
		{XLabel: "phantom", YLabel: "RMSE", Names: names, Log: true, Series: []plot.Series{shown, all}},
	}}
}

func (v Validation) comparison(rank string, c Comparison) []figure {
	if c.Reference == nil || c.Predicted == nil {
		return nil
	}
	b := box{size: v.Size, mask: v.Mask}
	title := fmt.Sprintf("%s case, phantom %d: ", rank, c.Index)
	reference, predicted := b.project(b.masked(c.Reference), maximum), b.project(b.masked(c.Predicted), maximum)
	shared := fromZero(reference, predicted)
	rows := []plot.MapRow{
		{Title: title + "Monte Carlo reference", Unit: "share of the energy", Scale: shared, Maps: reference},
		{Title: title + "prediction", Unit: "share of the energy", Scale: shared, Maps: predicted},
	}
	if c.Residual != nil {
		residual := b.project(b.masked(c.Residual), extreme)
		rows = append(rows, plot.MapRow{Title: title + "prediction, rescaled to the reference's range, minus reference",
			Unit: "share of the range", Scale: aroundZero(0, residual), Maps: residual})
	}
	if c.Absorption != nil {
		rows = append(rows, ratioRow(title+"absorption coefficient", muaUnit, b.project(c.Absorption, average)))
	}
	rank = strings.ToLower(rank)
	return figureOf(plot.Maps, "validation_"+rank, "The "+rank+" case: absorbed energy as simulated and as predicted from the inferred source, "+
		"and what differs in shape once the prediction is rescaled to the range of the reference.", rows...)
}
