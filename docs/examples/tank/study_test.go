package main

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/tensor"
)

var (
	tanks = flag.Int("tanks", 42, "simulated tanks; each 42 hold every count of objects at every level")
	seed  = flag.Uint64("seed", 2, "of the simulated instrument and tanks; the constants were chosen with 1")
)

const levels = 7

// A study collects scores, and how often pixels of each probability hold that object.
type study struct {
	scores       [levels][]float64
	pixels, hits [6]float64 // for probabilities within 0.1 of 0, 0.2, … 1
}

func (s *study) add(tb testing.TB, name string, tank *instrument, voltages ad.Value, level int, truth *tensor.Tensor) {
	data, err := tank.reduce(tank.atLevel(voltages, level))
	check(tb, err)
	probabilities, posterior, err := tank.classify(tb.Context(), data, defaultSamples)
	check(tb, err)
	got := score(likeliest(probabilities), truth)
	s.scores[level-1] = append(s.scores[level-1], got)
	for i, p := range probabilities.Data()[truth.Size():] {
		bin := int(math.Round(5 * p))
		if s.pixels[bin]++; truth.Data()[i%truth.Size()] == float64(1+i/truth.Size()) {
			s.hits[bin]++
		}
	}
	fmt.Printf("%s, level %d: score %.3f, χ² %.2f and %.2f, %d products, %d warnings\n",
		name, level, got, data.Chi2, posterior.History[0].Chi2, posterior.History[0].Products, len(posterior.Warnings()))
}

func (s *study) report(b *testing.B) {
	var all []float64
	for level, scores := range s.scores {
		b.ReportMetric(stat.Mean(scores, nil), fmt.Sprint("score/level", level+1))
		all = append(all, scores...)
	}
	b.ReportMetric(stat.Mean(all, nil), "score")
	for bin := range s.hits {
		b.ReportMetric(100*s.hits[bin]/s.pixels[bin], fmt.Sprintf("%%/p=%.1f", float64(bin)/5))
	}
}

// measured returns the recording of water, and a target's voltages and truth.
func measured(tb testing.TB, target int) (recording, ad.Value, *tensor.Tensor) {
	reference, voltages, err := load(refdata.Path(tb, "tank/ref.mat"), refdata.Path(tb, fmt.Sprintf("tank/data%d.mat", target)))
	check(tb, err)
	truth, err := read(refdata.Path(tb, fmt.Sprintf("tank/true%d.mat", target)), pixels, pixels)
	check(tb, err)
	return reference, voltages, truth
}

func BenchmarkMeasured(b *testing.B) {
	reference, _, _ := measured(b, 1)
	tank, err := calibrate(b.Context(), reference, newMesh(rings, spokes))
	check(b, err)
	var s study
	for b.Loop() {
		for i := range 4 * levels {
			_, voltages, truth := measured(b, 1+i%4)
			s.add(b, fmt.Sprint("target ", 1+i%4), tank, voltages, 1+i/4, truth)
		}
	}
	s.report(b)
}

func BenchmarkSimulated(b *testing.B) {
	simulator := newSimulator(rand.New(rand.NewPCG(*seed, 0)))
	tank, err := calibrate(b.Context(), simulator.recording, newMesh(rings, spokes))
	check(b, err)
	var s study
	for b.Loop() {
		for i := range *tanks {
			random := rand.New(rand.NewPCG(*seed, uint64(i+1)))
			p := randomPhantom(random, 1+i%6)
			voltages := simulator.measure(random, p, between(random, 0.95, 1.1))
			s.add(b, fmt.Sprint(len(p), " objects"), tank, voltages, 1+3*i%levels, p.labels())
		}
	}
	s.report(b)
}
