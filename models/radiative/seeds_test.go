package radiative

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
)

// BenchmarkSeeds reconstructs one noisy copy of the vessels with five seeds. It
// reports how far the response's median and mean deviation range between them,
// and the worst scalar's range and scatter in posterior deviations, and its
// distance from its prior in prior deviations.
func BenchmarkSeeds(b *testing.B) {
	data, noise := referenceVessels(b), rand.New(rand.NewPCG(2026, 0))
	light := &data.Illuminations[0]
	light.Sigma = light.Absorbed.Clone()
	floor := 0.01 * slices.Max(light.Absorbed.Data())
	for voxel, value := range light.Absorbed.Data() {
		light.Sigma.Data()[voxel] = max(0.05*value, floor)
		light.Absorbed.Data()[voxel] += light.Sigma.Data()[voxel] * noise.NormFloat64()
	}
	for b.Loop() {
		var medians, averages []float64
		means, stds, offPrior := map[string][]float64{}, map[string][]float64{}, 0.0
		for seed := range uint64(5) {
			run := must(Reconstruct(b.Context(), data, Options{Settings: Settings{Grid: [3]int{65, 33, 33}, Seed: 11 + seed}}))
			var fitted []float64
			mask := must(run.Field("mask")).Data()
			for node, std := range must(run.Field("response_std")).Data() {
				if mask[node] != 0 {
					fitted = append(fitted, std)
				}
			}
			slices.Sort(fitted)
			medians, averages = append(medians, fitted[len(fitted)/2]), append(averages, stat.Mean(fitted, nil))
			for name, p := range run.Summary.Parameters {
				means[name], stds[name] = append(means[name], p.Mean), append(stds[name], p.Std)
				offPrior = max(offPrior, math.Abs(p.Mean-p.PriorMean)/p.PriorStd)
			}
		}
		var widest, scatter float64
		for name, values := range means {
			std := stat.Mean(stds[name], nil)
			widest, scatter = max(widest, (slices.Max(values)-slices.Min(values))/std), max(scatter, stat.StdDev(values, nil)/std)
		}
		b.ReportMetric(100*(slices.Max(medians)/slices.Min(medians)-1), "median-std-%")
		b.ReportMetric(100*(slices.Max(averages)/slices.Min(averages)-1), "mean-std-%")
		b.ReportMetric(widest, "scalar-range")
		b.ReportMetric(scatter, "scalar-scatter")
		b.ReportMetric(offPrior, "off-prior")
	}
}
