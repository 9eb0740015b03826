package picture_test

import (
	"image"
	"image/color"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/picture"
)

func drawn[T any](t *testing.T, save func(string, ...T) error, items ...T) image.Image {
	t.Helper()
	path := filepath.Join(t.TempDir(), "a.png")
	if err := save(path, items...); err != nil {
		t.Fatal(err)
	}
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	img, err := png.Decode(file)
	if err != nil {
		t.Fatal(err)
	}
	return img
}

// extent returns the rectangle around the pixels for which holds is true.
func extent(img image.Image, holds func(x, y int) bool) (r image.Rectangle) {
	for y := range img.Bounds().Dy() {
		for x := range img.Bounds().Dx() {
			if holds(x, y) {
				r = r.Union(image.Rect(x, y, x+1, y+1))
			}
		}
	}
	return r
}

func changed(a, b image.Image) image.Rectangle {
	return extent(a, func(x, y int) bool { return a.At(x, y) != b.At(x, y) })
}

func TestAMapPutsNodesAndPointsInTheirPlaces(t *testing.T) {
	m := picture.Map{Values: tensor.Zeros(9, 5), Spacing: []float64{1, 3}}
	m.Values.SetAt(1, 4, 2)
	plain := drawn(t, picture.SaveMaps, m)
	without := func(i, j int) image.Rectangle {
		m := m
		m.Values = m.Values.Clone()
		m.Values.SetAt(math.NaN(), i, j)
		return changed(plain, drawn(t, picture.SaveMaps, m))
	}
	node, other := without(2, 1), without(6, 3)
	if other.Min.X <= node.Max.X || other.Max.Y >= node.Min.Y || math.Abs(float64(node.Dy())/float64(node.Dx())-3) > 0.2 {
		t.Errorf("node [2 1] covers %v, and node [6 3] covers %v", node, other)
	}
	m.Points = tensor.New([]float64{2, 3}, 1, 2)
	if mark := changed(plain, drawn(t, picture.SaveMaps, m)); mark.Empty() || !mark.In(node) {
		t.Errorf("the mark covers %v, but its node covers %v", mark, node)
	}
	m.Truth, m.Spread = tensor.Full(1, 9, 5), tensor.Zeros(9, 5)
	if got := drawn(t, picture.SaveMaps, m).Bounds().Dy(); got < 2*plain.Bounds().Dy()-2 {
		t.Errorf("with a spread the picture is %d high, and without it %d", got, plain.Bounds().Dy())
	}
}

func TestACurvesBandReachesItsSpread(t *testing.T) {
	img := drawn(t, picture.SaveCurves, picture.Curve{Y: []float64{0, 0}, Spread: []float64{1, 1}, Truth: []float64{-2, 2}})
	tinted := func(sign int) image.Rectangle {
		return extent(img, func(x, y int) bool {
			c := color.RGBAModel.Convert(img.At(x, y)).(color.RGBA)
			return y > 50 && sign*(int(c.B)-int(c.R)) > 30 // below the legend
		})
	}
	if band, truth := tinted(1), tinted(-1); math.Abs(float64(truth.Dy())/float64(band.Dy())-2) > 0.05 {
		t.Errorf("the band of ±1 covers %v, and the truth of ±2 covers %v", band, truth)
	}
}

func TestAwkwardCurvesAreDrawn(t *testing.T) {
	nan := math.NaN()
	drawn(t, picture.SaveCurves,
		picture.Curve{Y: []float64{3}, Spread: []float64{1}},
		picture.Curve{X: []float64{1e9, 1e9 + 1e-6}, Y: []float64{1e300, -1e300}},
		picture.Curve{X: []float64{1e20, 1e20}, Y: []float64{1e-310, 0}},
		picture.Curve{Y: []float64{1, nan, 1}, Spread: []float64{nan, 0, math.Inf(1)}, PointsX: []float64{7}, PointsY: []float64{nan}})
}

func TestBadInputIsNamedAndWritesNothing(t *testing.T) {
	folder := t.TempDir()
	path, field, line := filepath.Join(folder, "a.png"), tensor.Zeros(3, 4), []float64{1, 2}
	for want, err := range map[string]error{
		"end its name with .png":    picture.SaveMaps(filepath.Join(folder, "a.jpg"), picture.Map{Values: field}),
		"missing":                   picture.SaveMaps(filepath.Join(folder, "missing", "a.png"), picture.Map{Values: field}),
		"nothing to draw":           picture.SaveMaps(path),
		"map 2: its Values are nil": picture.SaveMaps(path, picture.Map{Values: field}, picture.Map{}),
		"give one plane":            picture.SaveMaps(path, picture.Map{Values: tensor.Zeros(3, 3, 3)}),
		"Truth has shape [4 3]":     picture.SaveMaps(path, picture.Map{Values: field, Truth: tensor.Zeros(4, 3)}),
		"Spread has a negative":     picture.SaveMaps(path, picture.Map{Values: field, Spread: tensor.Full(-1, 3, 4)}),
		"no finite value":           picture.SaveMaps(path, picture.Map{Values: tensor.Full(math.NaN(), 3, 4)}),
		"spacing is 0":              picture.SaveMaps(path, picture.Map{Values: field, Spacing: []float64{1, 0}}),
		"Points have shape [2]":     picture.SaveMaps(path, picture.Map{Values: field, Points: tensor.Vector(1, 1)}),
		"[3 1] lies outside":        picture.SaveMaps(path, picture.Map{Values: field, Points: tensor.New([]float64{3, 1}, 1, 2)}),
		"X has 1 values":            picture.SaveCurves(path, picture.Curve{X: line[:1], Y: line}),
		"PointsY has 0":             picture.SaveCurves(path, picture.Curve{Y: line, PointsX: line}),
		"holds NaN":                 picture.SaveCurves(path, picture.Curve{X: []float64{0, math.NaN()}, Y: line}),
		"larger unit":               picture.SaveCurves(path, picture.Curve{Y: []float64{1e308, -1e308}}),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want one with %q", err, want)
		}
	}
	if left, _ := os.ReadDir(folder); len(left) > 0 {
		t.Errorf("%v was left behind", left)
	}
}
