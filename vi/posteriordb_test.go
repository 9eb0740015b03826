package vi_test

import (
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tapegrid/tapegrid/internal/posteriordb"
	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/vi"
)

func published(t testing.TB, name string) *posteriordb.Problem {
	problem, err := posteriordb.Load(refdata.Path(t, "posteriordb/"+name))
	if err != nil {
		t.Fatal(err)
	}
	return problem
}

// publishedRun is a run at default settings.
type publishedRun struct {
	*vi.Posterior
	rows              []vi.SummaryRow
	seconds           float64
	bulk, tail, calls float64 // the least effective sizes, and the runs of the model
}

func samplePublished(t testing.TB, problem *posteriordb.Problem, seed int) publishedRun {
	start := time.Now()
	p, err := vi.Run(t.Context(), &problem.Prior, problem.Model, vi.Options{Method: vi.NUTS, Seed: uint64(seed)})
	if err != nil {
		t.Fatal(err)
	}
	r := publishedRun{Posterior: p, seconds: time.Since(start).Seconds(), bulk: math.Inf(1), tail: math.Inf(1)}
	summary, err := p.Summary(problem.Quantities)
	if err != nil {
		t.Fatal(err)
	}
	r.rows = summary.Rows
	for _, row := range r.rows {
		r.bulk, r.tail = min(r.bulk, row.BulkSize), min(r.tail, row.TailSize)
	}
	for _, it := range p.History {
		r.calls += float64(it.Evaluations)
	}
	return r
}

func TestNUTSMatchesPosteriorDB(t *testing.T) {
	for _, name := range posteriordb.Names {
		t.Run(name, func(t *testing.T) {
			if *vi.ChainSeeds == 1 && name == "gp_pois_regr" {
				t.Skip("it takes half a million gradients, so it runs only with -seeds 2 or more")
			}
			problem, reference := published(t, name), referenceMoments(t, name)
			for seed := range *vi.ChainSeeds {
				r, worstMean, worstStd := samplePublished(t, problem, seed), 0.0, 0.0
				for _, want := range reference {
					got := r.rows[slices.IndexFunc(r.rows, func(row vi.SummaryRow) bool { return row.Name == want.Name })]
					worstMean = max(worstMean, math.Abs(got.Mean-want.Mean)/math.Hypot(got.MeanError, want.MeanError))
					worstStd = max(worstStd, math.Abs(got.Std/want.Std-1))
				}
				t.Logf("seed %d: means within %.1f errors, deviations within %.1f%%, %.0f effective draws, %.0f evaluations, %d divergences, %v",
					seed, worstMean, 100*worstStd, r.bulk, r.calls, r.Divergences(), r.Status)
				if !(worstMean < 4 && worstStd < 0.1) || r.Len() != 4000 {
					t.Errorf("seed %d is off, with %d draws: %q", seed, r.Len(), r.Warnings())
				}
			}
		})
	}
}

func referenceMoments(t *testing.T, name string) (rows []vi.SummaryRow) {
	text, err := os.ReadFile(refdata.Path(t, "posteriordb/"+name+"/reference.csv"))
	if err != nil {
		t.Fatal(err)
	}
	records, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	number := func(text string) float64 {
		value, err := strconv.ParseFloat(text, 64)
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
	for _, r := range records[1:] {
		row := vi.SummaryRow{Name: r[0], Mean: number(r[1]), Std: number(r[2]), MeanError: number(r[6])}
		if base, index, ok := strings.Cut(strings.TrimSuffix(r[0], "]"), "["); ok { // Stan counts from 1
			row.Name = fmt.Sprintf("%s[%.0f]", base, number(index)-1)
		}
		rows = append(rows, row)
	}
	return rows
}

// BenchmarkNUTS times whole runs, a seed each. The effective draws are those of the worst quantity.
func BenchmarkNUTS(b *testing.B) {
	for _, name := range posteriordb.Names {
		b.Run(name, func(b *testing.B) {
			problem := published(b, name)
			var runs, seconds, bulk, tail, calls, divergences float64
			for b.Loop() {
				r := samplePublished(b, problem, int(runs))
				runs, seconds, calls, divergences = runs+1, seconds+r.seconds, calls+r.calls, divergences+float64(r.Divergences())
				bulk, tail = bulk+r.bulk, tail+r.tail
			}
			b.ReportMetric(1e9*seconds/runs, "ns/op")
			b.ReportMetric(bulk/seconds, "effective/s")
			b.ReportMetric(calls/bulk, "gradients/effective")
			b.ReportMetric(bulk/runs, "bulk/op")
			b.ReportMetric(tail/runs, "tail/op")
			b.ReportMetric(divergences/runs, "divergences/op")
		})
	}
}
