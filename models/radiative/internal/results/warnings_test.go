package results

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/models/radiative/internal/scene"
	"github.com/tapegrid/tapegrid/tensor"
)

func TestWarnings(t *testing.T) {
	const layers = 200
	// μa = 2 in a quarter of the layers.
	absorbingTop := func(_ *Results, sc *scene.Scene) {
		for node := range sc.Absorption.Data() {
			if node%layers < layers/4 {
				sc.Absorption.Data()[node] = 2
			}
		}
	}
	for name, test := range map[string]struct {
		change func(*Results, *scene.Scene)
		want   string
	}{
		"sound run":        {func(*Results, *scene.Scene) {}, ""},
		"the paper's fit":  {func(r *Results, _ *scene.Scene) { r.Chi2 = 1.1 }, ""},
		"poor fit":         {func(r *Results, _ *scene.Scene) { r.Chi2 = 1.62 }, "fit is poor: reduced χ² is 1.62"},
		"NaN":              {func(r *Results, _ *scene.Scene) { r.Chi2 = math.NaN() }, "fit is poor"},
		"too good":         {func(r *Results, _ *scene.Scene) { r.Chi2 = 0.1 }, "set too high"},
		"averaged noise":   {func(r *Results, _ *scene.Scene) { r.Chi2, r.ExpectedChi2 = 0.3, 0.3 }, ""},
		"absorbing layers": {absorbingTop, "doubtful in 25% of the fitted volume"},
		"masked absorber": {func(r *Results, sc *scene.Scene) {
			absorbingTop(r, sc)
			for node, mua := range sc.Absorption.Data() {
				sc.Observations[0].Mask.Data()[node] = math.Floor(0.1/mua + 0.5)
			}
		}, ""},
	} {
		sc, r := column(layers), Results{Chi2: 1, ExpectedChi2: 1, Mean: tensor.Set{"response": tensor.Full(1, 2, 2, layers)}}
		test.change(&r, &sc)
		got := slices.Concat(r.fitWarning(float64(sc.Observations[0].Mask.Size())), r.diffusionWarning(sc))
		if test.want == "" && len(got) != 0 || test.want != "" && (len(got) != 1 || !strings.Contains(got[0], test.want)) {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}
