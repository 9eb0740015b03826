package cases

import (
	"fmt"
	"math"

	"github.com/tapegrid/tapegrid/tensor"
)

// Vessels returns the vessel phantom, in cm, sampled at the nodes of a grid
// over 7.5×3.5×3.5 cm, with a Dirichlet boundary. Two node counts give its
// x-z section.
func Vessels(shape ...int) *Case {
	if len(shape) != 2 && len(shape) != 3 {
		panic(fmt.Errorf("cases: the vessel phantom has 2 or 3 axes, got shape %v", shape))
	}
	nx, nz := shape[0], shape[len(shape)-1]
	hx, hz := 7.5/float64(nx-1), 3.5/float64(nz-1)
	alongX, alongY, alongZ := bump{0.5, 0.16}, bump{0.5, 0.14}, bump{0.17, 0.09}
	c := &Case{
		Diffusion: tensor.Zeros(shape...), Absorption: tensor.Zeros(shape...),
		Spacing: []float64{hx, hz}, source: []bump{alongX, alongZ},
	}
	if len(shape) == 3 {
		c.Spacing = []float64{hx, 3.5 / float64(shape[1]-1), hz}
		c.source = []bump{alongX, alongY, alongZ}
	}

	plane := c.Diffusion.Size() / nx
	for i := range nx {
		d := c.Diffusion.Data()[i*plane : (i+1)*plane]
		lambda := c.Absorption.Data()[i*plane : (i+1)*plane]
		for k := range nz {
			material := vesselMaterial(float64(i)*hx, float64(k)*hz)
			d[k], lambda[k] = material.diffusion(), material.mua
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

func vesselMaterial(x, z float64) optics {
	const radius, pitch = 0.2, 1.5
	if z < 0.5 {
		return optics{0.02, 2, 0.5}
	}
	rows := [...]struct{ depth, first, last float64 }{{1.25, 1.5, 6}, {2, 2.25, 5.25}, {2.75, 1.5, 6}}
	for _, row := range rows {
		if math.Abs(z-row.depth) >= radius {
			continue
		}
		for centre := row.first; centre <= row.last; centre += pitch {
			if dx, dz := x-centre, z-row.depth; dx*dx+dz*dz < radius*radius {
				return optics{2, 60, 0.9}
			}
		}
	}
	return optics{0.1, 100, 0.9}
}
