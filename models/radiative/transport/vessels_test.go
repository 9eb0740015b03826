package transport_test

import (
	"math"
	"testing"

	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/models/radiative/phantom"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// The reference data set was simulated by uMCX with this beam.
var vesselsBeam = transport.Beam{
	Profile: transport.Rectangular,
	Center:  [2]float64{3.74, 1.76},
	Radius:  [2]float64{1.87, 0.55},
}

const vesselsPhotons = 10_000_000

func readVessels(tb testing.TB, name string) *tensor.Tensor {
	tb.Helper()
	v, err := volume.Read(refdata.Path(tb, "vessels/"+name+".npy"))
	if err != nil {
		tb.Fatal(err)
	}
	return v.Data
}

func vesselsMedium(tb testing.TB) transport.Medium {
	return transport.Medium{
		Mua: readVessels(tb, "mua"), Mus: readVessels(tb, "mus"), G: readVessels(tb, "g"),
		Spacing: [3]float64{0.055, 0.055, 0.055},
	}
}

// sumBy adds up a volume's voxels by group.
func sumBy[K comparable](values *tensor.Tensor, group func(voxel int) K) map[K]float64 {
	sums := map[K]float64{}
	for i, v := range values.Data() {
		sums[group(i)] += v
	}
	return sums
}

func TestVesselsAgainstUMCX(t *testing.T) {
	if testing.Short() {
		t.Skip("needs many photons")
	}
	const n = 500_000
	m, reference := vesselsMedium(t), readVessels(t, "absorbed")
	absorbed := simulate(t, m, vesselsBeam, n).Absorbed
	material := func(voxel int) string {
		return map[float32]string{0.02: "coupling medium", 0.1: "tissue", 2: "vessels"}[float32(m.Mua.Data()[voxel])]
	}
	block := func(voxel int) [3]int { return [3]int{voxel / (64 * 64) / 17, voxel / 64 % 64 / 16, voxel % 64 / 8} }

	got := sumBy(absorbed, material)
	for name, want := range sumBy(reference, material) {
		expectFraction(t, name, got[name], want, math.Sqrt(want/vesselsPhotons), n)
	}
	gotBlocks := sumBy(absorbed, block)
	for at, want := range sumBy(reference, block) {
		if math.Abs(gotBlocks[at]-want) > 3*math.Sqrt(want/n) {
			t.Errorf("block %v absorbs %g, want %g", at, gotBlocks[at], want)
		}
	}
}

func benchmarkPhotons(b *testing.B, m transport.Medium, beam transport.Beam, photons int) {
	for b.Loop() {
		simulate(b, m, beam, photons)
	}
	b.ReportMetric(float64(b.N*photons)/b.Elapsed().Seconds(), "photons/s")
}

func BenchmarkVessels(b *testing.B) {
	benchmarkPhotons(b, vesselsMedium(b), vesselsBeam, 1_000_000)
}

func BenchmarkPaperSize(b *testing.B) {
	benchmarkPhotons(b, phantom.Vessels([3]int{512, 256, 256}), phantom.Beam(), 1_000_000)
}
