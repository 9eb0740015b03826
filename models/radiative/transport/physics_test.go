package transport_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
)

// photons scales a count down for -short, where tests run under emulation.
func photons(full int) int {
	if testing.Short() {
		return full / 200
	}
	return full
}

func uniform(mua, mus, g float64, shape [3]int, spacing [3]float64) transport.Medium {
	full := func(v float64) *tensor.Tensor { return tensor.Full(v, shape[:]...) }
	return transport.Medium{Mua: full(mua), Mus: full(mus), G: full(g), Spacing: spacing}
}

func centeredPencil(m transport.Medium) transport.Beam {
	return transport.Beam{Profile: transport.Pencil, Center: [2]float64{m.Size()[0] / 2, m.Size()[1] / 2}}
}

func simulate(tb testing.TB, m transport.Medium, beam transport.Beam, photons int) *transport.Result {
	tb.Helper()
	r, err := transport.Simulate(tb.Context(), m, beam, transport.Options{Photons: photons, Seed: 1})
	if err != nil {
		tb.Fatal(err)
	}
	return r
}

// expectFraction allows four standard errors of counting whole photons, which
// weights can only lower, and the uncertainty of the reference.
func expectFraction(t *testing.T, name string, got, want, uncertainty float64, photons int) {
	t.Helper()
	limit := 4*math.Sqrt(want*(1-want)/float64(photons)) + uncertainty
	t.Logf("%s: %.5f, reference %.5f", name, got, want)
	if !(math.Abs(got-want) <= limit) {
		t.Errorf("%s is %.5f, want %.5f ± %.5f", name, got, want, limit)
	}
}

// The reference is van de Hulst's, as tabulated in the MCML manual.
func TestSlab(t *testing.T) {
	for name, m := range map[string]transport.Medium{
		"one flat voxel": uniform(10, 90, 0.75, [3]int{1, 1, 1}, [3]float64{100, 100, 0.02}),
		"many voxels":    uniform(10, 90, 0.75, [3]int{101, 80, 5}, [3]float64{0.01, 0.013, 0.004}),
	} {
		t.Run(name, func(t *testing.T) {
			n := photons(2_000_000)
			r := simulate(t, m, centeredPencil(m), n)
			expectFraction(t, "reflectance", r.Reflected, 0.09739, 1e-5, n)
			expectFraction(t, "transmittance", r.Transmitted, 0.66096, 1e-5, n)
		})
	}
}

// The reference is Giovanelli's, as tabulated in the MCML manual.
func TestHalfSpace(t *testing.T) {
	shape := [3]int{21, 21, 20}
	bare := uniform(10, 90, 0, shape, [3]float64{0.1, 0.1, 0.05})
	bare.N = tensor.Full(1.5, shape[:]...)

	underAir := uniform(10, 90, 0, shape, bare.Spacing)
	underAir.N = bare.N.Clone()
	for top := 0; top < bare.N.Size(); top += shape[2] {
		underAir.Mua.Data()[top], underAir.Mus.Data()[top], underAir.N.Data()[top] = 0, 0, 1
	}

	inWater := bare
	inWater.N, inWater.Ambient = tensor.Full(1.5*1.33, shape[:]...), 1.33

	for name, m := range map[string]transport.Medium{"bare": bare, "under voxels of air": underAir, "in water": inWater} {
		t.Run(name, func(t *testing.T) {
			n := photons(600_000)
			r := simulate(t, m, centeredPencil(m), n)
			// Grazing light leaves the layer of air through its sides.
			expectFraction(t, "reflectance", r.Reflected+r.Escaped, 0.2600, 1e-4, n)
		})
	}
}

func TestBeerLambertLaw(t *testing.T) {
	for _, mua := range []float64{0.3, 7, 1e5} {
		m := uniform(mua, 0, 0, [3]int{1, 1, 4}, [3]float64{0.3, 0.2, 0.25})
		r := simulate(t, m, centeredPencil(m), 1000)
		for k, got := range r.Absorbed.Data() {
			want := math.Exp(-mua*0.25*float64(k)) * -math.Expm1(-mua*0.25)
			if !(math.Abs(got-want) <= 2e-6*want+1e-9*mua) {
				t.Errorf("mua %g: layer %d absorbs %g, want %g", mua, k, got, want)
			}
		}
	}
}

func TestGlassPlateReflectsOnBothFaces(t *testing.T) {
	m := uniform(0, 0, 0, [3]int{1, 1, 3}, [3]float64{1, 1, 1})
	m.N = tensor.New([]float64{1, 2, 1}, 1, 1, 3)
	n := photons(400_000)
	const face = 1.0 / 9
	expectFraction(t, "reflectance", simulate(t, m, centeredPencil(m), n).Reflected, 2*face/(1+face), 0, n)
}

func TestFluenceAsAbsorptionVanishes(t *testing.T) {
	fluence := func(mua float64) []float64 {
		m := uniform(mua, 20, 0.5, [3]int{3, 3, 3}, [3]float64{0.1, 0.1, 0.1})
		return simulate(t, m, centeredPencil(m), photons(40_000)).Fluence.Data()
	}
	limit := fluence(0)
	if floats.Min(limit) <= 0 {
		t.Fatalf("fluence without absorption is %v", limit)
	}
	for _, mua := range []float64{1e-4, 1e-8, 1e-30} {
		if gap := floats.Distance(fluence(mua), limit, 2) / floats.Norm(limit, 2); !(gap <= mua+1e-6) {
			t.Errorf("mua %g: fluence is %g away from its limit", mua, gap)
		}
	}

	clearBox := uniform(0, 0, 0, [3]int{1, 1, 2}, [3]float64{0.5, 0.2, 0.3})
	if got := simulate(t, clearBox, centeredPencil(clearBox), 10).Fluence.Data(); !floats.EqualApprox(got, []float64{10, 10}, 1e-6) {
		t.Errorf("fluence in a clear box of 0.1 cm² is %v, want 10", got)
	}
}

// Scaling lengths by s and coefficients by 1/s changes only the fluence's unit.
func TestUnitOfLengthDoesNotMatter(t *testing.T) {
	inCentimetres := uniform(2, 50, 0.8, [3]int{4, 5, 6}, [3]float64{0.1, 0.2, 0.05})
	inMillimetres := uniform(0.2, 5, 0.8, [3]int{4, 5, 6}, [3]float64{1, 2, 0.5})
	beam := func(x, y float64) transport.Beam {
		return transport.Beam{Profile: transport.Pencil, Center: [2]float64{x, y}}
	}
	a, b := simulate(t, inCentimetres, beam(0.15, 0.7), 500), simulate(t, inMillimetres, beam(1.5, 7), 500)
	floats.Scale(100, b.Fluence.Data())
	if !floats.EqualApprox(a.Absorbed.Data(), b.Absorbed.Data(), 1e-7) || !floats.EqualApprox(a.Fluence.Data(), b.Fluence.Data(), 1e-5) {
		t.Error("the result depends on the unit of length")
	}
}
