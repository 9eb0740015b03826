package transport_test

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
)

// A clear sheet with three different sides shows a beam as it is.
func TestBeamsLandWhereTheyAreAimed(t *testing.T) {
	shape, spacing := [3]int{120, 150, 1}, [3]float64{0.05, 0.02, 0.3}
	sheet := uniform(0, 0, 0, shape, spacing)
	center, radius := [2]float64{2.225, 1.71}, [2]float64{0.4, 0.2}
	corner := tensor.New([]float64{0, 0, 0, 5, 0, 0}, 2, 3) // high x, low y
	for name, c := range map[string]struct {
		beam          transport.Beam
		shift, spread [2]float64 // in radii
	}{
		"pencil":      {beam: transport.Beam{Profile: transport.Pencil}},
		"blurred":     {beam: transport.Beam{Profile: transport.Pencil, Blur: 0.2}, spread: [2]float64{0.5, 1}},
		"gaussian":    {beam: transport.Beam{Profile: transport.Gaussian}, spread: [2]float64{1, 1}},
		"elliptical":  {beam: transport.Beam{Profile: transport.Elliptical}, spread: [2]float64{0.5, 0.5}},
		"rectangular": {beam: transport.Beam{Profile: transport.Rectangular}, spread: [2]float64{0.5774, 0.5774}},
		"image":       {transport.Beam{Profile: transport.Image, Image: corner}, [2]float64{0.5, -2.0 / 3}, [2]float64{0.2887, 0.1925}},
	} {
		c.beam.Center, c.beam.Radius = center, radius
		n := photons(200_000)
		fluence := simulate(t, sheet, c.beam, n).Fluence
		for axis := range 2 {
			at := tensor.FromFunc(func(i []int) float64 { return (float64(i[axis]) + 0.5) * spacing[axis] }, shape[:]...)
			mean, std := stat.PopMeanStdDev(at.Data(), fluence.Data())
			limit := 4*c.spread[axis]*radius[axis]/math.Sqrt(float64(n)) + spacing[axis]/20
			if want := center[axis] + c.shift[axis]*radius[axis]; !(math.Abs(mean-want) <= limit) {
				t.Errorf("%s, axis %d: centre %g, want %g", name, axis, mean, want)
			}
			if want := c.spread[axis] * radius[axis]; !(math.Abs(std-want) <= limit) {
				t.Errorf("%s, axis %d: spread %g, want %g", name, axis, std, want)
			}
		}
	}
}

func TestLightBesideTheBoxIsCounted(t *testing.T) {
	m := uniform(1e3, 0, 0, [3]int{2, 2, 2}, [3]float64{1, 1, 1})
	n := photons(100_000)
	r := simulate(t, m, transport.Beam{Profile: transport.Elliptical, Radius: [2]float64{1, 2}}, n)
	expectFraction(t, "missed", r.Missed, 0.75, 0, n)
	expectFraction(t, "absorbed", floats.Sum(r.Absorbed.Data()), 0.25, 0, n)
}

func TestBadInputIsNamed(t *testing.T) {
	type input struct {
		transport.Medium
		transport.Beam
		transport.Options
	}
	for want, spoil := range map[string]func(*input){
		"needs mua, mus and g":            func(in *input) { in.G = nil },
		"three axes":                      func(in *input) { in.Mua = tensor.Zeros(2, 3) },
		"mus has shape [4 3 2]":           func(in *input) { in.Mus = tensor.Zeros(4, 3, 2) },
		"mua is NaN at voxel (1, 2, 3)":   func(in *input) { in.Mua.SetAt(math.NaN(), 1, 2, 3) },
		"mus is -1 at voxel (0, 1, 0)":    func(in *input) { in.Mus.SetAt(-1, 0, 1, 0) },
		"g is 1.5":                        func(in *input) { in.G.SetAt(1.5, 0, 0, 0) },
		"refractive index is 0":           func(in *input) { in.N = tensor.Zeros(2, 3, 4) },
		"ambient refractive index is 0.5": func(in *input) { in.Ambient = 0.5 },
		"spacing is [1 0 1]":              func(in *input) { in.Spacing[1] = 0 },
		"spacing is [NaN":                 func(in *input) { in.Spacing[0] = math.NaN() },
		"unknown beam profile":            func(in *input) { in.Profile = "round" },
		"radius is [0 0]":                 func(in *input) { in.Profile = transport.Gaussian },
		"centre is [NaN":                  func(in *input) { in.Center[0] = math.NaN() },
		"blur is -1":                      func(in *input) { in.Blur = -1 },
		"misses the volume":               func(in *input) { in.Center[0] = 40 },
		"photons is -1":                   func(in *input) { in.Photons = -1 },
		"needs an image":                  func(in *input) { in.Profile, in.Radius = transport.Image, [2]float64{1, 1} },
		"dark everywhere": func(in *input) {
			in.Profile, in.Radius, in.Image = transport.Image, [2]float64{1, 1}, tensor.Zeros(2, 2)
		},
	} {
		m := uniform(1, 1, 0, [3]int{2, 3, 4}, [3]float64{1, 1, 1})
		in := input{m, centeredPencil(m), transport.Options{Photons: 10}}
		spoil(&in)
		if _, err := transport.Simulate(t.Context(), in.Medium, in.Beam, in.Options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	if transport.CheckShape([3]int{1 << 20, 1 << 20, 1 << 20}) == nil {
		t.Error("2^60 voxels are accepted")
	}
}
