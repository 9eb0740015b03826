package vi

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// wantLaw is a Kolmogorov-Smirnov test, at the level 0.001, of a scalar over draws from the prior.
func wantLaw(t *testing.T, what string, p *Prior, q Quantity, cdf func(float64) float64) {
	t.Helper()
	const n = 3000
	x, random := must(p.Sample(0)), rand.New(rand.NewPCG(1, 2))
	tape, out := must(ad.Record(q, x)), tensor.Set{ad.Out: valueOf(q, x)}
	var levels []float64
	for range n {
		for _, name := range slices.Sorted(maps.Keys(x)) {
			x[name] = normals(random, x[name].Shape()...)
		}
		must(0, tape.Eval(out, x))
		levels = append(levels, cdf(out[ad.Out].Data()[0]))
	}
	slices.Sort(levels)
	if off := floats.Distance(levels, floats.Span(make([]float64, n), 0.5/n, 1-0.5/n), math.Inf(1)); !(off < 1.95/math.Sqrt(n)) {
		t.Errorf("%s: the distribution function is off by %.3f", what, off)
	}
}

func nodeOf(q Quantity, flat int) Quantity {
	return func(x ad.Vars) ad.Value { return ops.Slice(ops.Reshape(q(x), -1), 0, flat, flat+1, 1) }
}

// The scales of independent Cauchy numbers add.
func TestCauchyFieldsHaveTheirMarginals(t *testing.T) {
	differences := func(p *Prior, name string, scale float64, shape ...int) Quantity {
		return p.CauchyDifferences(name, scale, shape[0])
	}
	for _, c := range []struct {
		declare    func(*Prior, string, float64, ...int) Quantity
		shape      []int
		node, less int // less is a node to subtract, or −1
		scale      float64
	}{
		{differences, []int{9}, 8, 0, 1},
		{differences, []int{9}, 4, 3, 1.0 / 8},
		{differences, []int{9}, 2, -1, 1.25},
		{(*Prior).CauchyWavelets, []int{8}, 5, -1, 1 + 1.75},
		{(*Prior).CauchyWavelets, []int{8}, 5, 4, 2 * 0.25},
		{(*Prior).CauchyWavelets, []int{7, 6}, 0, -1, 1 + 3*1.75},
		{(*Prior).CauchyWavelets, []int{4, 4, 4}, 37, -1, 1 + 7*1.5},
	} {
		var p Prior
		field := c.declare(&p, "f", 0.3, c.shape...)
		q := nodeOf(field, c.node)
		if c.less >= 0 {
			q = func(x ad.Vars) ad.Value { return ops.Sub(nodeOf(field, c.node)(x), nodeOf(field, c.less)(x)) }
		}
		wantLaw(t, fmt.Sprint(c.shape, c.node, c.less), &p, q, distuv.StudentsT{Sigma: 0.3 * c.scale, Nu: 1}.CDF)
	}
}

func TestCauchyWaveletsSpanAnyGrid(t *testing.T) {
	for _, shape := range [][]int{{2}, {11}, {1, 6}, {9, 2}, {3, 5, 4}} {
		var p Prior
		q := p.CauchyWavelets("f", 1, shape...)
		x := must(p.Sample(1))
		n := len(x["f"].Data())
		basis := must(ad.Jacobian(q, x.ZerosLike(), ad.Reverse))[ad.Out]["f"]
		if condition := mat.Cond(mat.NewDense(n, n, basis.Data()), 2); !slices.Equal(valueOf(q, x).Shape(), shape) || !(condition < 1e4) {
			t.Errorf("%v: got the shape %v and the condition number %g", shape, valueOf(q, x).Shape(), condition)
		}
		if err := ad.Check(q, x, ad.CheckOptions{Order: 2}); err != nil {
			t.Error(shape, err)
		}
	}
}

func TestLevelSetsHaveTheirMarginals(t *testing.T) {
	var p Prior
	smooth := p.Matern("f", Matern{Shape: []int{6, 5}, Spacing: []float64{1}, Cutoff: Fixed(0.2), Slope: Fixed(4)})
	soft := p.LevelSet("soft", LevelSet{Field: smooth, Levels: []Quantity{Fixed(1), Fixed(3)}, Thresholds: []float64{0.4}, Width: 0.3})
	wantLaw(t, "two levels", &p, nodeOf(soft, 7), func(y float64) float64 { return distuv.UnitNormal.CDF(0.4 + 0.3*math.Log((y-1)/(3-y))) })
	if err := ad.Check(soft, must(p.Sample(1)), ad.CheckOptions{Order: 2}); err != nil {
		t.Error(err)
	}

	const n = 3000
	quantiles := tensor.FromFunc(func(i []int) float64 { return distuv.UnitNormal.Quantile((float64(i[0]) + 0.5) / n) }, n)
	levels := []float64{1e12, 1e-3, 5}
	sharp := p.LevelSet("sharp", LevelSet{Field: func(x ad.Vars) ad.Value { return x["z"] }, Width: 1e-4,
		Levels: []Quantity{Fixed(levels[0]), Fixed(levels[1]), Fixed(levels[2])}})
	values := valueOf(sharp, tensor.Set{"z": quantiles}).Data()
	for _, level := range levels {
		if share := float64(floats.Count(func(y float64) bool { return math.Abs(y/level-1) < 1e-12 }, values)) / n; math.Abs(share-1.0/3) > 0.005 {
			t.Errorf("the level %g has the share %.3f", level, share)
		}
	}
}

// boxScene is a box of 1 in a field of 0, at a random place. It is seen
// through noise of 0.15, or through a blur of 1.5 nodes and noise of 0.02.
type boxScene struct {
	shape   []int
	blurred bool
}

func (s boxScene) see(field ad.Value) (seen ad.Value, noise float64) {
	if !s.blurred {
		return field, 0.15
	}
	kernel := tensor.FromFunc(func(node []int) float64 {
		weight := 1.0
		for _, i := range node {
			weight *= distuv.Normal{Mu: 3, Sigma: 1.5}.Prob(float64(i))
		}
		return weight
	}, slices.Repeat([]int{7}, len(s.shape))...)
	return ops.Convolve(field, ad.Const(kernel), ops.ConvolveSame), 0.02
}

// box returns the box, grown by a margin.
func (s boxScene) box(seed uint64, margin int) *tensor.Tensor {
	random := rand.New(rand.NewPCG(seed, 7))
	var first, last []int
	for _, n := range s.shape {
		first, last = append(first, n/8+random.IntN(n/4)), append(last, n-1-n/8-random.IntN(n/4))
	}
	return tensor.FromFunc(func(node []int) float64 {
		for axis, i := range node {
			if i < first[axis]-margin || i > last[axis]+margin {
				return 0
			}
		}
		return 1
	}, s.shape...)
}

// declare returns a prior, and the method that suits it. The Matérn field to
// beat infers its own offset, strength, cutoff and slope.
func (s boxScene) declare(p *Prior, kind string) (Quantity, Method) {
	axes := float64(len(s.shape))
	smooth := Matern{Shape: s.shape, Spacing: []float64{1 / float64(s.shape[0])}, Cutoff: Fixed(2), Slope: Fixed(axes + 3)}
	switch kind {
	case "CauchyDifferences":
		return p.CauchyDifferences("f", 0.3, s.shape[0]), GeoVI
	case "CauchyWavelets":
		return p.CauchyWavelets("f", 0.4/(axes*axes), s.shape...), GeoVI
	case "LevelSet":
		return p.LevelSet("set", LevelSet{Field: p.Matern("f", smooth), Levels: []Quantity{p.Normal("low", 0.2, 0.3), p.Normal("high", 0.8, 0.3)}}), MGVI
	}
	smooth.Cutoff, smooth.Slope = p.LogNormal("cutoff", 2, 1), p.Normal("slope", axes+2, 1)
	offset, strength, unit := p.Normal("offset", 0, 1), p.LogNormal("strength", 0.5, 0.3), p.Matern("f", smooth)
	return func(x ad.Vars) ad.Value { return ops.Add(offset(x), ops.Mul(strength(x), unit(x))) }, MGVI
}

// edgeError returns the rms error of the posterior mean within two nodes of
// the edges, and the share of those nodes that mean ± 2 deviations covers.
func (s boxScene) edgeError(tb testing.TB, kind string, boxes uint64) (rms, covered float64) {
	var nodes float64
	for seed := uint64(100); seed < 100+boxes; seed++ { // the priors' settings were chosen on other seeds
		var p Prior
		q, method := s.declare(&p, kind)
		truth, outer, inner := s.box(seed, 0), s.box(seed, 2).Data(), s.box(seed, -2).Data()
		data := valueOf(func(ad.Vars) ad.Value {
			seen, noise := s.see(ad.Const(truth))
			return ops.Add(seen, ops.Scale(ad.Const(normals(rand.New(rand.NewPCG(seed, 8)), s.shape...)), noise))
		}, tensor.Set{})
		model := func(x ad.Vars) Likelihood {
			seen, noise := s.see(q(x))
			return Gaussian(seen, data, tensor.Scalar(noise))
		}
		mean, std, err := must(Run(tb.Context(), &p, model, Options{Method: method, Seed: seed, FinalSamples: 16})).Moments(q)
		must(0, err)
		for i, want := range truth.Data() {
			if off := mean.Data()[i] - want; outer[i] != inner[i] {
				nodes, rms = nodes+1, rms+off*off
				if math.Abs(off) < 2*std.Data()[i] {
					covered++
				}
			}
		}
	}
	return math.Sqrt(rms / nodes), covered / nodes
}

func TestEdgesAreRecoveredBetterThanByMatern(t *testing.T) {
	if testing.Short() {
		t.Skip("runs 12 inferences")
	}
	for _, c := range []struct {
		scene boxScene
		kinds []string
	}{
		{boxScene{[]int{100}, true}, []string{"CauchyDifferences", "LevelSet"}},
		{boxScene{[]int{20, 20}, false}, []string{"CauchyWavelets", "LevelSet"}},
	} {
		smooth, _ := c.scene.edgeError(t, "Matern", 2)
		for _, kind := range c.kinds {
			if got, _ := c.scene.edgeError(t, kind, 2); !(got < 0.8*smooth) {
				t.Errorf("%s on %v: off by %.3f at the edges, and Matérn by %.3f", kind, c.scene, got, smooth)
			}
		}
	}
}

func BenchmarkEdges(b *testing.B) {
	for _, scene := range []boxScene{{[]int{100}, false}, {[]int{100}, true}, {[]int{20, 20}, false}, {[]int{20, 20}, true}, {[]int{12, 12, 12}, false}} {
		for _, kind := range []string{"Matern", "CauchyDifferences", "CauchyWavelets", "LevelSet"} {
			if kind == "CauchyDifferences" && len(scene.shape) > 1 {
				continue
			}
			b.Run(fmt.Sprint(scene, kind), func(b *testing.B) {
				for b.Loop() {
					rms, covered := scene.edgeError(b, kind, 4)
					b.ReportMetric(rms, "edge-error")
					b.ReportMetric(covered, "covered")
				}
			})
		}
	}
}
