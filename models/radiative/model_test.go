package radiative

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

func TestSourceFollowsThePapersFormula(t *testing.T) {
	grid := Grid{[3]int{9, 8, 15}, paperSize}
	prior := NewSourcePrior(grid, PaperPriors())
	theta := must(prior.Sample(3))
	p := map[string]float64{}
	for name, law := range PaperPriors() {
		variance := math.Log(1 + law.Std*law.Std/(law.Mean*law.Mean))
		p[name] = law.Mean * math.Exp(math.Sqrt(variance)*theta[name].Item()-variance/2)
	}
	want := onNodes(grid, func(x, y, z float64) float64 {
		low, up := p["z_cen"]-p["w"]/2, p["z_cen"]+p["w"]/2
		fz := 1/(1+math.Exp(-2*p["k"]*(z-low))) - 1/(1+math.Exp(-2*p["k"]*(z-up)))
		x, y = (x-p["x_cen"])/p["sigma_x"], (y-p["y_cen"])/p["sigma_y"]
		return p["c1"] * fz * math.Exp(-0.5*x*x-0.5*y*y)
	})
	for node, phi := range must(ad.Eval(prior.phi, theta))[ad.Out].Data() {
		want.Data()[node] *= math.Exp(p["c2"] * phi)
	}
	if d := distance(must(ad.Eval(prior.Source, theta))[ad.Out], want); !(d < 1e-12) {
		t.Errorf("the source is %g away from the formula", d)
	}
}

func TestModelDerivatives(t *testing.T) {
	grid := Grid{[3]int{5, 5, 5}, paperSize}
	priors := PaperPriors().with(Priors{"c1": {1, 0.2}, "k": {1, 0.1}})
	prior := NewSourcePrior(grid, priors)
	medium := must(grid.Medium(tensor.Scalar(0.1), tensor.Scalar(10), tensor.Scalar(0.5)))
	response := must(NewResponse(medium, multigrid.Dirichlet(), multigrid.Options{Cycles: 2}))
	model := func(theta ad.Vars) ad.Value { return response.Apply(prior.Source(theta)) }
	succeed(t, ad.Check(model, must(prior.Sample(1)), ad.CheckOptions{}))
}

// A sine that vanishes on the faces is an eigenfunction of the operator.
func TestResponseOfAnEigenfunction(t *testing.T) {
	grid, mua, reduced := Grid{[3]int{25, 17, 21}, [3]float64{3, 2, 1}}, 0.3, 20*(1-0.8)
	medium := must(grid.Medium(tensor.Scalar(mua), tensor.Scalar(20), tensor.Scalar(0.8)))
	q := onNodes(grid, func(x, y, z float64) float64 {
		return math.Sin(math.Pi*x/3) * math.Sin(math.Pi*y/2) * math.Sin(math.Pi*z)
	})
	eigenvalue := mua + math.Pi*math.Pi*(1.0/9+1.0/4+1)/(3*(mua+reduced))
	response := must(NewResponse(medium, multigrid.Dirichlet(), multigrid.Options{Tolerance: 1e-8}))
	if d := distance(must(response.Absorbed(t.Context(), q)), scaled(q, mua/eigenvalue)); !(d < 3e-3) {
		t.Errorf("the response is %g away from the closed form", d)
	}
}

func TestAddedNoiseFollowsThePapersRule(t *testing.T) {
	voxels, one := [3]int{40, 12, 12}, tensor.Scalar(1)
	grid := Grid{[3]int{41, 13, 13}, [3]float64{4, 1, 1}}
	ramp := tensor.FromFunc(func(i []int) float64 { return float64(i[0] + 1) }, voxels[:]...)
	s := newSampler(grid, voxels, one, one, tensor.Scalar(0), volume.Centimetre, 0, grid.fromVoxels(voxels))
	o := must(observe(Illumination{Absorbed: ramp}, s, grid.Mask(0), rand.New(rand.NewPCG(1, 2))))
	if floor, top := o.sigma.At(2, 5, 5), o.sigma.At(30, 5, 5); math.Abs(floor-0.4) > 1e-12 || math.Abs(top-0.05*30.5) > 1e-12 {
		t.Errorf("sigma is %g at the floor and %g above it", floor, top)
	}
	var whitened []float64
	for node, sigma := range o.sigma.Data() {
		whitened = append(whitened, (o.data.Data()[node]-o.clean.Data()[node])/sigma)
	}
	if mean, std := stat.MeanStdDev(whitened, nil); math.Abs(mean) > 0.05 || math.Abs(std-1) > 0.04 {
		t.Errorf("the whitened noise has mean %g and deviation %g", mean, std)
	}
}

func TestResamplingAveragesGivenNoise(t *testing.T) {
	voxels, one := [3]int{8, 8, 8}, tensor.Scalar(1)
	grid := Grid{[3]int{9, 9, 9}, [3]float64{1, 1, 1}}
	s := newSampler(grid, voxels, one, one, tensor.Scalar(0), volume.Centimetre, 0, grid.fromVoxels(voxels))
	o := must(observe(Illumination{Absorbed: tensor.Full(1, voxels[:]...), Sigma: tensor.Scalar(0.5)}, s, grid.Mask(0.1), nil))
	if o.sigma.At(4, 4, 4) != 0.5 || math.Abs(o.noiseChi2-1.0/8) > 1e-12 {
		t.Errorf("sigma %g and χ² of the noise %g, want 0.5 and 1/8 for nodes between 8 voxels", o.sigma.At(4, 4, 4), o.noiseChi2)
	}
}

func TestAirDoesNotThinTheBodyOut(t *testing.T) {
	body := tensor.FromFunc(func(i []int) float64 { return float64(min(i[2]/2, 1)) }, 4, 4, 6)
	m := must(Grid{[3]int{5, 5, 7}, [3]float64{1, 1, 1.5}}.Medium(scaled(body, 0.3), scaled(body, 50), tensor.Scalar(0.9)))
	if m.Body.At(2, 2, 1) != 0 || m.Body.At(2, 2, 2) != 1 || math.Abs(m.Absorption.At(2, 2, 2)-0.3) > 1e-12 {
		t.Errorf("body %g above and %g on the surface, where mua is %g", m.Body.At(2, 2, 1), m.Body.At(2, 2, 2), m.Absorption.At(2, 2, 2))
	}
}

func TestSelectionPicksTheMaskedValues(t *testing.T) {
	grid := Grid{[3]int{5, 6, 7}, [3]float64{4, 5, 6}}
	field := onNodes(grid, func(x, y, z float64) float64 { return 100*x + 10*y + z })
	box, holed := grid.Mask(1), grid.Mask(1)
	holed.SetAt(0, 2, 2, 3)
	for _, mask := range []*tensor.Tensor{box, holed} {
		var want []float64
		for node, keep := range mask.Data() {
			if keep == 1 {
				want = append(want, field.Data()[node])
			}
		}
		got := selection(mask)(ad.Const(field)).Tensor()
		if got.Size() != len(want) || distance(got, tensor.Vector(want...)) != 0 {
			t.Errorf("picked %v, want %v", got.Data(), want)
		}
	}
}
