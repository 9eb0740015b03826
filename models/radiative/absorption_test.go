package radiative

import (
	"math"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/models/radiative/phantom"
	"github.com/tapegrid/tapegrid/tensor"
)

func TestAbsorberIsRecoveredFromTwoIlluminations(t *testing.T) {
	skipIfShort(t)
	s := smallScene()
	s.voxels = [3]int{18, 14, 12}
	s.mua = func(x, y, z float64) float64 {
		return 0.1 + 0.4*math.Exp(-((x-1.5)*(x-1.5)+(y-1.1)*(y-1.1)+(z-0.8)*(z-0.8))/(2*0.3*0.3))
	}
	var data Dataset
	var lights []Illumination
	for i, x := range []float64{0.9, 2.1} {
		s.centre = [3]float64{x, 1.1, 0.5}
		data = s.dataset(t)
		light := data.Illuminations[0]
		light.Source, light.SourceScale = onNodes(s.fine(), s.source), 1
		if i == 1 { // the other way to give a source
			light.Source = s.voxelCentres(light.Source)
		}
		lights = append(lights, light)
	}
	data.Illuminations, data.Mua = lights, tensor.Scalar(0.15)
	run := must(Reconstruct(t.Context(), data, Options{Settings: Settings{
		Infer: InferAbsorption, Grid: [3]int{17, 13, 13}, AddNoise: true, Samples: 4, Iterations: 2,
	}}))
	mean, std := must(run.Field("mua_mean")), must(run.Field("mua_std"))
	if peak := mean.At(8, 6, 6); math.Abs(peak/0.5-1) > 0.2 {
		t.Errorf("the absorber's mua is %.3f, want 0.5", peak)
	}
	for _, x := range []int{3, 13} { // each is lit by one source only
		if got := mean.At(x, 6, 4); math.Abs(got/0.1-1) > 0.2 {
			t.Errorf("the background at node %d is %.3f, want 0.1", x, got)
		}
	}
	if lit, dark := std.At(8, 6, 6)/mean.At(8, 6, 6), std.At(1, 1, 11)/mean.At(1, 1, 11); !(lit > 0 && lit < dark/2) {
		t.Errorf("the relative deviation is %.3f in the light and %.3f in the dark", lit, dark)
	}
	if _, err := run.SourceSamples(); err == nil {
		t.Error("an absorption run gave samples of a source")
	}
}

// The same layers and balls as a simulation gives them, and in an arbitrary unit.
func TestAbsorptionUnderAKnownBeam(t *testing.T) {
	skipIfShort(t)
	trial := layered(t, 2, [3]int{26, 20, 20}, 300_000)
	settings := Settings{Photons: 200_000, Samples: 4, FinalSamples: 12, Iterations: 1}
	for _, unit := range []float64{1, 250} {
		run := trial.reconstruct(t, 0.3, unit, settings)
		if got := run.Summary.Parameters["unit"]; math.Abs(got.Mean-unit) > 2*got.Std || (got.Std < 0.01*unit) != (unit == 1) {
			t.Errorf("the unit %g is found as %.4g ± %.2g", unit, got.Mean, got.Std)
		}
		clear, _ := trial.score(run)
		for name, r := range clear {
			// On so coarse a grid, the noise alone moves the mean of a small, faint region by 10%.
			if r.count >= fewestNodes && (math.Abs(r.bias()) > 0.1 && r.count >= 100 || r.covered < 0.9*r.count) {
				t.Errorf("in the unit %g, %s is off by %.0f%%, with %.0f of %.0f nodes within 2σ", unit, name, 100*r.bias(), r.covered, r.count)
			}
		}
		if known := must(run.Field("mua_known")); len(clear) < 2 || known.At(12, 10, 1) != 1 || known.At(0, 0, run.Summary.Grid[2]-1) != 0 {
			t.Errorf("%d regions are clear, or the wrong nodes are marked as known", len(clear))
		}
	}
}

// A fit of the unit would drift, and leave the truth many deviations away.
func TestUnevenBodyInAnUnknownUnitHasWideIntervals(t *testing.T) {
	skipIfShort(t)
	trial := trial{medium: phantom.RandomField([3]int{36, 18, 18}, phantom.Size(), 5), beam: phantom.Beam(), region: func(_, _ float64) string { return "all" }}
	trial.absorbed = simulated(t, trial.medium, trial.beam, 200_000, 5)
	run := trial.reconstruct(t, 0.2, 500, Settings{Photons: 100_000, Samples: 4, FinalSamples: 12, Iterations: 1})
	clear, _ := trial.score(run)
	if r, unit := clear["all"], run.Summary.Parameters["unit"]; r.covered < 0.9*r.count || math.Abs(unit.Mean-500) > 2*unit.Std {
		t.Errorf("%.0f of %.0f nodes are within 2σ, and the unit is %.0f ± %.0f", r.covered, r.count, unit.Mean, unit.Std)
	}
	if !strings.Contains(strings.Join(run.Summary.Assumptions, ""), "too uneven") {
		t.Errorf("the assumptions are %q", run.Summary.Assumptions)
	}
}
