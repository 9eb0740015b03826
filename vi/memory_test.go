package vi

import (
	"runtime"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/tensor"
)

// The 32 pairs, the 4 that moved the mean and the mean are 37 vectors.
func BenchmarkFinalSamples(b *testing.B) {
	const n = 1 << 19
	var prior Prior
	a, data := prior.Normal("a", 0, 1, n), tensor.Full(1, n)
	model := func(x ad.Vars) Likelihood { return Gaussian(a(x), data, tensor.Scalar(1)) }
	live := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	for b.Loop() {
		before := live()
		p := must(Run(b.Context(), &prior, model, Options{FinalSamples: 64, Checkpoint: Checkpoint{Path: b.TempDir() + "/run.npz"}}))
		b.ReportMetric((live()-before)/(8*n), "vectors")
		runtime.KeepAlive(p)
	}
}
