package report

import (
	"encoding/base64"
	"html"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/tapegrid/tapegrid/tensor"
)

func slow(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("draws many figures")
	}
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// checkFigures wants just the named figures in dir, each embedded once in the page.
func checkFigures(t *testing.T, dir, names string) {
	t.Helper()
	page := html.UnescapeString(read(t, dir, pageName))
	entries, err := os.ReadDir(filepath.Join(dir, figureFolder))
	succeed(t, err)
	var got []string
	for _, entry := range entries {
		got = append(got, strings.TrimSuffix(entry.Name(), ".png"))
		encoded := base64.StdEncoding.EncodeToString([]byte(read(t, dir, figureFolder, entry.Name())))
		if n := strings.Count(page, encoded); n != 1 {
			t.Errorf("the page embeds %s %d times", entry.Name(), n)
		}
	}
	if diff := cmp.Diff(slices.Sorted(strings.FieldsSeq(names)), got); diff != "" {
		t.Error(diff)
	}
}

func TestAbsorptionReport(t *testing.T) {
	slow(t)
	dir := t.TempDir()
	succeed(t, Write(dir, absorptionRun()))
	checkFigures(t, dir, "mua_mean mua_std data response residuals profiles body coefficients prior_sample convergence")
	if page := read(t, dir, pageName); !strings.Contains(page, "<th>data2</th><td>right.npy</td>") {
		t.Error("the page does not name the illuminations")
	}
}

func TestValidationReplacesAnEarlierOne(t *testing.T) {
	slow(t)
	dir := t.TempDir()
	succeed(t, Write(dir, Run{Size: testSize, Chi2: 1, Facts: []Fact{{"Data", validationStart + validationEnd}}}))
	succeed(t, AddValidation(dir, Validation{Size: testSize, Cases: []Case{{RMSE: 7e-3}}}))
	succeed(t, AddValidation(dir, Validation{Size: testSize, Cases: validation().Cases}))
	checkFigures(t, dir, "validation_rmse")
	page := read(t, dir, pageName)
	if strings.Contains(page, "0.007") || !strings.Contains(page, "<strong>2.5e-06</strong>") || !strings.Contains(page, "About this run") {
		t.Error("want the run's page with only the second median")
	}
}

func TestValidationWithoutAReport(t *testing.T) {
	dir, v := t.TempDir(), Validation{Size: testSize, Cases: []Case{{RMSE: 1e-6}}}
	succeed(t, AddValidation(dir, v))
	checkFigures(t, dir, "validation_rmse")

	succeed(t, os.WriteFile(filepath.Join(dir, pageName), []byte("my notes"), 0o666))
	if err := AddValidation(dir, v); err == nil || read(t, dir, pageName) != "my notes" {
		t.Errorf("another page must be refused and kept, got %v", err)
	}
}

func TestDegenerateFieldsAreDrawn(t *testing.T) {
	slow(t)
	for _, value := range []float64{0, -3, math.NaN()} {
		dir, volume := t.TempDir(), tensor.Full(value, 3, 1, 2)
		succeed(t, Write(dir, Run{
			Size: [3]float64{100, 0.01, 1}, Quantities: []Quantity{{Name: "mua", Mean: volume, Std: volume}}, Fits: []Fit{{ResponseMean: volume}},
			Iterations: []Iteration{{Energy: value, Chi2: value}},
		}))
		checkFigures(t, dir, "mua_mean mua_std response profiles convergence")
	}
}

func TestBadInputWritesNothing(t *testing.T) {
	for want, run := range map[string]Run{
		"three positive lengths": {},
		"not a volume":           {Size: testSize, Mask: tensor.Zeros(3, 3)},
		"differ in shape":        {Size: testSize, Mask: constant(1), SourceMean: tensor.Zeros(3, 3, 3)},
	} {
		dir := t.TempDir()
		err := Write(dir, run)
		if entries, _ := os.ReadDir(dir); err == nil || !strings.Contains(err.Error(), want) || len(entries) > 0 {
			t.Errorf("got %v and %d files, want %q and none", err, len(entries), want)
		}
	}
}
