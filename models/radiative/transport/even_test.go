package transport

import (
	"math"
	"testing"

	"github.com/tapegrid/tapegrid/tensor"
)

// Diffuse light fills a convex body that does not absorb with the fluence 4E,
// however it scatters (Blanco and Fournier, 2003).
func TestEvenLightFillsABodyEvenly(t *testing.T) {
	const n, side, radius = 30, 1.5, 0.6
	for name, test := range map[string]struct {
		inside func(x, y, z float64) bool
		beam   Beam
		area   float64
	}{
		"box":  {func(_, _, _ float64) bool { return true }, Beam{Profile: Even}, 6 * side * side},
		"ball": {func(x, y, z float64) bool { return x*x+y*y+z*z < radius*radius }, Beam{Profile: Even}, 4 * math.Pi * radius * radius},
		// Its ends are so far apart that they hardly count.
		"rod": {func(x, _, z float64) bool { return x*x+z*z < radius*radius }, Beam{Profile: Even, Width: 1000 * side, Axis: 1}, 2 * math.Pi * radius * 1000 * side},
	} {
		m := Medium{Mua: tensor.Zeros(n, n, n), G: tensor.Full(0.5, n, n, n), Spacing: [3]float64{side / n, side / n, side / n}}
		if test.beam.Width > 0 {
			m.Spacing[1] *= 1000
		}
		m.Mus = tensor.FromFunc(func(i []int) float64 {
			if at := func(axis int) float64 { return (float64(i[axis]) + 0.5 - n/2) * side / n }; test.inside(at(0), at(1), at(2)) {
				return 8
			}
			return 0
		}, n, n, n)
		result, err := Simulate(t.Context(), m, test.beam, Options{Photons: 60_000})
		if err != nil {
			t.Fatal(err)
		}
		var sum, count float64
		for voxel, fluence := range result.Fluence.Data() {
			if m.Mus.Data()[voxel] > 0 {
				sum, count = sum+fluence, count+1
			}
		}
		if got := sum / count * test.area / 4; math.Abs(got-1) > 0.05 {
			t.Errorf("the %s holds %.3f times 4E", name, got)
		}
	}
}

func TestEvenLightNeedsABody(t *testing.T) {
	clear := tensor.Zeros(3, 3, 3)
	if _, err := Simulate(t.Context(), Medium{Mua: clear, Mus: clear, G: clear, Spacing: [3]float64{1, 1, 1}}, Beam{Profile: Even}, Options{Photons: 10}); err == nil {
		t.Error("even light fell on nothing without an error")
	}
}
