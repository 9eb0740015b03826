package radiative

import (
	"math"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

func TestSourceFollowsThePapersFormula(t *testing.T) {
	g := Grid{[3]int{9, 8, 15}, paperSize}
	prior := NewSourcePrior(g, PaperPriors())
	theta := must(prior.Sample(3))
	p := map[string]float64{}
	for name, law := range PaperPriors() {
		variance := math.Log(1 + law.Std*law.Std/(law.Mean*law.Mean))
		p[name] = law.Mean * math.Exp(math.Sqrt(variance)*theta[name].Item()-variance/2)
	}
	want := onNodes(g, func(x, y, z float64) float64 {
		low, up := p["z_cen"]-p["w"]/2, p["z_cen"]+p["w"]/2
		fz := 1/(1+math.Exp(-2*p["k"]*(z-low))) - 1/(1+math.Exp(-2*p["k"]*(z-up)))
		x, y = (x-p["x_cen"])/p["sigma_x"], (y-p["y_cen"])/p["sigma_y"]
		return p["c1"] * fz * math.Exp(-0.5*x*x-0.5*y*y)
	})
	field := matern(&vi.Prior{}, grid.Grid(g), vi.Matern{Cutoff: vi.Fixed(p["cutoff"]), Slope: vi.Fixed(p["slope"])})
	for node, phi := range must(ad.Eval(field, theta))[ad.Out].Data() {
		want.Data()[node] *= math.Exp(p["c2"] * phi)
	}
	if d := distance(must(ad.Eval(prior.Source, theta))[ad.Out], want); !(d < 1e-12) {
		t.Errorf("the source is %g away from the formula", d)
	}
}

func TestModelDerivatives(t *testing.T) {
	g := Grid{[3]int{5, 5, 5}, paperSize}
	priors := PaperPriors().with(Priors{"c1": {1, 0.2}, "k": {1, 0.1}})
	prior := NewSourcePrior(g, priors)
	medium := must(g.Medium(tensor.Scalar(0.1), tensor.Scalar(10), tensor.Scalar(0.5)))
	response := must(NewResponse(medium, multigrid.Dirichlet(), multigrid.Options{Cycles: 2}))
	model := func(theta ad.Vars) ad.Value { return response.Apply(prior.Source(theta)) }
	succeed(t, ad.Check(model, must(prior.Sample(1)), ad.CheckOptions{}))
}

// A sine that vanishes on the faces is an eigenfunction of the operator.
func TestResponseOfAnEigenfunction(t *testing.T) {
	g, mua, reduced := Grid{[3]int{25, 17, 21}, [3]float64{3, 2, 1}}, 0.3, 20*(1-0.8)
	medium := must(g.Medium(tensor.Scalar(mua), tensor.Scalar(20), tensor.Scalar(0.8)))
	q := onNodes(g, func(x, y, z float64) float64 {
		return math.Sin(math.Pi*x/3) * math.Sin(math.Pi*y/2) * math.Sin(math.Pi*z)
	})
	eigenvalue := mua + math.Pi*math.Pi*(1.0/9+1.0/4+1)/(3*(mua+reduced))
	response := must(NewResponse(medium, multigrid.Dirichlet(), multigrid.Options{Tolerance: 1e-8}))
	if d := distance(must(response.Absorbed(t.Context(), q)), scaled(q, mua/eigenvalue)); !(d < 3e-3) {
		t.Errorf("the response is %g away from the closed form", d)
	}
}

func TestAirDoesNotThinTheBodyOut(t *testing.T) {
	body := tensor.FromFunc(func(i []int) float64 { return float64(min(i[2]/2, 1)) }, 4, 4, 6)
	m := must(Grid{[3]int{5, 5, 7}, [3]float64{1, 1, 1.5}}.Medium(scaled(body, 0.3), scaled(body, 50), tensor.Scalar(0.9)))
	if m.Body.At(2, 2, 1) != 0 || m.Body.At(2, 2, 2) != 1 || math.Abs(m.Absorption.At(2, 2, 2)-0.3) > 1e-12 {
		t.Errorf("body %g above and %g on the surface, where mua is %g", m.Body.At(2, 2, 1), m.Body.At(2, 2, 2), m.Absorption.At(2, 2, 2))
	}
}
