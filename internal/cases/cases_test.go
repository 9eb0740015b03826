package cases

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/internal/refdata"
	"github.com/tapegrid/tapegrid/tensor"
)

func TestVesselsFillElevenCircles(t *testing.T) {
	c := Vessels(751, 351)
	area := 0.0
	for _, lambda := range c.Absorption.Data() {
		if lambda == 2 {
			area += c.Spacing[0] * c.Spacing[1]
		}
	}
	if want := 11 * math.Pi * 0.2 * 0.2; math.Abs(area/want-1) > 0.01 {
		t.Errorf("the vessels cover %g cm², want %g", area, want)
	}
}

// A product of sines is an eigenvector of the discrete Dirichlet operator.
func TestDirichletEigenvector(t *testing.T) {
	shape := []int{7, 6, 9}
	c := &Case{Spacing: []float64{0.5, 1, 2}, Diffusion: tensor.Full(3, shape...), Absorption: tensor.Full(0.25, shape...)}
	eigenvalue := 0.25
	for axis, h := range c.Spacing {
		eigenvalue += 3 * (2 - 2*math.Cos(math.Pi/float64(shape[axis]-1))) / (h * h)
	}
	mode := func(scale float64) *tensor.Tensor {
		return tensor.FromFunc(func(index []int) float64 {
			value := scale
			for axis, i := range index {
				value *= math.Sin(math.Pi * float64(i) / float64(shape[axis]-1))
			}
			return value
		}, shape...)
	}
	if r := c.System().Residual(mode(1), mode(eigenvalue)); r > 1e-13 {
		t.Errorf("residual %g, want 0", r)
	}
	if r := c.System().Residual(mode(0.5), mode(eigenvalue)); math.Abs(r-0.5) > 1e-13 {
		t.Errorf("half the solution leaves residual %g, want 0.5", r)
	}
}

// Under a uniform source a slab's ρ is a parabola, which finite volumes get exactly.
func TestRobinSlab(t *testing.T) {
	const n, h, d = 11, 0.2, 0.7
	c := &Case{Spacing: []float64{h}, Diffusion: tensor.Full(d, n), RefractiveIndex: 1.37}
	rho := tensor.FromFunc(func(index []int) float64 {
		x := float64(index[0])*h - 1
		return (1-x*x)/(2*d) + 1/c.robin()
	}, n)
	if r := c.System().Residual(rho, tensor.Full(1, n)); r > 1e-12 {
		t.Errorf("residual %g, want 0", r)
	}
}

func TestColin27KeepsItsTissue(t *testing.T) {
	c, err := Colin27(refdata.Path(t, ""))
	if err != nil {
		t.Fatal(err)
	}
	if got, want := floats.Sum(c.Mask.Data()), 1457090.0+498234+308195+990129+660550; got != want {
		t.Errorf("%g nodes are inside, want %g", got, want)
	}
}

func TestSPE10KeepsItsAxes(t *testing.T) {
	c, err := SPE10(refdata.Path(t, ""))
	if err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(c.Shape(), []int{60, 220, 85}) {
		t.Errorf("shape %v, want 60×220×85", c.Shape())
	}
	for axis, want := range []float64{2e4, 2e4, 6e3} {
		if got := floats.Max(c.AxisDiffusion[axis].Data()); got != want {
			t.Errorf("axis %d: largest permeability %g, want %g", axis, got, want)
		}
	}
}
