package report

import (
	"bytes"
	"cmp"
	_ "embed"
	"encoding/base64"
	"errors"
	"fmt"
	"html/template"
	"image/png"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/tapegrid/tapegrid/internal/atomicfile"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/tensor"
)

const (
	pageName     = "report.html"
	figureFolder = "figures"
)

//go:embed page.html
var pageSource string

// Write puts report.html into dir, and its figures into dir/figures.
func Write(dir string, r Run) error {
	if err := r.check(); err != nil {
		return fmt.Errorf("report: %w", err)
	}
	var sections []chapter
	for _, c := range r.chapters() {
		if err := saveFigures(dir, c.Pictures); err != nil {
			return err
		}
		if len(c.Pictures) > 0 {
			sections = append(sections, c)
		}
	}
	page, err := render("page", map[string]any{
		"Title": cmp.Or(r.Title, "Light source reconstruction"), "ScatterChi2": r.ScatterChi2,
		"Regions": r.Regions, "Assumptions": r.Assumptions, "Sensitivity": r.Sensitivity,
		"Chi2": r.Chi2, "PerfectChi2": cmp.Or(r.NoiseChi2, 1), "Warnings": r.Warnings,
		"Parameters": r.Parameters, "Chains": r.Chains, "Sections": sections, "Facts": r.Facts,
	})
	if err != nil {
		return err
	}
	return saveFile(filepath.Join(dir, pageName), page)
}

func (r Run) check() error {
	fields := []*tensor.Tensor{r.Mask, r.Diffusion, r.Absorption, r.PriorSample, r.SourceMean, r.SourceStd, r.Body, r.Segments, r.Offset}
	for _, q := range r.Quantities {
		fields = append(fields, q.Mean, q.Std, q.Known, q.Unmixed)
	}
	for _, fit := range r.Fits {
		fields = append(fields, fit.Data, fit.Sigma, fit.ResponseMean, fit.ResponseStd)
	}
	return checkFields(r.Size, fields)
}

func checkFields(size [3]float64, fields []*tensor.Tensor) error {
	if slices.ContainsFunc(size[:], func(length float64) bool { return !number.Positive(length) }) {
		return fmt.Errorf("the box needs three positive lengths, got %v", size)
	}
	fields = slices.DeleteFunc(fields, func(field *tensor.Tensor) bool { return field == nil })
	for _, field := range fields {
		if len(field.Shape()) != 3 || field.Size() == 0 {
			return fmt.Errorf("a field of shape %v is not a volume", field.Shape())
		}
		if !slices.Equal(field.Shape(), fields[0].Shape()) {
			return fmt.Errorf("the fields differ in shape: %v and %v", fields[0].Shape(), field.Shape())
		}
	}
	return nil
}

func saveFigures(dir string, figures []figure) error {
	if err := os.MkdirAll(filepath.Join(dir, figureFolder), 0o777); err != nil {
		return fmt.Errorf("report: %w", err)
	}
	errs := make([]error, len(figures))
	par.For(len(figures), 1, func(from, to int) {
		for i := from; i < to; i++ {
			errs[i] = figures[i].save(dir)
		}
	})
	return errors.Join(errs...)
}

// save draws the figure into its file, and sets its File and Source.
func (f *figure) save(dir string) error {
	var encoded bytes.Buffer
	if err := png.Encode(&encoded, f.draw()); err != nil {
		return fmt.Errorf("report: figure %s: %w", f.name, err)
	}
	f.File = figureFolder + "/" + f.name + ".png"
	f.Source = template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(encoded.Bytes()))
	return saveFile(filepath.Join(dir, f.File), encoded.Bytes())
}

func saveFile(path string, content []byte) error {
	if err := atomicfile.WriteBytes(path, content); err != nil {
		return fmt.Errorf("report: %w", err)
	}
	return nil
}

func render(name string, data any) ([]byte, error) {
	page := template.Must(template.New("").Funcs(template.FuncMap{
		"number":  func(x float64) string { return strconv.FormatFloat(x, 'g', 4, 64) },
		"percent": func(x float64) string { return fmt.Sprintf("%.1f%%", 100*x) },
	}).Parse(pageSource))
	var out strings.Builder
	if err := page.ExecuteTemplate(&out, name, data); err != nil {
		return nil, fmt.Errorf("report: %w", err)
	}
	// File names need not be UTF-8, but the page says that it is.
	return []byte(strings.ToValidUTF8(out.String(), "\uFFFD")), nil
}
