package radiative

import (
	"fmt"
	"os"
	"testing"
	"time"
)

// BenchmarkSource is the main job, the source of the vessels with its report,
// and the same on a grid with an eighth of the nodes. With -v it logs each stage.
func BenchmarkSource(b *testing.B) {
	data := referenceVessels(b)
	for _, nodes := range [][3]int{{65, 33, 33}, {129, 65, 65}} {
		b.Run(fmt.Sprint(nodes[0]), func(b *testing.B) {
			for b.Loop() {
				options, start := Options{Dir: b.TempDir(), Settings: Settings{Grid: nodes, AddNoise: true}}, time.Now()
				if testing.Verbose() {
					options.Log = os.Stdout
					options.Progress = func(stage string) { fmt.Printf("%6.2f s  %s\n", time.Since(start).Seconds(), stage) }
				}
				summary := must(Reconstruct(b.Context(), data, options)).Summary
				b.ReportMetric(float64(summary.Solves), "solves")
				b.ReportMetric(summary.Chi2, "chi2")
				b.ReportMetric(100*summary.RelativeError, "error-%")
			}
		})
	}
}
