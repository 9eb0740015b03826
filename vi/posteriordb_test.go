package vi

import (
	"encoding/csv"
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

var chainSeeds = flag.Int("seeds", 1, "seeds for each test of NUTS against a known answer")

// publishedData has the members of all four data sets.
type publishedData struct {
	X, Y, Sigma []float64
	Counts      []float64 `json:"k"`
	Lags        int       `json:"K"`
}

var publishedModels = map[string]func(p *Prior, d publishedData) (Model, func(ad.Vars) ad.Vars){
	"eight_schools": func(p *Prior, d publishedData) (Model, func(ad.Vars) ad.Vars) {
		mu, tau, t := p.Normal("mu", 0, 5), p.HalfCauchy("tau", 5), p.Normal("t", 0, 1, len(d.Y))
		theta := func(x ad.Vars) ad.Value { return ops.Add(mu(x), ops.Mul(tau(x), t(x))) }
		model := func(x ad.Vars) Likelihood {
			return Gaussian(theta(x), tensor.Vector(d.Y...), tensor.Vector(d.Sigma...))
		}
		return model, func(x ad.Vars) ad.Vars { return ad.Vars{"mu": mu(x), "tau": tau(x), "theta": theta(x)} }
	},
	"gp_regr": func(p *Prior, d publishedData) (Model, func(ad.Vars) ad.Vars) {
		rho, alpha, sigma := p.Gamma("rho", 25, 4), p.HalfNormal("alpha", 2), p.HalfNormal("sigma", 1)
		model := func(x ad.Vars) Likelihood {
			return JointGaussian(ad.Const(tensor.Zeros(len(d.Y))), squaredExponential(d.X, rho(x), alpha(x), sigma(x)), tensor.Vector(d.Y...))
		}
		return model, func(x ad.Vars) ad.Vars { return ad.Vars{"rho": rho(x), "alpha": alpha(x), "sigma": sigma(x)} }
	},
	"gp_pois_regr": func(p *Prior, d publishedData) (Model, func(ad.Vars) ad.Vars) {
		rho, alpha, t := p.Gamma("rho", 25, 4), p.HalfNormal("alpha", 2), p.Normal("t", 0, 1, len(d.X))
		f := func(x ad.Vars) ad.Value {
			return ops.MatMul(ops.Cholesky(squaredExponential(d.X, rho(x), alpha(x), ad.Scalar(1e-10))), t(x))
		}
		model := func(x ad.Vars) Likelihood { return PoissonLog(f(x), tensor.Vector(d.Counts...)) }
		return model, func(x ad.Vars) ad.Vars { return ad.Vars{"rho": rho(x), "alpha": alpha(x), "f": f(x)} }
	},
	"arK": func(p *Prior, d publishedData) (Model, func(ad.Vars) ad.Vars) {
		alpha, beta, sigma := p.Normal("alpha", 0, 10), p.Normal("beta", 0, 10, d.Lags), p.HalfCauchy("sigma", 2.5)
		past := ad.Const(tensor.FromFunc(func(i []int) float64 { return d.Y[d.Lags+i[0]-1-i[1]] }, len(d.Y)-d.Lags, d.Lags))
		model := func(x ad.Vars) Likelihood {
			return GaussianUnknownNoise(ops.Add(alpha(x), ops.MatMul(past, beta(x))), sigma(x), tensor.Vector(d.Y[d.Lags:]...))
		}
		return model, func(x ad.Vars) ad.Vars { return ad.Vars{"alpha": alpha(x), "beta": beta(x), "sigma": sigma(x)} }
	},
}

func squaredExponential(at []float64, length, deviation, nugget ad.Value) ad.Value {
	squares := ad.Const(tensor.FromFunc(func(i []int) float64 { return -0.5 * (at[i[0]] - at[i[1]]) * (at[i[0]] - at[i[1]]) }, len(at), len(at)))
	return ops.Add(ops.Mul(ops.Square(deviation), ops.Exp(ops.Div(squares, ops.Square(length)))), ops.Mul(nugget, ops.Equal(squares, ad.Scalar(0))))
}

func TestNUTSMatchesPosteriorDB(t *testing.T) {
	for name, define := range publishedModels {
		t.Run(name, func(t *testing.T) {
			if *chainSeeds == 1 && name == "gp_pois_regr" {
				t.Skip("it takes a million gradients, so it runs only with -seeds 2 or more")
			}
			var data publishedData
			must(0, json.Unmarshal(must(os.ReadFile(refdata.Path(t, "posteriordb/"+name+"/data.json"))), &data))
			reference := must(csv.NewReader(strings.NewReader(string(must(os.ReadFile(refdata.Path(t, "posteriordb/"+name+"/reference.csv")))))).ReadAll())[1:]
			var prior Prior
			model, quantities := define(&prior, data)
			for seed := range *chainSeeds {
				p := must(Run(t.Context(), &prior, model, Options{Method: NUTS, Seed: uint64(seed)}))
				rows, worstMean, worstStd, fewest, evaluations := must(p.Summary(quantities)).Rows, 0.0, 0.0, math.Inf(1), 0
				for _, want := range reference {
					got := rows[slices.IndexFunc(rows, func(r SummaryRow) bool { return r.Name == countedFromZero(want[0]) })]
					number := func(column int) float64 { return must(strconv.ParseFloat(want[column], 64)) }
					worstMean = max(worstMean, math.Abs(got.Mean-number(1))/math.Hypot(got.MeanError, number(6)))
					worstStd, fewest = max(worstStd, math.Abs(got.Std/number(2)-1)), min(fewest, got.BulkSize)
				}
				for _, it := range p.History {
					evaluations += it.Evaluations
				}
				t.Logf("seed %d: means within %.1f errors, deviations within %.1f%%, %.0f effective draws, %d evaluations, %d divergences, %v",
					seed, worstMean, 100*worstStd, fewest, evaluations, p.Divergences(), p.Status)
				if !(worstMean < 4 && worstStd < 0.1) || p.Len() != 4000 {
					t.Errorf("seed %d is off, with %d draws: %q", seed, p.Len(), p.Warnings())
				}
			}
		})
	}
}

// countedFromZero turns Stan's "beta[1]" into "beta[0]".
func countedFromZero(name string) string {
	if base, index, ok := strings.Cut(strings.TrimSuffix(name, "]"), "["); ok {
		return fmt.Sprintf("%s[%d]", base, must(strconv.Atoi(index))-1)
	}
	return name
}
