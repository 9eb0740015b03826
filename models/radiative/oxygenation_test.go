package radiative

import (
	"context"
	"encoding/csv"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/tapegrid/tapegrid/models/radiative/phantom"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

const scanUnit, scanNoise = 4e7, 0.05

var scanSaturations = []float64{0.7, 0.95, 0.45}

// scanOfLimb is a slice through a limb with an artery and a vein, lit from all
// sides over 1.2 cm. The whole limb is simulated, and even noise and a sloping offset are added.
var scanOfLimb = sync.OnceValue(func() Dataset {
	const n, layers, pixel, layer = 44, 11, 0.05, 0.4
	voxels, size := [3]int{n, n, layers}, [3]float64{n * pixel, n * pixel, layers * layer}
	field := func(values ...float64) *tensor.Tensor {
		return onVoxels(voxels, size, func(x, y, _ float64) float64 {
			switch {
			case math.Hypot(x-0.8, y-1.2) < 0.16:
				return values[1]
			case math.Hypot(x-1.35, y-0.9) < 0.2:
				return values[2]
			case math.Hypot((x-1.1)/0.9, (y-1.1)/0.8) < 1:
				return values[0]
			}
			return 0
		})
	}
	middle := func(t *tensor.Tensor) *tensor.Tensor {
		return tensor.FromFunc(func(i []int) float64 { return t.At(i[0], i[1], layers/2) }, n, n, 1)
	}
	blood, beam := phantom.Blood{Fraction: field(0.08, 0.5, 0.4), Saturation: field(scanSaturations...)}, transport.Beam{Profile: transport.Even, Width: 1.2, Axis: 2}
	data, random := Dataset{Mus: tensor.Scalar(20), G: tensor.Scalar(0.5), Spacing: [3]float64{pixel, pixel, pixel}, Regions: middle(field(1, 2, 3))}, newRandom(1)
	for _, nm := range []float64{700, 760, 850} {
		m := transport.Medium{Mua: must(blood.Mua(nm)), Mus: field(20, 20, 20), G: tensor.Full(0.5, voxels[:]...), Spacing: [3]float64{pixel, pixel, layer}}
		image := scaled(middle(must(transport.Simulate(context.Background(), m, beam, transport.Options{Photons: 400_000, Seed: uint64(nm)})).Absorbed), scanUnit)
		for i := range image.Data() {
			image.Data()[i] += 4000 * (scanNoise*random.NormFloat64() + 0.1*float64(i/n)/n - 0.07)
		}
		data.Illuminations = append(data.Illuminations, Illumination{Absorbed: image, Wavelength: nm, Beam: &beam})
	}
	return data
})

func scanOptions(dir string) Options {
	return Options{Dir: dir, Settings: Settings{Infer: InferOxygenation, InferNoise: true, InferOffset: true, Photons: 100_000, Samples: 4, FinalSamples: 12, Iterations: 2}}
}

func TestOxygenationOfASlice(t *testing.T) {
	skipIfShort(t)
	data, options := scanOfLimb(), scanOptions(filepath.Join(t.TempDir(), "run"))

	// The run is broken off and resumed, and other data are refused meanwhile.
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	options.Progress = func(stage string) {
		if strings.HasPrefix(stage, "iteration 1") {
			interrupt()
		}
	}
	if _, err := Reconstruct(ctx, data, options); !errors.Is(err, context.Canceled) {
		t.Fatalf("the interrupted run returned %v", err)
	}
	options.Resume, options.Progress = true, func(stage string) {
		if strings.HasPrefix(stage, "round") {
			t.Error("the resumed run fits its regions again")
		}
	}
	other := data
	other.Illuminations = data.Illuminations[:2]
	if _, err := Reconstruct(t.Context(), other, options); err == nil || !strings.Contains(err.Error(), "data3") {
		t.Errorf("resuming with fewer images: %v", err)
	}
	run := must(Reconstruct(t.Context(), data, options))

	table := must(csv.NewReader(strings.NewReader(string(must(os.ReadFile(filepath.Join(run.Dir, "regions.csv")))))).ReadAll())
	cell := func(label int, column string) float64 {
		return must(strconv.ParseFloat(table[label][slices.Index(table[0], column)], 64))
	}
	for i, want := range scanSaturations {
		got, low, high := cell(i+1, "so2_mean"), cell(i+1, "so2_low"), cell(i+1, "so2_high")
		if t.Logf("region %d: %.3f in %.3f to %.3f, unmixed %.3f", i+1, got, low, high, cell(i+1, "so2_unmixed")); math.Abs(got-want) > 0.04 || want < low || want > high {
			t.Errorf("region %d should have a saturation of %g", i+1, want)
		}
	}
	if got := cell(2, "thb_mean") / 150; math.Abs(got-0.5) > 2.5*cell(2, "thb_std")/150 {
		t.Errorf("the artery is %.2f ± %.2f blood, not 0.5", got, cell(2, "thb_std")/150)
	}
	if sigma := must(run.Field("sigma")).Data()[0]; math.Abs(math.Log(sigma/(4000*scanNoise))) > 0.4 || math.Abs(run.Summary.ScatterChi2-1) > 0.1 {
		t.Errorf("the noise is %.0f, and χ² %.2f", sigma, run.Summary.ScatterChi2)
	}
	segments, wrong := must(volume.ReadWith(filepath.Join(run.Dir, "voxels", "segments.npy"), volume.ReadOptions{ThreeAxes: true})).Data, 0
	for voxel, label := range data.Regions.Data() {
		if (label > 0) != (segments.Data()[voxel] > 0) {
			wrong++
		}
	}
	if wrong > segments.Size()/25 {
		t.Errorf("%d pixels are on the wrong side of the outline", wrong)
	}
	page := string(must(os.ReadFile(filepath.Join(run.Dir, "report.html"))))
	for _, want := range []string{"found in the images", "lit over 1.2 cm", "times the scattering, the median of so2", "figures/so2_mean.png", "figures/body.png"} {
		if !strings.Contains(page, want) {
			t.Errorf("the report lacks %q", want)
		}
	}
}

func TestOxygenationRefusesBadInput(t *testing.T) {
	for cause, spoil := range map[string]func(*Dataset, *Options){
		"two or more different": func(d *Dataset, _ *Options) { d.Illuminations[1].Wavelength = 700 },
		"give it in nm":         func(d *Dataset, _ *Options) { d.Illuminations[1].Wavelength = 0.85 },
		"follows from the":      func(d *Dataset, _ *Options) { d.Mua = tensor.Scalar(0.1) },
		"needs the source":      func(d *Dataset, _ *Options) { d.Illuminations[1].Beam = nil },
		"mus is missing":        func(d *Dataset, _ *Options) { d.Mus = nil },
		"whole numbers":         func(d *Dataset, _ *Options) { d.Regions = tensor.Full(0.5, 6, 6, 1) },
		"label nothing":         func(d *Dataset, _ *Options) { d.Regions = tensor.Zeros(6, 6, 1) },
		"all air":               func(d *Dataset, _ *Options) { d.Body = tensor.Zeros(6, 6, 1) },
		"its depth on z":        func(d *Dataset, _ *Options) { d.Illuminations[0].Beam = &transport.Beam{Profile: transport.Pencil} },
		"robin boundary":        func(_ *Dataset, o *Options) { o.Boundary = "dirichlet" },
		"needs a source":        func(_ *Dataset, o *Options) { o.Priors = Priors{"power": {1, 0.1}} },
		"share of water":        func(_ *Dataset, o *Options) { o.Water = 70 },
	} {
		beam, image := &transport.Beam{Profile: transport.Even}, tensor.Full(1, 6, 6, 1)
		data := Dataset{
			Illuminations: []Illumination{{Absorbed: image, Wavelength: 700, Beam: beam}, {Absorbed: image, Wavelength: 850, Beam: beam}},
			Mus:           tensor.Scalar(100), G: tensor.Scalar(0.9), Spacing: [3]float64{0.1, 0.1, 0.1},
		}
		options := scanOptions(filepath.Join(t.TempDir(), "run"))
		spoil(&data, &options)
		if _, err := Reconstruct(t.Context(), data, options); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
		if _, err := os.Stat(options.Dir); err == nil {
			t.Errorf("%s: the directory was left behind", cause)
		}
	}
}
