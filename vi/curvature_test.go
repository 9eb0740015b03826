package vi

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// moments are those of a specimen's judged quantity.
type moments struct{ Mean, Std []float64 }

func (s *specimen) run(t testing.TB, o Options) *Posterior {
	return must(Run(t.Context(), &s.prior, s.model, o))
}

func (s *specimen) moments(p *Posterior) moments {
	mean, std, err := p.Moments(s.judged)
	return moments{must(mean, err).Data(), std.Data()}
}

// exactMoments come from NUTS at its defaults.
var exactMoments = func(t testing.TB, s *specimen) moments { return s.moments(s.run(t, Options{Method: NUTS})) }

// offBy returns the errors of the means and of the deviations, in exact deviations
// (rms), and that of the worst mean.
func (m moments) offBy(exact moments) (mean, std, worst float64) {
	for i, scale := range exact.Std {
		off := math.Abs(m.Mean[i]-exact.Mean[i]) / scale
		mean, std, worst = math.Hypot(mean, off), math.Hypot(std, m.Std[i]/scale-1), max(worst, off)
	}
	root := math.Sqrt(float64(len(m.Mean)))
	return mean / root, std / root, worst
}

func curvatureOf(p *Posterior) float64 { return p.History[len(p.History)-1].Curvature }

func TestCurvatureWarnsOfGroundwater(t *testing.T) {
	if testing.Short() {
		t.Skip("takes a second")
	}
	s := groundwater.at(0.01)
	if p := s.run(t, Options{}); !warns(p, "too curved for MGVI") || !warns(p, "use geoVI") {
		t.Errorf("MGVI warns %q", p.Warnings())
	}
	if p := s.run(t, Options{Method: GeoVI}); warns(p, "too curved") {
		t.Errorf("geoVI warns %q", p.Warnings())
	}
}

func TestCurvatureWarningLasts(t *testing.T) {
	s := rod.at(0.01)
	for _, o := range []Options{{Samples: 2}, {Samples: 64}, {FinalSamples: 16}} {
		o = resumable(t, o)
		if p := s.run(t, o); !warnsOf(must(Load(o.Checkpoint.Path)), WarnCurvature, "too curved for MGVI") {
			t.Errorf("%d samples have the curvature %g, and no stored warning", p.Len(), curvatureOf(p))
		}
	}
}

func TestGeoVIWarnsOfItsDrift(t *testing.T) {
	s := rod.at(0.01)
	for samples, drifts := range map[int]bool{8: true, 64: false} {
		p := s.run(t, Options{Method: GeoVI, Samples: samples, Iterations: 20, FinalSamples: 16})
		if warnsOf(p, WarnCurvature, "too curved for geoVI") != drifts || warns(p, "use NUTS") != drifts {
			t.Errorf("%d samples drift by %.2f, and warn %q", samples, p.History[len(p.History)-1].Drift, p.Warnings())
		}
	}
}

func TestLinearModelsHaveNoCurvature(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 7))
	for i := range 40 {
		o := Options{Method: []Method{MGVI, GeoVI}[i%2], Samples: 2 + 2*(i%5)}
		if p := must(randomLinearProblem(random, 30).run(t, o)); curvatureOf(p) > 1e-3 {
			t.Errorf("problem %d has the curvature %g", i, curvatureOf(p))
		}
	}
}

// This is a quick form of BenchmarkCurvatureCheck.
func TestCurvatureAgreesWithNUTS(t *testing.T) {
	if testing.Short() {
		t.Skip("takes a second")
	}
	for s, wrong := range map[*specimen]bool{decay.at(0.3): false, product.at(0.1): true} {
		p := s.run(t, Options{Samples: 64})
		off, _, _ := s.moments(p).offBy(s.moments(s.run(t, Options{Method: NUTS, Samples: 1000, WarmUp: 200})))
		if (off > 0.2) != wrong || warns(p, "too curved") != wrong {
			t.Errorf("%s: the means are off by %.2f, and the curvature is %.2f", s.name, off, curvatureOf(p))
		}
	}
}

// BenchmarkCurvatureCheck counts the warnings by how far the means are from NUTS's.
func BenchmarkCurvatureCheck(b *testing.B) {
	b.Run("tuning", func(b *testing.B) { countWarnings(b, tuningSpecies) })
	b.Run("held-out", func(b *testing.B) { countWarnings(b, heldOutSpecies) })
}

func countWarnings(b testing.TB, set []species) {
	limits := []float64{0.2, 0.5, 1, math.Inf(1)}
	var counts [2][4]struct{ runs, curved, warned int }
	for _, kind := range set {
		for _, level := range kind.levels {
			s := kind.at(level)
			exact := exactMoments(b, s)
			for _, method := range []Method{MGVI, GeoVI} {
				for seed, samples := range []int{8, 8, 8, 8, 16, 32, 64} {
					p := s.run(b, Options{Method: method, Samples: samples, Seed: uint64(seed)})
					off, std, worst := s.moments(p).offBy(exact)
					class, _ := slices.BinarySearch(limits, off)
					count, curved := &counts[method][class], warns(p, "too curved")
					if count.runs++; curved {
						count.curved++
					}
					if p.Warnings() != nil {
						count.warned++
					}
					if curved && class == 0 || !curved && class > 1 {
						fmt.Printf("%s, %v with %d samples: means off by %.2f (at most %.2f), deviations by %.2f, curvature %.2f\n", s.name, method, samples, off, worst, std, curvatureOf(p))
					}
				}
			}
		}
	}
	for method, classes := range counts {
		for class, c := range classes {
			fmt.Printf("%v off by up to %g: %d runs, %d too curved, %d with any warning\n", Method(method), limits[class], c.runs, c.curved, c.warned)
		}
	}
}

// BenchmarkCurvatureCost reports the check's share of a run's time.
func BenchmarkCurvatureCost(b *testing.B) {
	pixels := species{name: "pixels", build: func(s *specimen, noise float64) { s.observe(noise, s.prior.Normal("pixels", 0, 1, 1<<17)) }}
	for _, s := range []*specimen{decay.at(0.1), groundwater.at(0.01), pixels.at(1)} {
		b.Run(s.name, func(b *testing.B) {
			var p *Posterior
			for b.Loop() {
				p = s.run(b, Options{})
			}
			o := newObjective(must(newTarget(problemOf(&s.prior, s.model, p.mean), plain)), p.residuals, nil)
			must(o.evaluate(p.mean, true))
			const repeats = 10
			start := time.Now()
			for range repeats * (len(p.History) - 1) {
				must(o.asymmetry(nil))
			}
			b.ReportMetric(100*time.Since(start).Seconds()/repeats/(b.Elapsed().Seconds()/float64(b.N)), "%check")
		})
	}
}

// BenchmarkMethods gives the table in docs/accuracy.md.
func BenchmarkMethods(b *testing.B) {
	for _, s := range []*specimen{decay.at(0.1), spectrum.at(0.1), groundwater.at(0.01)} {
		exact := exactMoments(b, s)
		for _, o := range []Options{
			{Method: MAP}, {Samples: 8}, {Samples: 64}, {Method: GeoVI, Samples: 8}, {Method: GeoVI, Samples: 64}, {Method: NUTS, Samples: 1000},
		} {
			b.Run(fmt.Sprint(s.name, "/", o.Method, "/", o.Samples), func(b *testing.B) {
				var means, stds, passes []float64
				for b.Loop() {
					o.Seed++
					p, cost := s.run(b, o), 0
					for _, it := range p.History {
						cost += it.Evaluations + it.Replays
					}
					mean, std, _ := s.moments(p).offBy(exact)
					means, stds, passes = append(means, mean), append(stds, std), append(passes, float64(cost))
				}
				for unit, values := range map[string][]float64{"mean-error": means, "deviation-error": stds, "passes": passes} {
					slices.Sort(values)
					b.ReportMetric(quantile(values, 0.5), unit)
				}
			})
		}
	}
}
