package vi

import (
	"flag"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

var methods = []Method{MGVI, GeoVI, MAP}

// linearProblem is data = matrix·(scale·x) + noise, for standard normal x.
type linearProblem struct {
	matrix             *tensor.Tensor
	scale, sigma, data []float64
	scalars            bool // each value is a parameter of its own
}

func (l linearProblem) run(t *testing.T, o Options) (*Posterior, error) {
	var prior Prior
	var parts []Quantity
	if l.scalars {
		for i := range l.scale {
			parts = append(parts, prior.Normal(fmt.Sprint("x", i), 0, 1, 1))
		}
	} else {
		parts = append(parts, prior.Normal("x", 0, 1, len(l.scale)))
	}
	return Run(t.Context(), &prior, func(x ad.Vars) Likelihood {
		var values []ad.Value
		for _, part := range parts {
			values = append(values, part(x))
		}
		scaled := ops.Mul(ops.Concatenate(0, values...), ad.Const(tensor.Vector(l.scale...)))
		return Gaussian(ops.MatMul(ad.Const(l.matrix), scaled), tensor.Vector(l.data...), tensor.Vector(l.sigma...))
	}, o)
}

func exactly(x float64) *big.Float { return big.NewFloat(x).SetPrec(256) }

func addProduct(sum *big.Float, sign float64, a, b *big.Float) {
	product := exactly(sign)
	sum.Add(sum, product.Mul(product, a).Mul(product, b))
}

// distances returns how far each x is from the minimum of |J·x − b|² + |x − c|²,
// in posterior deviations (2-norm). It eliminates in 256 bits.
func (l linearProblem) distances(xs, bs, cs [][]float64) []float64 {
	n := len(l.scale)
	system := make([][]*big.Float, n) // M, and beside it each gradient
	for i := range system {
		for range n {
			system[i] = append(system[i], exactly(0))
		}
		system[i][i] = exactly(1)
		for k, x := range xs {
			gradient := exactly(x[i])
			system[i] = append(system[i], gradient.Sub(gradient, exactly(cs[k][i])))
		}
	}
	for datum, sigma := range l.sigma {
		var row []*big.Float // of J, and beside it each misfit
		for i, scale := range l.scale {
			entry := exactly(l.matrix.At(datum, i))
			row = append(row, entry.Mul(entry, exactly(scale)).Quo(entry, exactly(sigma)))
		}
		for k, x := range xs {
			row = append(row, exactly(-bs[k][datum]))
			for i := range n {
				addProduct(row[n+k], 1, row[i], exactly(x[i]))
			}
		}
		for i := range n {
			for j := i; j < len(row); j++ {
				addProduct(system[i][j], 1, row[i], row[j])
			}
		}
	}
	squares := make([]float64, len(xs))
	for i, row := range system {
		for j := i + 1; j < len(row); j++ {
			factor := new(big.Float).Quo(row[j], row[i])
			if j >= n {
				square, _ := factor.Mul(factor, row[j]).Float64()
				squares[j-n] += square
				continue
			}
			for k := j; k < len(row); k++ {
				addProduct(system[j][k], -1, factor, row[k])
			}
		}
	}
	for k := range squares {
		squares[k] = math.Sqrt(squares[k])
	}
	return squares
}

// worst returns the largest distance of the mean or a residual from its closed form.
func (l linearProblem) worst(p *Posterior, seed uint64) float64 {
	n, m := len(l.scale), len(l.data)
	xs, bs, cs := [][]float64{p.mean}, [][]float64{floats.DivTo(make([]float64, m), l.data, l.sigma)}, [][]float64{make([]float64, n)}
	for pair := range p.residuals.count() / 2 {
		r, noise, xi := make([]float64, n), make([]float64, m), make([]float64, n)
		p.residuals.halfDifference(r, pair)
		fillNormal(noise, seed, fmt.Sprint("data ", pair))
		fillNormal(xi, seed, fmt.Sprint("parameters ", pair))
		xs, bs, cs = append(xs, r), append(bs, noise), append(cs, xi)
	}
	return slices.Max(l.distances(xs, bs, cs))
}

// randomLinearProblem has a posterior that is up to 1e11 times narrower than its prior.
func randomLinearProblem(random *rand.Rand, largest int) linearProblem {
	n := 1 + random.IntN([]int{4, 24, largest, largest}[random.IntN(4)])
	m := 1 + random.IntN([]int{3, n, 3 * n}[random.IntN(3)])
	l := linearProblem{matrix: normals(random, m, n), scalars: n <= 30 && random.IntN(2) == 0}
	if random.IntN(3) == 0 { // nearly collinear columns
		spread := math.Pow(10, -8*random.Float64())
		l.matrix = tensor.FromFunc(func(i []int) float64 { return l.matrix.At(i[0], 0) + spread*l.matrix.At(i...) }, m, n)
	}
	decades := 11 * math.Sqrt(random.Float64())
	ofPrior := decades * float64(random.IntN(3)) / 2
	powers := func(count int, decades float64) []float64 {
		kind := random.IntN(3) // all at the extreme, half of them, or spread evenly
		return tensor.FromFunc(func([]int) float64 {
			return math.Pow(10, decades*[]float64{1, float64(random.IntN(2)), random.Float64()}[kind])
		}, count).Data()
	}
	l.scale, l.sigma = powers(n, ofPrior), powers(m, ofPrior-decades)
	truth := floats.MulTo(make([]float64, n), l.scale, normals(random, n).Data())
	for i, sigma := range l.sigma {
		l.data = append(l.data, floats.Dot(l.matrix.Data()[i*n:][:n], truth)+sigma*random.NormFloat64())
	}
	return l
}

var (
	linearProblems = flag.Int("linear", 40, "the number of problems in TestLinearPosteriorsOfAnyWidth")
	linearSize     = flag.Int("size", 48, "the most parameters in TestLinearPosteriorsOfAnyWidth")
)

func TestLinearPosteriorsOfAnyWidth(t *testing.T) {
	count, worst := *linearProblems, 0.0
	if testing.Short() {
		count = 5
	}
	for seed := range uint64(count) {
		l := randomLinearProblem(rand.New(rand.NewPCG(seed, 8)), *linearSize)
		// The mean may miss by the default tolerance.
		allowed := math.Sqrt(float64(min(len(l.scale), len(l.data))) / 200)
		for _, method := range methods {
			p, err := l.run(t, Options{Method: method, Seed: seed})
			if err != nil {
				t.Errorf("seed %d, %v: %v", seed, method, err)
				continue
			}
			off := l.worst(p, seed)
			if worst = max(worst, off); !(off <= allowed) || !p.Converged || len(p.Warnings()) > 0 {
				t.Errorf("seed %d, %v, J of %v: off by %.3g deviations; %v %q", seed, method, l.matrix.Shape(), off, p.Status, p.Warnings())
			}
		}
	}
	t.Logf("no mean or sample is off by more than %.2g deviations (2-norm)", worst)
}

// wantMoments checks a mean to a share of the deviation, and that to its sampling error.
func wantMoments(t *testing.T, p *Posterior, q Quantity, mean, std, share float64) {
	t.Helper()
	got, spread, err := p.Moments(q)
	if err != nil {
		t.Fatal(err)
	}
	if !(math.Abs(got.Item()-mean) <= share*std) || p.Len() > 1 && !(math.Abs(spread.Item()/std-1) <= 0.05+3.5/math.Sqrt(float64(p.Len()))) || !p.Converged {
		t.Errorf("got %.12g ± %.3g from %d samples, want %.12g ± %.3g; %v, %q", got.Item(), spread.Item(), p.Len(), mean, std, p.Status, p.Warnings())
	}
}

// eachMethod runs a model by every method, with enough samples to judge a deviation.
func eachMethod(t *testing.T, name string, prior *Prior, model Model, check func(*testing.T, *Posterior)) {
	for _, method := range methods {
		t.Run(name+"/"+method.String(), func(t *testing.T) {
			p, err := Run(t.Context(), prior, model, Options{Method: method, FinalSamples: 400})
			if err != nil {
				t.Fatal(err)
			}
			check(t, p)
		})
	}
}

func warnsOf(p *Posterior, kind WarningKind, part string) bool {
	return slices.ContainsFunc(p.WarningsWithKinds(), func(w Warning) bool { return w.Kind == kind && strings.Contains(w.Text, part) })
}

func warns(p *Posterior, part string) bool {
	return slices.ContainsFunc(p.Warnings(), func(w string) bool { return strings.Contains(w, part) })
}

func TestOnePreciseDatum(t *testing.T) {
	var prior Prior
	a := prior.Normal("a", 0, 1)
	for _, sigma := range []float64{1e-8, 1e-11} {
		eachMethod(t, fmt.Sprint(sigma), &prior, func(x ad.Vars) Likelihood {
			return Gaussian(a(x), tensor.Scalar(40), tensor.Scalar(sigma))
		}, func(t *testing.T, p *Posterior) {
			if wantMoments(t, p, a, 40, sigma, 0.01); len(p.Warnings()) != 1 || !warnsOf(p, WarnPrior, `"a" lies 40 prior deviations`) {
				t.Error(p.Warnings())
			}
		})
	}
}

func TestALineFarFromItsOrigin(t *testing.T) {
	const n, sigma, width = 1000, 0.1, 1000
	random := rand.New(rand.NewPCG(9, 9))
	xs := tensor.FromFunc(func([]int) float64 { return 2000 + 10*random.NormFloat64() }, n)
	ys := tensor.FromFunc(func(i []int) float64 { return 3 + 0.5*xs.At(i...) + sigma*random.NormFloat64() }, n)
	// The priors shift this least-squares line by under 1e-5 deviations.
	centre, level := floats.Sum(xs.Data())/n, floats.Sum(ys.Data())/n
	var xx, xy float64
	for i, x := range xs.Data() {
		xx, xy = xx+(x-centre)*(x-centre), xy+(x-centre)*(ys.At(i)-level)
	}
	var prior Prior
	intercept, slope := prior.Normal("intercept", 0, width), prior.Normal("slope", 0, width)
	eachMethod(t, "line", &prior, func(x ad.Vars) Likelihood {
		return Gaussian(ops.Add(intercept(x), ops.Mul(slope(x), ad.Const(xs))), ys, tensor.Scalar(sigma))
	}, func(t *testing.T, p *Posterior) {
		wantMoments(t, p, slope, xy/xx, sigma/math.Sqrt(xx), 0.01)
		wantMoments(t, p, intercept, level-centre*xy/xx, sigma*math.Sqrt(1.0/n+centre*centre/xx), 0.01)
		if len(p.Warnings()) > 0 {
			t.Error(p.Warnings())
		}
	})
}

// Each Hartley mode is a problem of its own, so the closed form needs no matrix.
func TestLargeStiffFields(t *testing.T) {
	skipStatistics(t)
	for name, c := range map[string]struct {
		n     int
		sigma func(mode int) float64
	}{
		"three precise data":   {4096, func(i int) float64 { return map[bool]float64{true: 1e-11, false: 0.3 + float64(i)/10}[i%1500 == 7] }},
		"all precise":          {2048, func(i int) float64 { return 1e-11 * (2 + math.Sin(float64(i))) }},
		"half precise":         {2048, func(i int) float64 { return []float64{1e-10, 1e3}[i%2] }},
		"every width":          {256, func(i int) float64 { return math.Pow(10, -11*float64(i)/255) }},
		"widths down to 1e-05": {256, func(i int) float64 { return math.Pow(10, -5*float64(i)/255) }},
	} {
		var prior Prior
		field := prior.Normal("field", 0, 1, c.n)
		modes := func(x ad.Vars) ad.Value { return ops.Scale(ops.Hartley(field(x)), 1/math.Sqrt(float64(c.n))) }
		sigma := tensor.FromFunc(func(i []int) float64 { return c.sigma(i[0]) }, c.n)
		random := rand.New(rand.NewPCG(3, 3))
		data := tensor.FromFunc(func(i []int) float64 { return math.Hypot(1, sigma.At(i...)) * random.NormFloat64() }, c.n)
		for _, method := range methods {
			t.Run(name+"/"+method.String(), func(t *testing.T) {
				p := must(Run(t.Context(), &prior, func(x ad.Vars) Likelihood { return Gaussian(modes(x), data, sigma) }, Options{Method: method}))
				mean, std, err := p.Moments(modes)
				var off, variance float64
				for i, s := range sigma.Data() {
					want := s / math.Hypot(1, s)
					off = max(off, math.Abs(mean.At(i)-data.At(i)/(1+s*s))/want)
					variance += math.Pow(std.At(i)/want, 2) / float64(c.n)
				}
				if err != nil || !(off < 0.2) || method != MAP && !(math.Abs(variance-1) < 0.15) || len(p.Warnings()) > 0 {
					t.Errorf("a mean is off by %.3g deviations, and the variance by a factor %.3g; %v, %q, %v", off, variance, err, p.Warnings(), p.History)
				}
			})
		}
	}
}

// The mode of a + b = 1.5 with equal priors has a = b.
func TestTheModeFollowsANarrowCurvedValley(t *testing.T) {
	var prior Prior
	a, b := prior.Uniform("a", 0, 1), prior.Uniform("b", 0, 1)
	for _, sigma := range []float64{1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8, 1e-11} {
		p := must(Run(t.Context(), &prior, func(x ad.Vars) Likelihood {
			return Gaussian(ops.Add(a(x), b(x)), tensor.Scalar(1.5), tensor.Scalar(sigma))
		}, Options{Method: MAP, Start: tensor.Set{"a": tensor.Scalar(2)}}))
		if got := valueOf(a, p.Mean).Item(); math.Abs(got-0.75) > 0.01 || !p.Converged {
			t.Errorf("sigma %g: a = %g; %q", sigma, got, p.Warnings())
		}
	}
}

func TestWhatFloat64CannotResolveIsReported(t *testing.T) {
	for _, c := range []struct{ centre, sigma float64 }{{0, 1e-17}, {0, 1e-30}, {0, 1e-100}, {1e9, 1e-9}} {
		var prior Prior
		a := prior.Normal("a", c.centre, 1, 3)
		for _, method := range methods {
			p, err := Run(t.Context(), &prior, func(x ad.Vars) Likelihood {
				return Gaussian(ops.Mean(a(x)), tensor.Scalar(c.centre+0.7), tensor.Scalar(c.sigma))
			}, Options{Method: method})
			if err == nil && !warnsOf(p, WarnRounding, "too narrow for float64") {
				t.Errorf("%v, %v: %q", c, method, p.Warnings())
			}
		}
	}
}

func TestAStiffRunIsTheSameOnAnyRanksAndWhenResumed(t *testing.T) {
	l := linearProblem{matrix: normals(rand.New(rand.NewPCG(1, 1)), 2, 30), scale: slices.Repeat([]float64{1}, 30), sigma: []float64{1e-9, 1}, data: []float64{1, 2}}
	for _, method := range methods {
		o := Options{Method: method, EarlySamples: []int{2}, FinalSamples: 10}
		want := must(l.run(t, o))
		o = resumable(t, o)
		for range want.History {
			got, errs := onRanks(2, func(c *Cluster) (*Posterior, error) {
				o := o
				o.Cluster, o.Callback = c, func(*Posterior) error { return ErrStop }
				return l.run(t, o)
			})
			wantSameBits(t, must(got[1], errs[1]), must(Load(o.Checkpoint.Path)))
		}
		wantSameBits(t, must(Load(o.Checkpoint.Path)), want)
	}
}
