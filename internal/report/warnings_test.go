package report

import (
	"math"
	"strings"
	"testing"
)

func TestWarnings(t *testing.T) {
	// μs′ = 10 everywhere, and μa = 2 in 3 of the 11 fitted layers.
	absorbingTop := func(r *Run) {
		r.Absorption = field(func(_, _, z float64) float64 {
			if z < 0.8 {
				return 2
			}
			return 0.1
		})
		r.Diffusion = combine(r.Absorption, constant(10), func(mua, mus float64) float64 { return 1 / (3 * (mua + mus)) })
	}
	for name, test := range map[string]struct {
		change func(*Run)
		want   string
	}{
		"sound run":        {func(*Run) {}, ""},
		"the paper's fit":  {func(r *Run) { r.Chi2 = 1.1 }, ""},
		"poor fit":         {func(r *Run) { r.Chi2 = 1.62 }, "fit is poor: reduced χ² is 1.62"},
		"NaN":              {func(r *Run) { r.Chi2 = math.NaN() }, "fit is poor"},
		"too good":         {func(r *Run) { r.Chi2 = 0.1 }, "set too high"},
		"averaged noise":   {func(r *Run) { r.Chi2, r.NoiseChi2 = 0.3, 0.3 }, ""},
		"absorbing layers": {absorbingTop, "doubtful in 27.3% of the fitted volume"},
		"inferred μa":      {func(r *Run) { r.MuaMean = constant(5) }, "doubtful in 100% of the fitted volume, which absorbs 100%"},
		"masked absorber":  {func(r *Run) { absorbingTop(r); r.Mask = field(func(_, _, z float64) float64 { return math.Floor(z) }) }, ""},
		"the caller's own": {func(r *Run) { r.Warnings = []string{"Stopped early."} }, "Stopped early."},
	} {
		r := sourceRun()
		test.change(&r)
		got := Warnings(r)
		if test.want == "" && len(got) != 0 || test.want != "" && (len(got) != 1 || !strings.Contains(got[0], test.want)) {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}
