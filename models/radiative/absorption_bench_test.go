package radiative

import (
	"fmt"
	"math"
	"testing"

	"github.com/tapegrid/tapegrid/models/radiative/phantom"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
)

// BenchmarkAbsorptionByDepth calibrates the source on a random phantom, infers
// μa of the vessel phantom with it, and prints the table of docs/reconstruction.md.
func BenchmarkAbsorptionByDepth(b *testing.B) {
	const tissue = 0.1
	voxels, beam := [3]int{128, 64, 64}, phantom.Beam()
	simulate := func(m transport.Medium, seed uint64) Dataset {
		result := must(transport.Simulate(b.Context(), m, beam, transport.Options{Photons: 3_000_000, Seed: seed}))
		return Dataset{Illuminations: []Illumination{{Absorbed: result.Absorbed}}, Mua: m.Mua, Mus: m.Mus, G: m.G, Spacing: m.Spacing}
	}
	for b.Loop() {
		settings := Settings{Grid: [3]int{97, 49, 49}, AddNoise: true, Seed: 1}
		calibration := must(Reconstruct(b.Context(), simulate(phantom.RandomField(voxels, paperSize, 1), 1), Options{Settings: settings}))
		data := simulate(phantom.Vessels(voxels), 2)
		grid := calibration.Grid()
		truth := grid.Resample(data.Mua)

		// The usual shortcut divides by the fluence of the medium without vessels.
		background := data.Mua.Clone()
		for i, mua := range background.Data() {
			background.Data()[i] = min(mua, tissue)
		}
		plain := must(grid.Medium(background, data.Mus, data.G))
		absorbed := must(must(NewResponse(plain, multigrid.Dirichlet(), multigrid.Options{Tolerance: 1e-8})).Absorbed(b.Context(), must(calibration.Field("source_mean"))))

		data.Mua, data.Illuminations[0].SourceFrom = tensor.Scalar(tissue), calibration
		settings.Infer, settings.Seed = InferAbsorption, 2
		run := must(Reconstruct(b.Context(), data, Options{Settings: settings}))
		divided := must(run.Field("data"))
		for node := range divided.Data() {
			divided.Data()[node] *= plain.Absorption.Data()[node] / absorbed.Data()[node]
		}
		lit := onNodes(grid, func(x, y, _ float64) float64 {
			return 1 - math.Hypot((x-beam.Center[0])/beam.Radius[0], (y-beam.Center[1])/beam.Radius[1])
		})
		fmt.Printf("source corrected by %v\n| Region | Depth (cm) | Inferred | Divided | Within 2σ |\n", run.Summary.SourceGains)
		for _, r := range []region{
			{"Tissue", 0.6, 1, false}, {"Top vessels", 1, 1.5, true}, {"Tissue", 1, 1.5, false}, {"Middle vessels", 1.75, 2.25, true},
			{"Tissue", 1.75, 2.25, false}, {"Bottom vessels", 2.5, 3, true}, {"Tissue", 2.5, 3, false},
		} {
			if bias := r.print(run, truth, divided, lit); r.name == "Top vessels" && math.Abs(bias) > 0.15 {
				b.Errorf("the top vessels are off by %.0f%%", 100*bias)
			}
		}
	}
}

type region struct {
	name    string
	top     float64
	bottom  float64
	vessels bool
}

// print writes a row for the region's nodes under the beam, and returns the
// relative error of their mean μa.
func (r region) print(run *Run, truth, divided, lit *tensor.Tensor) float64 {
	mean, std, grid := must(run.Field("mua_mean")), must(run.Field("mua_std")), run.Grid()
	var count, covered, want, inferred, shortcut float64
	for node, mua := range truth.Data() {
		z := float64(node%grid.Nodes[2]) * grid.Spacing()[2]
		if lit.Data()[node] < 0 || z < r.top || z > r.bottom || (r.vessels && mua < 1.05) || (!r.vessels && mua > 0.101) {
			continue
		}
		count, want, inferred, shortcut = count+1, want+mua, inferred+mean.Data()[node], shortcut+divided.Data()[node]
		if math.Abs(mean.Data()[node]-mua) < 2*std.Data()[node] {
			covered++
		}
	}
	fmt.Printf("| %s | %g to %g | %+.0f%% | %+.0f%% | %.0f%% |\n", r.name, r.top, r.bottom, 100*(inferred/want-1), 100*(shortcut/want-1), 100*covered/count)
	return inferred/want - 1
}
