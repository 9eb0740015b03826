package cases

import (
	"fmt"
	"math"
	"path/filepath"

	"github.com/tapegrid/tapegrid/models/radiative/phantom"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// colin27Tissues gives each label's coefficients per mm, as MCX lists them.
// Labels 0 and 6 are air.
var colin27Tissues = map[float64]optics{
	1: {0.019, 7.8182, 0.89}, // scalp
	2: {0.019, 7.8182, 0.89}, // skull
	3: {0.0004, 0.009, 0.89}, // cerebrospinal fluid
	4: {0.02, 9, 0.89},       // grey matter
	5: {0.08, 40.9, 0.84},    // white matter
}

// Colin27 reads the Colin27 head from the folder of reference data: 181×217×181
// nodes, in mm, in air. Outside the mask D is 1 and λ is 0, and neither counts.
func Colin27(dataDir string) (*Case, error) {
	labels, err := volume.Read(filepath.Join(dataDir, "tissue", "colin27_v3.mat"))
	if err != nil {
		return nil, fmt.Errorf("reading the Colin27 head: %w", err)
	}
	shape := labels.Data.Shape()
	c := &Case{
		Spacing:   []float64{1, 1, 1},
		Diffusion: tensor.Full(1, shape...), Absorption: tensor.Zeros(shape...), Mask: tensor.Zeros(shape...),
		RefractiveIndex: 1.37,
		source:          []bump{{0.5, 0.06}, {0.5, 0.05}, {0.85, 0.06}}, // under the crown
	}
	for i, label := range labels.Data.Data() {
		if tissue, ok := colin27Tissues[label]; ok {
			c.Diffusion.Data()[i], c.Absorption.Data()[i], c.Mask.Data()[i] = tissue.diffusion(), tissue.mua, 1
		}
	}
	return c, nil
}

// SPE10 reads model 2 of the tenth SPE comparative solution project from the
// folder of reference data: 60×220×85 nodes, in feet, with the permeability as
// D, λ = 0 and a Dirichlet boundary.
func SPE10(dataDir string) (*Case, error) {
	var k [2]*tensor.Tensor
	for i, name := range []string{"spe10_model2_kx.npy", "spe10_model2_kz.npy"} {
		v, err := volume.Read(filepath.Join(dataDir, "spe10", name))
		if err != nil {
			return nil, fmt.Errorf("reading SPE10: %w", err)
		}
		k[i] = v.Data
	}
	return &Case{
		Spacing:       []float64{20, 10, 2},
		AxisDiffusion: []*tensor.Tensor{k[0], k[0], k[1]},
		source:        []bump{{0.5, 0.2}, {0.5, 0.2}, {0.5, 0.2}},
	}, nil
}

// Vessels returns the vessel phantom, in cm, sampled at the nodes of a grid
// over 7.5×3.5×3.5 cm, with a Dirichlet boundary. Two node counts give its
// x-z section.
func Vessels(shape ...int) *Case {
	if len(shape) != 2 && len(shape) != 3 {
		panic(fmt.Errorf("cases: the vessel phantom has 2 or 3 axes, got shape %v", shape))
	}
	nx, nz := shape[0], shape[len(shape)-1]
	hx, hz := phantom.SizeX/float64(nx-1), phantom.SizeZ/float64(nz-1)
	alongX, alongY, alongZ := bump{0.5, 0.16}, bump{0.5, 0.14}, bump{0.17, 0.09}
	c := &Case{
		Diffusion: tensor.Zeros(shape...), Absorption: tensor.Zeros(shape...),
		Spacing: []float64{hx, hz}, source: []bump{alongX, alongZ},
	}
	if len(shape) == 3 {
		c.Spacing = []float64{hx, phantom.SizeY / float64(shape[1]-1), hz}
		c.source = []bump{alongX, alongY, alongZ}
	}

	plane := c.Diffusion.Size() / nx
	for i := range nx {
		d := c.Diffusion.Data()[i*plane : (i+1)*plane]
		lambda := c.Absorption.Data()[i*plane : (i+1)*plane]
		for k := range nz {
			mua, mus, g := phantom.VesselsAt(float64(i)*hx, float64(k)*hz)
			d[k], lambda[k] = optics{mua, mus, g}.diffusion(), mua
		}
		for row := nz; row < plane; row += nz { // nothing varies along y
			copy(d[row:], d[:nz])
			copy(lambda[row:], lambda[:nz])
		}
	}
	return c
}

// Graded raises an isotropic D by up to a tenth, along a slope, so that a solver
// finds no two nodes alike. It returns c.
func (c *Case) Graded() *Case {
	shape := c.Shape()
	slopes := [3]float64{0.1 * math.Sqrt2 / 4, 0.1 * math.Pi / 10, 0.1 * math.E / 10}
	plane, length := c.Diffusion.Size()/shape[0], shape[len(shape)-1]
	for node := range c.Diffusion.Data() {
		x, y, z := float64(node/plane)/float64(shape[0]), float64(node%plane/length*length)/float64(plane), float64(node%length)/float64(length)
		c.Diffusion.Data()[node] *= 1 + slopes[0]*x + slopes[1]*y + slopes[2]*z
	}
	return c
}
