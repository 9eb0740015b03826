package radiative

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/rundir"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
	"github.com/tapegrid/tapegrid/vi"
)

func TestOffCentreSourceIsFoundAtItsPlace(t *testing.T) {
	skipIfShort(t)
	s := smallScene()
	s.voxels = [3]int{27, 22, 18}
	run := must(Reconstruct(t.Context(), s.dataset(t), Options{Settings: Settings{Grid: [3]int{25, 20, 17}, AddNoise: true, Samples: 4}}))
	for axis, name := range []string{"x_cen", "y_cen", "z_cen"} {
		// Half a voxel is 0.044 cm or more. In depth the window is not quite a Gaussian.
		if got := run.Summary.Parameters[name].Mean; math.Abs(got-s.centre[axis]) > []float64{0.015, 0.015, 0.03}[axis] {
			t.Errorf("%s = %.3f, want %g", name, got, s.centre[axis])
		}
	}
	if s := run.Summary; math.Abs(s.Chi2-1) > 0.08 || s.RelativeError > 0.03 {
		t.Errorf("χ² %.3f, error %.3f", s.Chi2, s.RelativeError)
	}
	if d := distance(must(run.Field("source_mean")), onNodes(run.Grid(), s.source)); d > 0.25 {
		t.Errorf("the source is %.2f away from the truth", d)
	}
}

func TestVesselsOfAnotherSimulator(t *testing.T) {
	skipIfShort(t)
	s := must(Reconstruct(t.Context(), referenceVessels(t), Options{Settings: Settings{Grid: [3]int{33, 17, 33}, AddNoise: true, Samples: 2}})).Summary
	if x, y := s.Parameters["x_cen"].Mean, s.Parameters["y_cen"].Mean; s.Chi2 > 1.2 || math.Abs(x-3.74) > 0.05 || math.Abs(y-1.76) > 0.05 {
		t.Errorf("χ² %.3f with the beam at %.3f, %.3f; it is at 3.74, 1.76", s.Chi2, x, y)
	}
}

func referenceVessels(tb testing.TB) Dataset {
	read := func(name string) *tensor.Tensor {
		return must(volume.Read(refdata.Path(tb, "vessels/"+name+".npy"))).Data
	}
	return Dataset{
		Illuminations: []Illumination{{Absorbed: read("absorbed")}},
		Mua:           read("mua"), Mus: read("mus"), G: read("g"), Spacing: [3]float64{0.055, 0.055, 0.055},
	}
}

func TestUnitsDoNotChangeTheResult(t *testing.T) {
	skipIfShort(t)
	data, options := smallScene().dataset(t), quick()
	options.Margin, options.Priors = 0.3, Priors{"x_cen": {1.2, 0.1}, "k": {5, 0.5}}
	want := must(Reconstruct(t.Context(), data, options))

	const joule = 1e-30
	data.Illuminations[0].Absorbed = scaled(data.Illuminations[0].Absorbed, joule)
	data.Unit, data.Mua, data.Mus = volume.Millimetre, scaled(data.Mua, 0.1), scaled(data.Mus, 0.1)
	for axis := range data.Spacing {
		data.Spacing[axis] *= 10
	}
	options.Margin, options.Priors = 3, Priors{"x_cen": {12, 1}, "k": {0.5, 0.05}}
	got := must(Reconstruct(t.Context(), data, options))
	if d := distance(scaled(must(got.Field("source_mean")), 1/joule), must(want.Field("source_mean"))); !(d < 1e-3) {
		t.Errorf("the sources differ by %g", d)
	}
	if a, b := got.Summary.Parameters["x_cen"], want.Summary.Parameters["x_cen"]; a.PriorMean != 1.2 || math.Abs(a.Mean-b.Mean) > 1e-3 {
		t.Errorf("x_cen is %+v from mm and %+v from cm", a, b)
	}
}

func TestEverySettingFitsTheData(t *testing.T) {
	skipIfShort(t)
	data := smallScene().dataset(t)
	for name, change := range map[string]func(*Options){
		"geovi":     func(o *Options) { o.Method = vi.GeoVI },
		"map":       func(o *Options) { o.Method = vi.MAP },
		"cycles":    func(o *Options) { o.Cycles = 4 },
		"auto":      func(o *Options) { o.Adjoint, o.Cycles = "auto", 3 },
		"odd grid":  func(o *Options) { o.Grid = [3]int{12, 8, 11} },
		"no margin": func(o *Options) { o.Margin, o.Boundary = -1, "robin" },
	} {
		options := quick()
		change(&options)
		if run, err := Reconstruct(t.Context(), data, options); err != nil {
			t.Errorf("%s: %v", name, err)
		} else if run.Summary.RelativeError > 0.15 {
			t.Errorf("%s: the response is %.2f away from the noise-free data", name, run.Summary.RelativeError)
		}
	}
}

// Each run of the model, JVP and VJP needs one solve for each illumination.
func TestSolvesAreCounted(t *testing.T) {
	skipIfShort(t)
	s := smallScene()
	data, options := s.dataset(t), quick()
	light := Illumination{Absorbed: data.Illuminations[0].Absorbed, Source: onNodes(s.fine(), s.source), SourceScale: 1}
	data.Illuminations, options.Infer, options.Method = []Illumination{light, light}, InferAbsorption, vi.MAP
	options.Dir = filepath.Join(t.TempDir(), "run")
	summary, passes := must(Reconstruct(t.Context(), data, options)).Summary, 3 // for the results: recording, the anchor and the mode
	first := must(rundir.ReadFirstFits(options.Dir, true)).Solves
	for _, it := range summary.History {
		passes += it.Evaluations + it.Replays
	}
	if first == 0 || summary.Solves != first+2*passes {
		t.Errorf("the summary counts %d solves for %d in the first fits and %d passes", summary.Solves, first, passes)
	}
}

func TestResumeGivesTheSameBitsAndRefusesOtherRuns(t *testing.T) {
	skipIfShort(t)
	data, options := smallScene().dataset(t), quick()
	options.Dir = filepath.Join(t.TempDir(), "whole")
	want := must(Reconstruct(t.Context(), data, options))

	options.Dir = filepath.Join(t.TempDir(), "broken")
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	options.Progress = func(stage string) {
		if strings.HasPrefix(stage, "iteration 1") {
			interrupt()
		}
	}
	if _, err := Reconstruct(ctx, data, options); !errors.Is(err, context.Canceled) {
		t.Fatalf("an interrupted run gave %v", err)
	}
	refuses := func(data Dataset, cause string) {
		t.Helper()
		if _, err := Reconstruct(t.Context(), data, options); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error with %q", err, cause)
		}
	}
	refuses(data, "unfinished run")
	options.Resume = true
	other := data
	other.Mus = scaled(data.Mus, 1.001)
	refuses(other, "another run")

	for range 2 { // the second finds nothing to do
		got := must(Reconstruct(t.Context(), data, options))
		if diff := cmp.Diff(must(Open(want.Dir)).Summary, must(Open(got.Dir)).Summary); diff != "" {
			t.Error(diff)
		}
		if d := distance(must(got.SourceSamples())[1], must(want.SourceSamples())[1]); d != 0 {
			t.Errorf("a sample differs by %g", d)
		}
	}
	options.Resume = false
	refuses(data, "finished run")
}

func TestBadInputIsNamedAndLeavesNothing(t *testing.T) {
	good := smallScene().dataset(t)
	absorbed := good.Illuminations[0].Absorbed
	holed := absorbed.Clone()
	holed.SetAt(math.Inf(1), 3, 2, 1)
	for cause, spoil := range map[string]func(*Dataset, *Options){
		"no voxel was measured":    func(d *Dataset, _ *Options) { d.Illuminations[0].Mask = tensor.Scalar(0) },
		"the mask has shape":       func(d *Dataset, _ *Options) { d.Illuminations[0].Mask = tensor.Full(1, 2, 2, 2) },
		"energy tolerance":         func(_ *Dataset, o *Options) { o.EnergyTolerance = -1 },
		"voxel [3 2 1] holds +Inf": func(d *Dataset, _ *Options) { d.Illuminations[0].Absorbed = holed },
		"no positive value":        func(d *Dataset, _ *Options) { d.Illuminations[0].Absorbed = scaled(absorbed, 0) },
		"three axes":               func(d *Dataset, _ *Options) { d.Illuminations[0].Absorbed = tensor.Full(1, 4, 4) },
		"mus has shape [2 2 2]":    func(d *Dataset, _ *Options) { d.Mus = tensor.Full(1, 2, 2, 2) },
		"mua must be finite and":   func(d *Dataset, _ *Options) { d.Mua = tensor.Scalar(-1) },
		"mua is 0 at every":        func(d *Dataset, _ *Options) { d.Mua = tensor.Scalar(0) },
		"all air":                  func(d *Dataset, _ *Options) { d.Mua, d.Mus = tensor.Scalar(0), tensor.Scalar(0) },
		"g must be from -1 to 1":   func(d *Dataset, _ *Options) { d.G = tensor.Scalar(1.5) },
		"three positive lengths":   func(d *Dataset, _ *Options) { d.Spacing[1] = 0 },
		"spacing and its unit":     func(d *Dataset, o *Options) { d.Unit, o.Margin = volume.Millimetre, 2 },
		"sigma must be positive":   func(d *Dataset, _ *Options) { d.Illuminations[0].Sigma = tensor.Scalar(0) },
		"sigma cannot be given":    func(d *Dataset, _ *Options) { d.Illuminations[0].Sigma = tensor.Scalar(1) },
		"needs the source":         func(_ *Dataset, o *Options) { o.Infer = InferAbsorption },
		"at least 3 nodes":         func(_ *Dataset, o *Options) { o.Grid[2] = 2 },
		"of memory":                func(_ *Dataset, o *Options) { o.Grid = [3]int{1 << 20, 1 << 20, 1 << 20} },
		"come in pairs":            func(_ *Dataset, o *Options) { o.Samples = 3 },
		"unknown boundary":         func(_ *Dataset, o *Options) { o.Boundary = "open" },
		`no parameter "depth"`:     func(_ *Dataset, o *Options) { o.Priors = Priors{"depth": {1, 1}} },
		"positive mean":            func(_ *Dataset, o *Options) { o.Priors = Priors{"w": {-1, 1}} },
		"no positive source": func(d *Dataset, o *Options) { // found only after the directory is made
			d.Illuminations[0].Absorbed, o.AddNoise = scaled(absorbed, -1), false
			d.Illuminations[0].Absorbed.SetAt(1e-3, 0, 0, 0)
		},
	} {
		data, options, parent := good, quick(), t.TempDir()
		data.Illuminations = []Illumination{{Absorbed: absorbed}}
		options.Dir, options.Files = filepath.Join(parent, "new", "run"), map[string][]byte{"settings.toml": nil}
		spoil(&data, &options)
		if _, err := Reconstruct(t.Context(), data, options); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error with %q", err, cause)
		}
		if left := must(os.ReadDir(parent)); len(left) > 0 {
			t.Errorf("%q left %v behind", cause, left)
		}
	}
}

// BenchmarkVessels is the main job, without its files.
func BenchmarkVessels(b *testing.B) {
	data := referenceVessels(b)
	for b.Loop() {
		s := must(Reconstruct(b.Context(), data, Options{Settings: Settings{Grid: grid.PaperNodes, AddNoise: true}})).Summary
		b.ReportMetric(s.Chi2, "chi2")
		b.ReportMetric(100*s.RelativeError, "error-%")
		b.ReportMetric(float64(s.Solves), "solves")
	}
}
