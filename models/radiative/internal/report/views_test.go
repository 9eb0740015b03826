package report

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/tapegrid/tapegrid/tensor"
)

func TestEveryViewShowsAnOffCentreBlobAtItsPlace(t *testing.T) {
	b, volume := box{size: testSize}, blob(1)
	want := map[string]float64{"x (cm)": 4.5, "y (cm)": 1, "z (cm)": 0.75}
	for _, m := range slices.Concat(b.project(volume, maximum), b.project(volume, average), b.slice(volume, peak(volume))) {
		columns, rows := m.Values.Shape()[0], m.Values.Shape()[1]
		at := floats.MaxIdx(m.Values.Data())
		across, up := m.X.Length*float64(at/rows)/float64(columns-1), m.Y.Length*float64(at%rows)/float64(rows-1)
		if across != want[m.X.Label] || up != want[m.Y.Label] {
			t.Errorf("%s: peak at %s %g, %s %g", m.Title, m.X.Label, across, m.Y.Label, up)
		}
	}
	for _, chart := range b.profiles("", "", centroid(volume), volume, nil, nil).Charts {
		curve := chart.Series[0]
		if at := floats.MaxIdx(curve.Y); curve.X[at] != want[chart.XLabel] || curve.Y[at] != 1 {
			t.Errorf("profile along %s: peak %g at %g", chart.XLabel, curve.Y[at], curve.X[at])
		}
	}
}

func TestMaskedNodesStayOutOfProjections(t *testing.T) {
	b := sourceRun().box()
	volume := combine(b.mask, b.mask, func(inside, _ float64) float64 { return 100 - 99*inside })
	for _, m := range b.project(b.masked(volume), average) {
		if edge, inner := m.Values.At(0, 3), m.Values.At(3, 3); !math.IsNaN(edge) || inner != 1 {
			t.Errorf("%s: edge %g and inner value %g, want NaN and 1", m.Title, edge, inner)
		}
	}
}

func TestProjectedNoiseKeepsUnitVariance(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	noise := tensor.FromFunc(func([]int) float64 { return random.NormFloat64() }, 40, 30, 20)
	for _, m := range (box{size: testSize}).project(noise, standardised) {
		if std := stat.StdDev(m.Values.Data(), nil); math.Abs(std-1) > 0.1 {
			t.Errorf("%s: deviation %g", m.Title, std)
		}
	}
}
