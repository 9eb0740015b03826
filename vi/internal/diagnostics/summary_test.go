package diagnostics

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"testing"

	"github.com/tapegrid/tapegrid/internal/refdata"
)

// summarize describes draws[chain][draw], without the gathering of a table.
func summarize(draws [][]float64) Summary {
	all := slices.Concat(draws...)
	length := len(all) / max(1, len(draws))
	return newWorkspace(len(draws), length, normalScores(length/2*2*len(draws))).summarize(all)
}

// autoregressive returns chains of standard normal draws, each correlated by rho with the last.
func autoregressive(seed uint64, chains, length int, rho float64) [][]float64 {
	random := rand.New(rand.NewPCG(seed, 1))
	draws := make([][]float64, chains)
	for c := range draws {
		x := random.NormFloat64()
		for range length {
			x = rho*x + math.Sqrt(1-rho*rho)*random.NormFloat64()
			draws[c] = append(draws[c], x)
		}
	}
	return draws
}

func mapped(draws [][]float64, f func(chain int, x float64) float64) [][]float64 {
	for c, chain := range draws {
		for i, x := range chain {
			chain[i] = f(c, x)
		}
	}
	return draws
}

func (s Summary) figures() []float64 {
	return []float64{s.Mean, s.Std, s.MeanError, s.StdError, s.BulkSize, s.TailSize, s.RHat}
}

func wantFigures(t *testing.T, name string, got, want []float64, tolerance float64) {
	t.Helper()
	for i, w := range want {
		if got[i] != w && !(math.Abs(got[i]-w) <= tolerance*math.Abs(w)) && (!math.IsNaN(got[i]) || !math.IsNaN(w)) {
			t.Errorf("%s: figure %d is %v, want %v", name, i, got[i], w)
		}
	}
}

func TestAutoregressiveChainsMatchTheClosedForms(t *testing.T) {
	const n = 4 * 20000
	for _, rho := range []float64{-0.5, 0, 0.5, 0.9} {
		s := summarize(autoregressive(1, 4, n/4, rho))
		size, squaresSize := n*(1-rho)/(1+rho), n*(1-rho*rho)/(1+rho*rho)
		wantFigures(t, fmt.Sprint(rho), []float64{s.BulkSize, s.MeanError, s.StdError},
			[]float64{size, 1 / math.Sqrt(size), 1 / math.Sqrt(2*squaresSize)}, 0.12)
		if !(math.Abs(s.RHat-1) < 0.005) || rho == 0 && !(math.Abs(s.TailSize/n-1) < 0.1) {
			t.Errorf("correlation %g: %+v", rho, s)
		}
	}
}

func TestChainsThatDisagreeAreFlagged(t *testing.T) {
	for name, change := range map[string]func(int, float64) float64{
		"two peaks":  func(c int, x float64) float64 { return x + 10*float64(c%2) },
		"two widths": func(c int, x float64) float64 { return x * float64(1+4*(c%2)) },
		"one stuck":  func(c int, x float64) float64 { return x * float64(min(c, 1)) },
	} {
		if s := summarize(mapped(autoregressive(2, 4, 1000, 0.2), change)); !(s.RHat > 1.1) {
			t.Errorf("%s: %+v", name, s)
		}
	}
}

func TestUnitsDoNotMatter(t *testing.T) {
	want := summarize(autoregressive(3, 2, 301, 0.97)).figures()
	for _, unit := range []float64{0x1p-700, 0x1p700} {
		got := summarize(mapped(autoregressive(3, 2, 301, 0.97), func(_ int, x float64) float64 { return x * unit })).figures()
		for i := range 4 {
			got[i] /= unit
		}
		wantFigures(t, fmt.Sprint(unit), got, want, 1e-12)
	}
}

func TestDrawsThatCannotBeJudged(t *testing.T) {
	nan := math.NaN()
	none := []float64{nan, nan, nan, nan, nan, nan, nan}
	wantFigures(t, "none", summarize(nil).figures(), none, 0)
	wantFigures(t, "NaN", summarize([][]float64{{1, 2, nan, 4}}).figures(), none, 0)
	wantFigures(t, "short", summarize([][]float64{{1, 2, 3}}).figures(), []float64{2, 1, nan, nan, nan, nan, nan}, 0)
	equal := mapped(autoregressive(1, 3, 10, 0), func(int, float64) float64 { return 0.1 })
	wantFigures(t, "equal", summarize(equal).figures(), []float64{0.1, 0, 0, nan, 30, 30, nan}, 0)
}

func field(chains, length, values int) (draws Table, columns [][][]float64) {
	for v := range values {
		columns = append(columns, autoregressive(uint64(v), chains, length, float64(v)/float64(values)))
	}
	draws = Table{Chains: chains, Stride: values, Values: values}
	for row := range chains * length {
		for _, column := range columns {
			draws.Data = append(draws.Data, column[row%chains][row/chains])
		}
	}
	return draws, columns
}

func TestAFieldIsSummarizedValueByValue(t *testing.T) {
	draws, columns := field(2, 201, 70)
	summaries := SummarizeEach(draws)
	for v, column := range columns {
		wantFigures(t, fmt.Sprint(v), summaries[v].figures(), summarize(column).figures(), 0)
	}
}

func TestPeerArviZ(t *testing.T) {
	cases := map[string][][]float64{
		"constant":  mapped(autoregressive(1, 4, 51, 0), func(int, float64) float64 { return 2 }),
		"two peaks": mapped(autoregressive(2, 4, 500, 0.3), func(c int, x float64) float64 { return x + 10*float64(c%2) }),
		"one stuck": mapped(autoregressive(3, 4, 500, 0.3), func(c int, x float64) float64 { return x * float64(min(c, 1)) }),
	}
	for _, chains := range []int{1, 2, 5} {
		for _, length := range []int{3, 4, 5, 7, 10, 13, 101, 1000} {
			for _, rho := range []float64{-0.95, -0.4, 0, 0.7, 0.995} {
				name, seed := fmt.Sprint(chains, length, rho), uint64(len(cases))
				cases[name] = autoregressive(seed, chains, length, rho)
				cases[name+" skewed"] = mapped(autoregressive(seed, chains, length, rho), func(_ int, x float64) float64 { return math.Exp(3 * x) })
				if length > 100 {
					cases[name+" tied"] = mapped(autoregressive(seed, chains, length, rho), func(_ int, x float64) float64 { return math.Round(7*x) / 10 })
				}
			}
		}
	}
	request, err := json.Marshal(cases)
	if err != nil {
		t.Fatal(err)
	}
	command := exec.CommandContext(t.Context(), refdata.Python(t), "testdata/arviz_peer.py")
	command.Stdin, command.Stderr = bytes.NewReader(request), os.Stderr
	output, err := command.Output()
	if err != nil {
		t.Fatal(err)
	}
	var answers map[string][7]string
	if err := json.Unmarshal(output, &answers); err != nil {
		t.Fatal(err)
	}
	for name, draws := range cases {
		want := make([]float64, 7)
		for i, text := range answers[name] {
			if want[i], err = strconv.ParseFloat(text, 64); err != nil {
				t.Fatal(err)
			}
		}
		wantFigures(t, name, summarize(draws).figures(), want, 1e-9)
	}
}

func BenchmarkSummarizeEach(b *testing.B) {
	draws, _ := field(4, 1000, 256)
	for b.Loop() {
		SummarizeEach(draws)
	}
}
