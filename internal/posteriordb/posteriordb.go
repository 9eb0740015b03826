// Package posteriordb holds four models of github.com/stan-dev/posteriordb, on
// which the sampler is tested and timed.
package posteriordb

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// Names lists the models, by their folders among the reference data.
var Names = []string{"eight_schools", "gp_regr", "gp_pois_regr", "arK"}

// Problem is a model with its data.
type Problem struct {
	Prior vi.Prior
	Model vi.Model
	// Quantities are those that the reference draws hold.
	Quantities quantities
}

type quantities = func(ad.Vars) ad.Vars

// Load returns the model that a folder is named after, with the data in it.
func Load(dir string) (*Problem, error) {
	define, path := definitions[filepath.Base(dir)], filepath.Join(dir, "data.json")
	if define == nil {
		return nil, fmt.Errorf("there is no model %q: choose from %q", filepath.Base(dir), Names)
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var d data
	if err := json.Unmarshal(text, &d); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	p := &Problem{}
	p.Model, p.Quantities = define(&p.Prior, d)
	return p, nil
}

// data has the members of all four data sets.
type data struct {
	X, Y, Sigma []float64
	Counts      []float64 `json:"k"`
	Lags        int       `json:"K"`
}

var definitions = map[string]func(p *vi.Prior, d data) (vi.Model, quantities){
	"eight_schools": func(p *vi.Prior, d data) (vi.Model, quantities) {
		mu, tau, t := p.Normal("mu", 0, 5), p.HalfCauchy("tau", 5), p.Normal("t", 0, 1, len(d.Y))
		theta := func(x ad.Vars) ad.Value { return ops.Add(mu(x), ops.Mul(tau(x), t(x))) }
		model := func(x ad.Vars) vi.Likelihood {
			return vi.Gaussian(theta(x), tensor.Vector(d.Y...), tensor.Vector(d.Sigma...))
		}
		return model, func(x ad.Vars) ad.Vars { return ad.Vars{"mu": mu(x), "tau": tau(x), "theta": theta(x)} }
	},
	"gp_regr": func(p *vi.Prior, d data) (vi.Model, quantities) {
		rho, alpha, sigma := p.Gamma("rho", 25, 4), p.HalfNormal("alpha", 2), p.HalfNormal("sigma", 1)
		model := func(x ad.Vars) vi.Likelihood {
			return vi.JointGaussian(ad.Const(tensor.Zeros(len(d.Y))), squaredExponential(d.X, rho(x), alpha(x), sigma(x)), tensor.Vector(d.Y...))
		}
		return model, func(x ad.Vars) ad.Vars { return ad.Vars{"rho": rho(x), "alpha": alpha(x), "sigma": sigma(x)} }
	},
	"gp_pois_regr": func(p *vi.Prior, d data) (vi.Model, quantities) {
		rho, alpha, t := p.Gamma("rho", 25, 4), p.HalfNormal("alpha", 2), p.Normal("t", 0, 1, len(d.X))
		f := func(x ad.Vars) ad.Value {
			return ops.MatMul(ops.Cholesky(squaredExponential(d.X, rho(x), alpha(x), ad.Scalar(1e-10))), t(x))
		}
		model := func(x ad.Vars) vi.Likelihood { return vi.PoissonLog(f(x), tensor.Vector(d.Counts...)) }
		return model, func(x ad.Vars) ad.Vars { return ad.Vars{"rho": rho(x), "alpha": alpha(x), "f": f(x)} }
	},
	"arK": func(p *vi.Prior, d data) (vi.Model, quantities) {
		alpha, beta, sigma := p.Normal("alpha", 0, 10), p.Normal("beta", 0, 10, d.Lags), p.HalfCauchy("sigma", 2.5)
		past := ad.Const(tensor.FromFunc(func(i []int) float64 { return d.Y[d.Lags+i[0]-1-i[1]] }, len(d.Y)-d.Lags, d.Lags))
		model := func(x ad.Vars) vi.Likelihood {
			return vi.GaussianUnknownNoise(ops.Add(alpha(x), ops.MatMul(past, beta(x))), sigma(x), tensor.Vector(d.Y[d.Lags:]...))
		}
		return model, func(x ad.Vars) ad.Vars { return ad.Vars{"alpha": alpha(x), "beta": beta(x), "sigma": sigma(x)} }
	},
}

func squaredExponential(at []float64, length, deviation, nugget ad.Value) ad.Value {
	squares := ad.Const(tensor.FromFunc(func(i []int) float64 { return -0.5 * (at[i[0]] - at[i[1]]) * (at[i[0]] - at[i[1]]) }, len(at), len(at)))
	return ops.Add(ops.Mul(ops.Square(deviation), ops.Exp(ops.Div(squares, ops.Square(length)))), ops.Mul(nugget, ops.Equal(squares, ad.Scalar(0))))
}
