package radiative

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/rundir"
	"github.com/tapegrid/tapegrid/tensor"
)

func TestRunOfFormatVersion1Opens(t *testing.T) {
	run := must(Open("testdata/run-v1"))
	if run.Grid() != (Grid{[3]int{6, 5, 5}, [3]float64{3, 2.2, 1.6}}) || len(run.Summary.Parameters) != 11 {
		t.Fatalf("read %+v", run.Summary)
	}
	samples, mean := must(run.SourceSamples()), must(run.Field("source_mean"))
	average := grid.Grid(run.Grid()).Zeros()
	for _, q := range samples {
		for node, value := range q.Data() {
			average.Data()[node] += value / float64(len(samples))
		}
	}
	if d := distance(average, mean); len(samples) != 2 || !(d < 1e-12) {
		t.Errorf("the %d samples average to %g from the mean", len(samples), d)
	}
	response := must(run.Response(smallScene().dataset(t).Mua, tensor.Scalar(100), tensor.Scalar(0.9)))
	if d := distance(must(response.Absorbed(t.Context(), mean)), must(run.Field("response_mean"))); !(d < 1e-3) {
		t.Errorf("the stored source's response is %g from the stored response", d)
	}
}

func TestOpenNamesWhatIsWrong(t *testing.T) {
	for cause, file := range map[string][2]string{
		"install a newer":      {rundir.Summary, `{"format_version": 2, "grid": "of another kind"}`},
		"damaged":              {rundir.Summary, `{"format_version": 1, "gri`},
		"lacks the format":     {rundir.Summary, `{}`},
		"is not finished":      {rundir.Checkpoint, ""},
		"is not a run; give t": {"notes.txt", ""},
	} {
		dir := t.TempDir()
		succeed(t, os.WriteFile(filepath.Join(dir, file[0]), []byte(file[1]), 0o666))
		if _, err := Open(dir); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error with %q", err, cause)
		}
	}
}
