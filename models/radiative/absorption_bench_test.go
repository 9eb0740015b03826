package radiative

import (
	"flag"
	"fmt"
	"math"
	"path/filepath"
	"testing"

	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/models/radiative/phantom"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

var (
	firstPhantom = flag.Uint64("phantom", 31, "seed of the benchmarks' first phantom; the constants were chosen on lower ones")
	phantomCount = flag.Uint64("phantoms", 3, "how many phantoms of each kind the benchmarks take")
)

// trial is a simulated scan with its truth.
type trial struct {
	medium   transport.Medium
	beam     transport.Beam
	absorbed *tensor.Tensor
	// region names the one that a node belongs to.
	region func(z, mua float64) string
}

func simulated(tb testing.TB, m transport.Medium, beam transport.Beam, photons int, seed uint64) *tensor.Tensor {
	return must(transport.Simulate(tb.Context(), m, beam, transport.Options{Photons: photons, Seed: seed})).Absorbed
}

func byDepth(z, mua float64) string {
	switch {
	case z < 0.5:
		return "coupling medium"
	case mua > 1:
		return fmt.Sprintf("vessels at %.2f cm", 1.25+0.75*math.Round((z-1.25)/0.75))
	}
	return fmt.Sprintf("tissue from %.1f cm", math.Floor(2*z)/2)
}

func sharedVessels(tb testing.TB) trial {
	read := func(name string) *tensor.Tensor {
		return must(volume.Read(refdata.Path(tb, filepath.Join("vessels", name+".npy")))).Data
	}
	return trial{
		medium:   transport.Medium{Mua: read("mua"), Mus: read("mus"), G: read("g"), Spacing: [3]float64{0.055, 0.055, 0.055}},
		beam:     transport.Beam{Profile: transport.Rectangular, Center: [2]float64{3.74, 1.76}, Radius: [2]float64{1.87, 0.55}},
		absorbed: read("absorbed"), region: byDepth,
	}
}

// layered has three or four layers and two balls, of random depths, sizes and coefficients.
func layered(tb testing.TB, seed uint64, voxels [3]int, photons int) trial {
	random, size := newRandom(seed), [3]float64{4, 3, 3}
	between := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	type part struct {
		holds    func(x, y, z float64) bool
		mua, mus float64
	}
	var parts []part
	for top := 0.0; top < 2; top += between(0.25, 1) {
		parts = append(parts, part{func(_, _, z float64) bool { return z >= top }, between(0.05, 0.6), between(50, 150)})
	}
	for range 2 {
		cx, cy, cz, radius := between(1.2, 2.8), between(1.1, 1.9), between(0.4, 1.2), between(0.2, 0.4)
		parts = append(parts, part{func(x, y, z float64) bool { return math.Hypot(math.Hypot(x-cx, y-cy), z-cz) < radius }, between(0.4, 3), between(50, 150)})
	}
	t := trial{beam: transport.Beam{Profile: transport.Gaussian, Center: [2]float64{2, 1.5}, Radius: [2]float64{between(0.4, 0.9), between(0.3, 0.6)}}}
	field := func(value func(part) float64) *tensor.Tensor {
		return onVoxels(voxels, size, func(x, y, z float64) (found float64) {
			for _, p := range parts {
				if p.holds(x, y, z) {
					found = value(p)
				}
			}
			return found
		})
	}
	t.medium = transport.Medium{
		Mua: field(func(p part) float64 { return p.mua }), Mus: field(func(p part) float64 { return p.mus }), G: tensor.Full(0.9, voxels[:]...),
		Spacing: [3]float64{size[0] / float64(voxels[0]), size[1] / float64(voxels[1]), size[2] / float64(voxels[2])},
	}
	t.absorbed = simulated(tb, t.medium, t.beam, photons, seed)
	t.region = func(_, mua float64) string {
		for i, p := range parts {
			if math.Abs(mua/p.mua-1) < 1e-6 {
				return fmt.Sprintf("part %d, mua %.2f", i, p.mua)
			}
		}
		return "edges"
	}
	return t
}

func randomTissue(tb testing.TB, seed uint64) trial {
	t := trial{medium: phantom.RandomField([3]int{96, 48, 48}, phantom.Size(), seed), beam: phantom.Beam()}
	t.absorbed = simulated(tb, t.medium, t.beam, 2_000_000, seed)
	t.region = func(z, mua float64) string {
		return byDepth(z, 0) + map[bool]string{true: ", above 0.3 /cm"}[mua > 0.3]
	}
	return t
}

// reconstruct gives the beam, and a prior centre that is wrong by a factor of 2.
func (t trial) reconstruct(tb testing.TB, centre, unit float64, s Settings) *Run {
	s.Infer, s.AddNoise = InferAbsorption, true
	return must(Reconstruct(tb.Context(), Dataset{
		Illuminations: []Illumination{{Absorbed: scaled(t.absorbed, unit), Beam: &t.beam}},
		Mua:           tensor.Scalar(centre), Mus: t.medium.Mus, G: t.medium.G, Spacing: t.medium.Spacing,
	}, Options{Settings: s}))
}

// score returns the sums of μa on the nodes whose signal is above 3 times
// the noise, by region, and on the others.
func (t trial) score(run *Run) (clear map[string]*nodeSums, faint nodeSums) {
	g, clear := run.Grid(), map[string]*nodeSums{}
	mean, std, known := must(run.Field("mua_mean")).Data(), must(run.Field("mua_std")).Data(), must(run.Field("mua_known")).Data()
	signal, floor := g.Resample(t.absorbed).Data(), 0.01*largest(t.absorbed)
	for node, truth := range g.Resample(t.medium.Mua).Data() {
		if signal[node] <= 3*floor {
			if known[node] != 0 {
				faint.add(truth, mean[node], std[node])
			}
			continue
		}
		name := t.region(float64(node%g.Nodes[2])*g.Spacing()[2], truth)
		if clear[name] == nil {
			clear[name] = &nodeSums{}
		}
		clear[name].add(truth, mean[node], std[node])
	}
	return clear, faint
}

// report prints a run's table, and if strict holds each region to 5% and 90%.
func (t trial) report(b *testing.B, name string, run *Run, strict bool) {
	clear, faint := t.score(run)
	fmt.Printf("%s: unit %.4g, scattering %.3f, χ² %.2f, %v %q\n", name, run.Summary.Parameters["unit"].Mean, run.Summary.Parameters["scattering"].Mean, run.Summary.Chi2, run.Summary.Status, run.Summary.Warnings)
	for _, region := range sortedKeys(clear) {
		if r := clear[region]; r.count >= fewestNodes {
			fmt.Printf("| %-36s | %6.0f | %+5.1f%% | %3.0f%% | %3.0f%% |\n", region, r.count, 100*r.bias(), 100*r.covered/r.count, 100*r.std/r.truth)
			if strict && (math.Abs(r.bias()) > 0.05 || r.covered < 0.9*r.count) {
				b.Errorf("%s: %s misses the target", name, region)
			}
		}
	}
	fmt.Printf("| %-36s | %6.0f | %+5.1f%% | %3.0f%% | %3.0f%% |\n", "fainter, but marked as known", faint.count, 100*faint.bias(), 100*faint.covered/faint.count, 100*faint.std/faint.truth)
}

// BenchmarkAbsorption prints, for each region, its nodes, the error of its mean,
// how many lie within 2σ, and the mean σ.
func BenchmarkAbsorption(b *testing.B) {
	for _, kind := range []struct {
		name       string
		background float64
		units      []float64
		trial      func(testing.TB, uint64) trial
	}{
		{"vessels", 0.1, []float64{1}, func(tb testing.TB, _ uint64) trial { return sharedVessels(tb) }},
		{"layered", 0.17, []float64{1, 3700}, func(tb testing.TB, seed uint64) trial { return layered(tb, seed, [3]int{64, 48, 48}, 2_000_000) }},
		{"random", 0.1, []float64{1, 3700}, randomTissue},
	} {
		b.Run(kind.name, func(b *testing.B) {
			for b.Loop() {
				for seed := *firstPhantom; seed < *firstPhantom+*phantomCount; seed++ {
					t := kind.trial(b, seed)
					for _, unit := range kind.units {
						run := t.reconstruct(b, kind.background*[]float64{0.5, 2}[seed%2], unit, Settings{Seed: seed})
						t.report(b, fmt.Sprint(kind.name, " ", seed, " in the unit ", unit), run, unit == 1)
					}
				}
			}
		})
	}
}

// BenchmarkCalibratedSource calibrates the source on a random phantom, and infers μa of the vessel phantom with it.
func BenchmarkCalibratedSource(b *testing.B) {
	voxels, settings := [3]int{128, 64, 64}, Settings{Grid: [3]int{97, 49, 49}, AddNoise: true, Seed: 1}
	simulate := func(m transport.Medium, seed uint64) Dataset {
		return Dataset{Illuminations: []Illumination{{Absorbed: simulated(b, m, phantom.Beam(), 2_000_000, seed)}}, Mua: m.Mua, Mus: m.Mus, G: m.G, Spacing: m.Spacing}
	}
	for b.Loop() {
		calibration := must(Reconstruct(b.Context(), simulate(phantom.RandomField(voxels, paperSize, 1), 1), Options{Settings: settings}))
		t := trial{medium: phantom.Vessels(voxels), region: byDepth}
		data := simulate(t.medium, 2)
		t.absorbed, data.Mua, data.Illuminations[0].SourceFrom = data.Illuminations[0].Absorbed, tensor.Scalar(0.1), calibration
		run := must(Reconstruct(b.Context(), data, Options{Settings: Settings{Infer: InferAbsorption, AddNoise: true, Seed: 2}}))
		t.report(b, fmt.Sprint("power ", run.Summary.SourceGains), run, false)
		if clear, _ := t.score(run); math.Abs(clear[byDepth(1.25, 2)].bias()) > 0.15 {
			b.Error("the top vessels are off by over 15%")
		}
	}
}
