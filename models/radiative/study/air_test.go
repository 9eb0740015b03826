package study

import (
	"path/filepath"
	"testing"

	"github.com/tapegrid/tapegrid/models/radiative"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

func TestPhantomsHaveTheAirOfTheRun(t *testing.T) {
	if testing.Short() {
		t.Skip("runs a reconstruction")
	}
	const airLayers = 6
	shape, dir := [3]int{12, 12, 16}, filepath.Join(t.TempDir(), "run")
	below := func(value float64) *tensor.Tensor {
		return tensor.FromFunc(func(i []int) float64 { return value * float64(min(i[2]/airLayers, 1)) }, shape[:]...)
	}
	m := transport.Medium{Mua: below(0.1), Mus: below(100), G: below(0.9), Spacing: [3]float64{0.2, 0.2, 0.2}}
	beam := DefaultBeam(transport.Gaussian, m.Size())
	light, err := transport.Simulate(t.Context(), m, beam, transport.Options{Photons: 5000})
	check(t, err)
	_, err = radiative.Reconstruct(t.Context(),
		radiative.Dataset{Illuminations: []radiative.Illumination{{Absorbed: light.Absorbed}}, Mua: m.Mua, Mus: m.Mus, G: m.G, Spacing: m.Spacing},
		radiative.Options{Settings: radiative.Settings{Grid: [3]int{13, 13, 17}, AddNoise: true, Method: vi.MAP, Iterations: 1}, Dir: dir})
	check(t, err)

	v, err := newValidator(dir, ValidateOptions{Beam: beam, Photons: 2000})
	check(t, err)
	if len(v.air) != shape[0]*shape[1]*airLayers {
		t.Errorf("%d voxels are air, want %d layers", len(v.air), airLayers)
	}
	score, _, err := v.compare(t.Context(), 1)
	check(t, err)
	if !(score.RelativeL2 < 0.5) {
		t.Errorf("the relative error is %g", score.RelativeL2)
	}
}
