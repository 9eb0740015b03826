package vi

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// The tests of the likelihoods hold a Target to gonum's densities.
func TestTheSamplersDensityIsTheTargets(t *testing.T) {
	var prior Prior
	a, b, random := prior.Uniform("a", 0.2, 0.8, 1), prior.LogNormal("b", 1, 0.3, 1), rand.New(rand.NewPCG(4, 4))
	model := func(x ad.Vars) Likelihood {
		terms := []Likelihood{
			JointGaussian(a(x), ad.Const(tensor.Full(2, 1, 1)), tensor.Vector(1)),
			StudentT(ops.Mul(a(x), ad.Const(tensor.Full(2, 3, 2))), normals(rand.New(rand.NewPCG(1, 1)), 6).Reshape(3, 2), tensor.Scalar(1), 3),
		}
		for _, name := range slices.Sorted(maps.Keys(families)) {
			terms = append(terms, families[name].likelihood(a(x), b(x), tensor.Vector(families[name].datum)))
		}
		return Sum(terms...)
	}
	target := must(NewTarget(&prior, model))
	d, bound := newEnergyTape(target.target).borrow().(*boundDensity)
	if !bound {
		t.Fatal("the energy was not recorded")
	}
	for range 5 {
		x, got, want := normals(random, 2).Data(), make([]float64, 2), make([]float64, 2)
		wantClose(t, "energy", []float64{d.energyOrInf(got, x)}, []float64{must(target.Gradient(want, x))}, 1e-13)
		wantClose(t, "gradient", got, want, 1e-12)
	}
}
