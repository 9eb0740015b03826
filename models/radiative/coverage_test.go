package radiative

import (
	"flag"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
)

var (
	coverageProblems = flag.Int("problems", 200, "the number of problems in BenchmarkCoverage")
	coverageFirst    = flag.Int("first-problem", 1000, "the seed of its first; the defaults were chosen on those below 1000")
)

// population is a prior from which problems are drawn.
type population struct {
	grid   Grid
	priors Priors
	// samples and finalSamples are 0 for the defaults.
	samples, finalSamples int
}

func populations() map[string]population {
	small := Grid{[3]int{17, 13, 13}, [3]float64{3, 2.2, 1.8}}
	smooth := Priors{
		"c1": {1, 0.2}, "x_cen": {1.5, 0.1}, "sigma_x": {0.6, 0.1}, "y_cen": {1.1, 0.1}, "sigma_y": {0.4, 0.05},
		"w": {0.4, 0.1}, "z_cen": {0.6, 0.1}, "k": {5, 0.5}, "c2": {0.1, 0.01}, "cutoff": {1.2, 0.2}, "slope": {3.5, 1},
	}
	uneven := smooth.with(Priors{"c2": {0.5, 0.1}, "slope": {5, 0.5}})
	return map[string]population{
		// It is run as a large grid is, and has enough modes for the samples' solves to leave most alone.
		"fine":   {Grid{[3]int{41, 25, 25}, small.Size}, uneven, fewSamples, enoughSamples},
		"paper":  {Grid{[3]int{17, 13, 21}, paperSize}, PaperPriors(), 0, 0},
		"smooth": {small, smooth, 0, 0},
		"uneven": {small, uneven, 0, 0},
	}
}

// draw returns a source, its response, and a data set whose voxels resample
// to exactly that response: each node lies between eight that hold its value.
func (p population) draw(tb testing.TB, seed uint64) (source, response *tensor.Tensor, data Dataset) {
	data = Dataset{Mua: tensor.Scalar(0.2), Mus: tensor.Scalar(100), G: tensor.Scalar(0.9)}
	prior := NewSourcePrior(p.grid, p.priors)
	source = must(ad.Eval(prior.Source, must(prior.Sample(seed))))[ad.Out]
	medium := must(p.grid.Medium(data.Mua, data.Mus, data.G))
	response = must(must(NewResponse(medium, multigrid.Dirichlet(), multigrid.Options{Tolerance: 1e-8})).Absorbed(tb.Context(), source))
	n := p.grid.Nodes
	data.Illuminations = []Illumination{{Absorbed: tensor.FromFunc(func(i []int) float64 {
		return response.At((i[0]+1)/2, (i[1]+1)/2, (i[2]+1)/2)
	}, 2*n[0]-2, 2*n[1]-2, 2*n[2]-2)}}
	for axis, h := range p.grid.Spacing() {
		data.Spacing[axis] = h / 2
	}
	return source, response, data
}

var coverageLevels = [2]float64{0.68, 0.95}

// tally holds, for each problem, the share of its nodes within each interval.
type tally [][2]float64

// add counts the nodes whose truth has that probability level in the posterior.
func (t *tally) add(levels []float64) {
	var shares [2]float64
	for _, level := range levels {
		for i, width := range coverageLevels {
			if math.Abs(level-0.5) < width/2 {
				shares[i] += 1 / float64(len(levels))
			}
		}
	}
	*t = append(*t, shares)
}

func (t tally) percent(interval int) (percent float64) {
	for _, shares := range t {
		percent += 100 * shares[interval] / float64(len(t))
	}
	return percent
}

// coverage reconstructs problems at the defaults, with their own priors or
// without. "source" and "response" are the normal intervals of the mean and
// deviation; the source's on the nodes where the estimate is at least 1% of its
// peak. "samples" are the source's quantiles, on all fitted nodes.
func (p population) coverage(tb testing.TB, first, problems int, givePriors bool) map[string]*tally {
	tallies := map[string]*tally{"source": {}, "response": {}, "samples": {}}
	for seed := uint64(first); seed < uint64(first+problems); seed++ {
		source, response, data := p.draw(tb, seed)
		settings := Settings{Grid: p.grid.Nodes, AddNoise: true, Seed: seed, Samples: p.samples, FinalSamples: p.finalSamples}
		if givePriors {
			settings.Priors = p.priors
		}
		run, err := Reconstruct(tb.Context(), data, Options{Settings: settings})
		succeed(tb, err)
		mask, samples := must(run.Field("mask")).Data(), must(run.SourceSamples())
		for name, truth := range map[string]*tensor.Tensor{"source": source, "response": response} {
			mean, std := must(run.Field(name+"_mean")).Data(), must(run.Field(name+"_std")).Data()
			var levels []float64
			peak := slices.Max(mean)
			for node, value := range truth.Data() {
				if mask[node] != 0 && (name == "response" || mean[node] >= 0.01*peak) {
					levels = append(levels, distuv.Normal{Mu: mean[node], Sigma: std[node]}.CDF(value))
				}
			}
			tallies[name].add(levels)
		}
		var levels []float64
		for node, value := range source.Data() {
			if mask[node] != 0 {
				levels = append(levels, levelAmong(samples, node, value))
			}
		}
		tallies["samples"].add(levels)
	}
	return tallies
}

// levelAmong inverts the quantiles of vi.Posterior.Quantiles.
func levelAmong(samples []*tensor.Tensor, node int, value float64) float64 {
	sorted := make([]float64, len(samples))
	for i, sample := range samples {
		sorted[i] = sample.Data()[node]
	}
	slices.Sort(sorted)
	below, _ := slices.BinarySearch(sorted, value)
	if below == 0 || below == len(sorted) {
		return float64(below / len(sorted))
	}
	return (float64(below) + (value-sorted[below-1])/(sorted[below]-sorted[below-1])) / float64(len(sorted)+1)
}

func BenchmarkCoverage(b *testing.B) {
	for _, priors := range []string{"given", "default"} {
		for _, name := range []string{"paper", "smooth", "uneven", "fine"} {
			b.Run(priors+"/"+name, func(b *testing.B) {
				for b.Loop() {
					for what, t := range populations()[name].coverage(b, *coverageFirst, *coverageProblems, priors == "given") {
						b.ReportMetric(t.percent(0), what+"-68")
						b.ReportMetric(t.percent(1), what+"-95")
					}
				}
			})
		}
	}
}

func TestIntervalsCoverTheTruth(t *testing.T) {
	skipIfShort(t)
	for what, tally := range populations()["smooth"].coverage(t, 1000, 12, true) {
		// Twelve problems leave a sampling error of about 3 and 1.5 points.
		if narrow, wide := tally.percent(0), tally.percent(1); math.Abs(narrow-68) > 7 || math.Abs(wide-95) > 4 {
			t.Errorf("the intervals of the %s cover %.1f%% and %.1f%%, not 68%% and 95%%", what, narrow, wide)
		}
	}
}
