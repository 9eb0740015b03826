package vi

import (
	"errors"
	"flag"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi/internal/nuts"
)

// ChainSeeds is exported for the tests outside the package.
var ChainSeeds = flag.Int("seeds", 1, "seeds for each test of NUTS against a known answer")

// In a linear model with a diagonal or a Hartley response, each mode's posterior is known.
func TestNUTSSamplesLinearModelsOfAnyWidth(t *testing.T) {
	for _, c := range []struct {
		name           string
		size, informed int
		narrowest      float64
		rotated        bool
	}{
		{"dense", 12, 12, 1e-8, true},
		{"low rank", 512, 40, 1e-4, true},
		{"diagonal", 320, 320, 1e-2, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			if testing.Short() && c.size > smallModel {
				t.Skip("it takes some seconds")
			}
			var prior Prior
			field := prior.Normal("field", 0, 1, c.size)
			modes := func(x ad.Vars) ad.Value {
				if c.rotated {
					return ops.Scale(ops.Hartley(field(x)), 1/math.Sqrt(float64(c.size)))
				}
				return field(x)
			}
			sigma := tensor.FromFunc(func(i []int) float64 { return math.Pow(c.narrowest, float64(i[0]+1)/float64(c.informed)) }, c.informed)
			model := func(x ad.Vars) Likelihood {
				return Gaussian(ops.Slice(modes(x), 0, 0, c.informed, 1), tensor.Full(1, c.informed), sigma)
			}
			p := must(Run(t.Context(), &prior, model, Options{Method: NUTS, Samples: 800, WarmUp: 100}))
			rows := must(p.Summary(func(x ad.Vars) ad.Vars { return ad.Vars{"mode": modes(x)} })).Rows
			var means, stds float64 // mean squares, in Monte Carlo errors
			for i, r := range rows {
				mean, std := 0.0, 1.0
				if i < c.informed {
					mean = 1 / (1 + sigma.At(i)*sigma.At(i))
					std = sigma.At(i) * math.Sqrt(mean)
				}
				meanOff, stdOff := (r.Mean-mean)/r.MeanError, (r.Std-std)/r.StdError
				means, stds = means+meanOff*meanOff/float64(c.size), stds+stdOff*stdOff/float64(c.size)
			}
			steps := p.chains.total(statisticSteps) / p.Len()
			if limit := 1.15 + 4*math.Sqrt(2/float64(c.size)); !(max(means, stds) < limit) || steps > 32 || p.Divergences() > 0 {
				t.Errorf("the mean squares are %.2f and %.2f, with %d steps a draw: %q", means, stds, steps, p.Warnings())
			}
		})
	}
}

func TestNUTSFlagsWhatItCannotSample(t *testing.T) {
	peaks := func(centre float64) func(p *Prior) Model {
		return func(p *Prior) Model { // at centre ± 1, and the start is nearer to one
			a := p.Normal("a", 0, 1)
			return func(x ad.Vars) Likelihood {
				return Gaussian(ops.Square(ops.Shift(a(x), -centre)), tensor.Scalar(1), tensor.Scalar(0.03))
			}
		}
	}
	funnel := func(p *Prior) Model { // Neal's: the effects are normal with that scale
		logScale, effects := p.Normal("log scale", 0, 1.5), p.Normal("effects", 0, 20, 3)
		return func(x ad.Vars) Likelihood {
			return GaussianUnknownNoise(effects(x), ops.Exp(logScale(x)), tensor.Zeros(3))
		}
	}
	for _, c := range []struct {
		name, want string
		options    Options
		define     func(p *Prior) Model
	}{
		{"two even peaks", "R-hat", Options{}, peaks(0)},
		{"two uneven peaks", "R-hat", Options{}, peaks(0.7)},
		{"a funnel", "funnel", Options{}, funnel},
		{"a funnel with long steps", "diverged", Options{TargetAcceptance: 0.6, Thin: 1, WarmUp: 100, Samples: 1000}, funnel},
		{"a low depth limit", "depth limit of 1", Options{MaxDepth: 1, Samples: 400, WarmUp: 50}, peaks(5)},
		{"few draws", "draw more", Options{Samples: 40, WarmUp: 50}, peaks(5)},
	} {
		t.Run(c.name, func(t *testing.T) {
			if *ChainSeeds == 1 && c.name == "a funnel" {
				t.Skip("it takes a million gradients, so it runs only with -seeds 2 or more")
			}
			var prior Prior
			model, o := c.define(&prior), c.options
			for seed := range *ChainSeeds {
				o.Method, o.Seed = NUTS, uint64(seed)
				p := must(Run(t.Context(), &prior, model, o))
				if p.Status != Unmixed || p.Converged || !strings.Contains(strings.Join(p.Warnings(), ""), c.want) {
					t.Errorf("seed %d is %v: %q", seed, p.Status, p.Warnings())
				}
			}
		})
	}
}

// The model works only for a > 0, and so not at the start. The data say nothing,
// which leaves a half-normal.
func TestNUTSTakesAFailureAsADivergence(t *testing.T) {
	failing := &ad.Op{
		Name: "solve", JVP: func(_ ad.Value, _, tangents []ad.Value) ad.Value { return tangents[0] },
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			if copy(out.Data(), args[0].Data()); out.Item() <= 0 {
				return errors.New("no solution")
			}
			return nil
		},
	}
	for name, f := range map[string]func(ad.Value) ad.Value{"NaN": ops.Log, "error": func(a ad.Value) ad.Value { return failing.Apply(a) }} {
		var prior Prior
		a := prior.Normal("a", 0, 1)
		run := func(sign float64) (*Posterior, error) {
			return Run(t.Context(), &prior, func(x ad.Vars) Likelihood {
				return Gaussian(f(ops.Minimum(a(x), ad.Scalar(sign*100))), tensor.Scalar(0), tensor.Scalar(1e6))
			}, Options{Method: NUTS, WarmUp: 100})
		}
		p := must(run(1))
		r := must(p.Summary(nil)).Rows[0]
		if math.Abs(r.Mean-math.Sqrt(2/math.Pi)) > 4*r.MeanError || p.Divergences() == 0 || !strings.Contains(strings.Join(p.Warnings(), ""), "failed or gave NaN") {
			t.Errorf("%s: %+v, %q", name, r, p.Warnings())
		}
		if _, err := run(-1); err == nil || !strings.Contains(err.Error(), "fails at the start") {
			t.Errorf("%s: a model that fails everywhere gave %v", name, err)
		}
	}
}

func TestNUTSRefusesBadOptions(t *testing.T) {
	f := newFieldProblem(4)
	for want, o := range map[string]Options{
		"-1 samples": {Samples: -1}, "chains (-2)": {Chains: -2}, "depth limit": {MaxDepth: 99}, "target acceptance": {TargetAcceptance: 1},
		"point estimates": {PointEstimates: []string{"cutoff"}}, "memory": {Samples: math.MaxInt},
	} {
		o.Method = NUTS
		if _, err := f.run(o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestThinningFollowsTheAutocorrelation(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 7))
	for _, c := range []struct {
		correlation, steps float64
		want               int
	}{{0, 10, 1}, {0.5, 10, 1}, {0.7, 10, 4}, {0.7, 100, 2}, {0.99, 10, 6}} { // 0.7 takes 5.7 moves for an independent draw
		chains := make([][]nuts.Point, 4)
		for i := range chains {
			for x := 0.0; len(chains[i]) < 5000; x = c.correlation*x + random.NormFloat64() {
				chains[i] = append(chains[i], nuts.Point{X: []float64{random.NormFloat64(), x}})
			}
		}
		if got := thinning(chains, c.steps); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}
