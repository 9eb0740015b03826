package vi

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/ops"
)

func TestPeerArviZOpensTheDrawsAndAgrees(t *testing.T) {
	python, f := refdata.Python(t), newFieldProblem(6)
	p := must(f.run(Options{Method: NUTS, Samples: 600, Chains: 3, WarmUp: 100, TargetAcceptance: 0.15}))
	quantities := func(x ad.Vars) ad.Vars {
		return ad.Vars{"signal": ops.Reshape(f.signal(x), 2, 3), "cutoff": x["cutoff"]}
	}
	line := regexp.MustCompile(`(?m)^draws = arviz\..*$`).Find(must(os.ReadFile("../docs/sampling.md")))
	command := exec.CommandContext(t.Context(), python, must(filepath.Abs("testdata/arviz_peer.py")), string(line))
	command.Dir, command.Stderr = t.TempDir(), os.Stderr
	must(0, p.SaveDraws(filepath.Join(command.Dir, "draws.json"), quantities))
	var want struct {
		Rows        map[string][]float64
		Divergences int
	}
	must(0, json.Unmarshal(must(command.Output()), &want))
	got := must(p.Summary(quantities))
	if len(got.Rows) != len(want.Rows) || got.Divergences != want.Divergences || got.Divergences == 0 {
		t.Errorf("got %d rows and %d divergences, want %d and %d, and some", len(got.Rows), got.Divergences, len(want.Rows), want.Divergences)
	}
	for _, r := range got.Rows {
		for i, value := range []float64{r.Mean, r.Std, r.MeanError, r.StdError, r.BulkSize, r.TailSize, r.RHat} {
			wantClose(t, fmt.Sprint(r.Name, ", column ", i), []float64{value}, want.Rows[r.Name][i:i+1], 1e-9)
		}
	}
}

func TestSummaryAgreesWithMomentsAndQuantiles(t *testing.T) {
	f := newFieldProblem(4)
	for _, o := range []Options{{Method: MAP}, {}, {Method: NUTS, Samples: 41, WarmUp: 30}, {Method: NUTS, Samples: 1, WarmUp: 1}} {
		p := must(f.run(o))
		s := must(p.Summary(func(x ad.Vars) ad.Vars { return ad.Vars{"signal": f.signal(x)} }))
		mean, std, _ := p.Moments(f.signal)
		q, r := must(p.Quantiles(f.signal, 0.05, 0.5, 0.95)), s.Rows[2]
		wantClose(t, r.Name, []float64{r.Mean, r.Std, r.Low, r.Median, r.High}, []float64{mean.At(2), std.At(2), q[0].At(2), q[1].At(2), q[2].At(2)}, 0)
		if text := s.String(); !strings.Contains(text, "\nsignal[3]  ") || strings.Contains(text, "R-hat") != (o.Method == NUTS) || math.IsNaN(r.RHat) != (o.Samples < 41) {
			t.Errorf("%v:\n%s", o.Method, text)
		}
	}
}
