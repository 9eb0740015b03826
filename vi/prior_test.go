package vi

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/tensor"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// between is a distribution, given that its value lies between two bounds.
type between struct {
	whole interface {
		CDF(float64) float64
		Quantile(float64) float64
		Prob(float64) float64
	}
	low, high float64
}

func (b between) mass() float64          { return b.whole.CDF(b.high) - b.whole.CDF(b.low) }
func (b between) Prob(y float64) float64 { return b.whole.Prob(y) / b.mass() }
func (b between) Quantile(p float64) float64 {
	return b.whole.Quantile(b.whole.CDF(b.low) + p*b.mass())
}

func TestPriorsHaveTheirDistributions(t *testing.T) {
	var p Prior
	x := tensor.Vector(-5, -1.3, -1e-3, 0, 0.4, 2, 5)
	logNormal := distuv.LogNormal{Mu: 0.3, Sigma: 0.8}
	for name, c := range map[string]struct {
		q    Quantity
		want interface {
			Quantile(float64) float64
			Prob(float64) float64
		}
	}{
		"normal":  {p.Normal("normal", -1, 3, 7), distuv.Normal{Mu: -1, Sigma: 3}},
		"log":     {p.LogNormal("log", logNormal.Mean(), logNormal.StdDev(), 7), logNormal},
		"uniform": {p.Uniform("uniform", -2, 5, 7), distuv.Uniform{Min: -2, Max: 5}},
		"laplace": {p.Laplace("laplace", 1, 0.5, 7), distuv.Laplace{Mu: 1, Scale: 0.5}},
		"gamma":   {p.Gamma("gamma", 2.5, 4, 7), distuv.Gamma{Alpha: 2.5, Beta: 4}},
		"inverse": {p.InverseGamma("inverse", 3, 5, 7), distuv.InverseGamma{Alpha: 3, Beta: 5}},
		"beta":    {p.Beta("beta", 2, 5, 7), distuv.Beta{Alpha: 2, Beta: 5}},
		"cauchy":  {p.Cauchy("cauchy", 1, 3, 7), distuv.StudentsT{Mu: 1, Sigma: 3, Nu: 1}},
		"half":    {p.HalfNormal("half", 2, 7), between{distuv.Normal{Sigma: 2}, 0, math.Inf(1)}},
		"heavy":   {p.HalfCauchy("heavy", 2, 7), between{distuv.StudentsT{Sigma: 2, Nu: 1}, 0, math.Inf(1)}},
		"cut":     {p.TruncatedNormal("cut", 1, 2, -1, 1.5, 7), between{distuv.Normal{Mu: 1, Sigma: 2}, -1, 1.5}},
	} {
		value, slope, err := ad.JVP(c.q, tensor.Set{name: x}, tensor.Set{name: tensor.Full(1, 7)})
		if err != nil {
			t.Fatal(err)
		}
		var wantValue, wantSlope []float64
		for _, xi := range x.Data() {
			quantile := c.want.Quantile(distuv.UnitNormal.CDF(xi))
			wantValue, wantSlope = append(wantValue, quantile), append(wantSlope, distuv.UnitNormal.Prob(xi)/c.want.Prob(quantile))
		}
		wantClose(t, name, value[ad.Out].Data(), wantValue, 1e-9)
		wantClose(t, name+" slope", slope[ad.Out].Data(), wantSlope, 1e-8)
	}
}

func TestPriorSamplesAreStandardAndSeeded(t *testing.T) {
	var p Prior
	const n = 2*noiseBlock + 5
	p.Normal("a", 3, 2, n)
	p.Normal("b", 3, 2, n)
	first, other := must(p.Sample(1)), must(p.Sample(2))
	a := first["a"].Data()
	mean, std := stat.MeanStdDev(a, nil)
	limit := 4 / math.Sqrt(noiseBlock)
	for what, off := range map[string]float64{
		"mean": mean, "deviation": std - 1,
		"two parameters": stat.Correlation(a, first["b"].Data(), nil),
		"two seeds":      stat.Correlation(a, other["a"].Data(), nil),
		"two blocks":     stat.Correlation(a[:noiseBlock], a[noiseBlock:2*noiseBlock], nil),
	} {
		if math.Abs(off) > limit {
			t.Errorf("%s: off by %g", what, off)
		}
	}
	if !slices.Equal(a, must(p.Sample(1))["a"].Data()) {
		t.Error("one seed gave two samples")
	}
}

// maternByDefinition adds the modes up one by one.
func maternByDefinition(xi *tensor.Tensor, shape []int, spacing []float64, cutoff, slope float64) *tensor.Tensor {
	return tensor.FromFunc(func(node []int) float64 {
		var sum, power float64
		tensor.FromFunc(func(mode []int) float64 {
			var squared, phase float64
			for axis, n := range xi.Shape() {
				k := float64(min(mode[axis], n-mode[axis])) / (float64(n) * spacing[axis])
				squared += k * k
				phase += 2 * math.Pi * float64(mode[axis]*node[axis]) / float64(n)
			}
			if a := math.Pow(1+squared/(cutoff*cutoff), -slope/4); squared > 0 {
				sum, power = sum+a*xi.At(mode...)*(math.Cos(phase)+math.Sin(phase)), power+a*a
			}
			return 0
		}, xi.Shape()...)
		return sum / math.Sqrt(power)
	}, shape...)
}

func TestMaternMatchesItsDefinitionOnAnyGrid(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for trial := range 12 {
		var field Matern
		for axis := range 1 + trial%3 {
			field.Shape = append(field.Shape, 2-min(axis, 1)+random.IntN(4))
			field.Spacing = append(field.Spacing, 0.1+random.Float64())
			field.Padding = append(field.Padding, trial%2*random.IntN(3))
		}
		cutoff, slope := 0.2+random.Float64(), 1+5*random.Float64()
		field.Cutoff, field.Slope = Fixed(cutoff), Fixed(slope)
		var p Prior
		q := p.Matern("f", field)
		x := must(p.Sample(uint64(trial)))
		got := valueOf(q, x)
		if !slices.Equal(got.Shape(), field.Shape) {
			t.Fatalf("got the shape %v, want %v", got.Shape(), field.Shape)
		}
		wantClose(t, "field", got.Data(), maternByDefinition(x["f"], field.Shape, field.Spacing, cutoff, slope).Data(), 1e-12)
	}
}

func TestPaddingSeparatesOppositeFaces(t *testing.T) {
	for padding, want := range map[int][2]float64{0: {0.8, 1}, 24: {-0.2, 0.2}} {
		var p Prior
		q := p.Matern("f", Matern{Shape: []int{40}, Spacing: []float64{1}, Cutoff: Fixed(0.05), Slope: Fixed(4), Padding: []int{padding}})
		rows := must(ad.Jacobian(q, must(p.Sample(0)), ad.Reverse))[ad.Out]["f"]
		var variance, ends float64
		for mode := range 40 + padding {
			variance += rows.At(7, mode) * rows.At(7, mode)
			ends += rows.At(0, mode) * rows.At(39, mode)
		}
		if math.Abs(variance-1) > 1e-12 || ends < want[0]-0.1 || ends > want[1] {
			t.Errorf("padding %d: variance %g, correlation of the ends %g", padding, variance, ends)
		}
	}
}

func TestBadDeclarationsAreNamed(t *testing.T) {
	matern := func(change func(*Matern)) func(*Prior) {
		return func(p *Prior) {
			field := Matern{Shape: []int{4, 4}, Spacing: []float64{1}, Cutoff: Fixed(1), Slope: Fixed(3)}
			change(&field)
			p.Matern("a", field)
		}
	}
	for want, declare := range map[string]func(*Prior){
		"no parameters":      func(*Prior) {},
		"declared twice":     func(p *Prior) { p.Normal("a", 0, 1); p.Uniform("a", 0, 1) },
		"positive deviation": func(p *Prior) { p.Normal("a", 0, math.NaN()) },
		"positive mean":      func(p *Prior) { p.LogNormal("a", 0, 1) },
		"lower one first":    func(p *Prior) { p.Uniform("a", 1, 1) },
		"positive scale":     func(p *Prior) { p.Laplace("a", 0, -1) },
		"shape parameter":    func(p *Prior) { p.Gamma("a", 0, 1) },
		"positive rate":      func(p *Prior) { p.Gamma("a", 1, math.Inf(1)) },
		"finite ratio":       func(p *Prior) { p.InverseGamma("a", 1e-5, 1e305) },
		"shape parameters":   func(p *Prior) { p.Beta("a", 1, math.NaN()) },
		"scale, got -1":      func(p *Prior) { p.HalfCauchy("a", -1) },
		"scale, got 0":       func(p *Prior) { p.HalfNormal("a", 0) },
		"finite centre":      func(p *Prior) { p.Cauchy("a", math.NaN(), 1) },
		"math.Inf":           func(p *Prior) { p.TruncatedNormal("a", 0, 1, 2, math.NaN()) },
		"too narrow":         func(p *Prior) { p.TruncatedNormal("a", 0, 1, 0, 1e-200) },
		"finite Offset": func(p *Prior) {
			p.CorrelatedField("a", CorrelatedField{Shape: []int{4}, Spacing: []float64{1}, Offset: math.NaN()})
		},
		"at least 2 nodes":   func(p *Prior) { p.CauchyDifferences("a", 1, 1) },
		"the shape []":       func(p *Prior) { p.CauchyWavelets("a", 1) },
		"needs a Field":      func(p *Prior) { p.LevelSet("a", LevelSet{}) },
		"two or more Levels": func(p *Prior) { p.LevelSet("a", LevelSet{Field: Fixed(0)}) },
		"1 rising Thresholds": func(p *Prior) {
			p.LevelSet("a", LevelSet{Field: Fixed(0), Levels: []Quantity{Fixed(0), Fixed(1)}, Thresholds: []float64{0, 1}})
		},
		"empty shape":      func(p *Prior) { p.Normal("a", 0, 1, 3, 0) },
		"1 to 3 axes":      matern(func(m *Matern) { m.Shape = nil }),
		"positive spacing": matern(func(m *Matern) { m.Spacing = []float64{1, 2, 3} }),
		"padding of 0":     matern(func(m *Matern) { m.Padding = []int{-1} }),
		"vi.Fixed":         matern(func(m *Matern) { m.Slope = nil }),
	} {
		var p Prior
		declare(&p)
		if _, err := p.Sample(0); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
