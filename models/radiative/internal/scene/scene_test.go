package scene

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/tensor"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// distance returns |a − b| / |b|.
func distance(a, b *tensor.Tensor) float64 {
	return floats.Distance(a.Data(), b.Data(), 2) / floats.Norm(b.Data(), 2)
}

func inside(g grid.Grid, margin float64) *tensor.Tensor {
	return Medium{Grid: g}.Interior([3]float64{margin, margin, margin})
}

func onNodes(g grid.Grid, f func(x, y, z float64) float64) *tensor.Tensor {
	h := g.Spacing()
	return tensor.FromFunc(func(i []int) float64 { return f(float64(i[0])*h[0], float64(i[1])*h[1], float64(i[2])*h[2]) }, g.Nodes[:]...)
}

func TestAddedNoiseFollowsThePapersRule(t *testing.T) {
	voxels, one := [3]int{40, 12, 12}, tensor.Scalar(1)
	g := grid.Grid{Nodes: [3]int{41, 13, 13}, Size: [3]float64{4, 1, 1}}
	ramp := tensor.FromFunc(func(i []int) float64 { return float64(i[0] + 1) }, voxels[:]...)
	s := newSampler(Volumes{Voxels: voxels, Mua: one, Mus: one, G: tensor.Scalar(0), PerCentimetre: 1}, g, g.FromVoxels(voxels), 0)
	o := must(observe(Light{Absorbed: ramp}, s, inside(g, 0), rand.New(rand.NewPCG(1, 2))))
	if floor, top := o.Sigma.At(2, 5, 5), o.Sigma.At(30, 5, 5); math.Abs(floor-0.4) > 1e-12 || math.Abs(top-0.05*30.5) > 1e-12 {
		t.Errorf("sigma is %g at the floor and %g above it", floor, top)
	}
	var whitened []float64
	for node, sigma := range o.Sigma.Data() {
		whitened = append(whitened, (o.Data.Data()[node]-o.Clean.Data()[node])/sigma)
	}
	if mean, std := stat.MeanStdDev(whitened, nil); math.Abs(mean) > 0.05 || math.Abs(std-1) > 0.04 {
		t.Errorf("the whitened noise has mean %g and deviation %g", mean, std)
	}
}

func TestResamplingAveragesGivenNoise(t *testing.T) {
	voxels, one := [3]int{8, 8, 8}, tensor.Scalar(1)
	g := grid.Grid{Nodes: [3]int{9, 9, 9}, Size: [3]float64{1, 1, 1}}
	s := newSampler(Volumes{Voxels: voxels, Mua: one, Mus: one, G: tensor.Scalar(0), PerCentimetre: 1}, g, g.FromVoxels(voxels), 0)
	o := must(observe(Light{Absorbed: tensor.Full(1, voxels[:]...), Sigma: tensor.Scalar(0.5)}, s, inside(g, 0.1), nil))
	if o.Sigma.At(4, 4, 4) != 0.5 || math.Abs(o.NoiseChi2-1.0/8) > 1e-12 {
		t.Errorf("sigma %g and χ² of the noise %g, want 0.5 and 1/8 for nodes between 8 voxels", o.Sigma.At(4, 4, 4), o.NoiseChi2)
	}
}

func TestSelectionPicksTheMaskedValues(t *testing.T) {
	g := grid.Grid{Nodes: [3]int{5, 6, 7}, Size: [3]float64{4, 5, 6}}
	field := onNodes(g, func(x, y, z float64) float64 { return 100*x + 10*y + z })
	box, holed := inside(g, 1), inside(g, 1)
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

func TestCoarseningKeepsTheScene(t *testing.T) {
	mua := func(x, _, _ float64) float64 { return 0.2 + 0.1*x }
	energy := func(x, y, z float64) float64 { return math.Sin(x) * math.Sin(y) * math.Sin(2*z) }
	g := grid.Grid{Nodes: [3]int{49, 33, 25}, Size: [3]float64{3, 2.2, 1.6}}
	coarse := must(Scene{
		Medium:       Medium{Grid: g, Absorption: onNodes(g, mua), Scattering: tensor.Full(10, g.Nodes[:]...)},
		Observations: []Observation{{Data: onNodes(g, energy), Sigma: tensor.Full(0.1, g.Nodes[:]...), Mask: inside(g, 0.2)}},
	}.Coarsened(10_000))
	o, want := coarse.Observations[0], onNodes(coarse.Grid, energy)
	floats.Mul(want.Data(), o.Mask.Data())
	floats.Mul(o.Data.Data(), o.Mask.Data())
	if d := distance(o.Data, want); coarse.Grid.Count() > 10_000 || !(d < 0.02) || !(distance(coarse.Absorption, onNodes(coarse.Grid, mua)) < 0.01) {
		t.Errorf("on %v nodes the data are %g off", coarse.Grid.Nodes, d)
	}
}
