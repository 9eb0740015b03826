package radiative

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/vi"
)

// The source is nearly linear in its parameters here, so MGVI is a fair reference.
func TestNUTSAgreesWithMGVI(t *testing.T) {
	skipIfShort(t)
	data, options := smallScene().dataset(t), quick()
	options.Grid, options.Iterations, options.Samples = [3]int{8, 7, 6}, 0, 100
	want := must(Reconstruct(t.Context(), data, options))
	options.Method, options.Samples, options.Chains, options.WarmUp, options.Dir = vi.NUTS, 201, 2, 50, t.TempDir()
	got := must(Reconstruct(t.Context(), data, options))
	for name, p := range got.Summary.Parameters {
		if q := want.Summary.Parameters[name]; math.Abs(p.Mean-q.Mean) > q.Std/2 || math.Abs(math.Log(p.Std/q.Std)) > 0.5 || p.BulkSize < 20 || p.RHat == 0 || q.RHat != 0 {
			t.Errorf("%s is %+v, and by MGVI %+v", name, p, q)
		}
	}
	for name, limit := range map[string]float64{"source_mean": 0.03, "source_std": 0.25, "response_mean": 0.01, "response_std": 0.25} {
		if d := distance(must(got.Field(name)), must(want.Field(name))); !(d < limit) {
			t.Errorf("%s is %.3f from MGVI's", name, d)
		}
	}
	if s := got.Summary; s.Status != vi.Unmixed || !strings.Contains(strings.Join(s.Warnings, ""), "draw more") || len(must(got.SourceSamples())) != 64 {
		t.Errorf("so few draws are %v, with %q", s.Status, s.Warnings)
	}
	for file, text := range map[string]string{"report.html": "<th>R-hat</th>", "draws.json": `"x_cen"`} {
		if !strings.Contains(string(must(os.ReadFile(filepath.Join(got.Dir, file)))), text) {
			t.Errorf("%s lacks %s", file, text)
		}
	}
}
