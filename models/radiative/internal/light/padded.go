package light

import (
	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
)

// Padded has a node of the solver at the centre of each voxel, and a layer of
// air around them, so that the boundary lies on the voxels' faces. An axis of
// one voxel is left out.
type Padded struct {
	Shape   []int
	spacing []float64
	strides [3]int
	first   int
	voxels  grid.Voxels
}

// Pad lays the nodes out.
func Pad(v grid.Voxels) Padded {
	p := Padded{voxels: v}
	for _, axis := range v.Axes() {
		p.Shape, p.spacing = append(p.Shape, v.Shape[axis]+2), append(p.spacing, v.Spacing()[axis])
		for before := range axis {
			p.strides[before] *= v.Shape[axis] + 2
		}
		p.strides[axis] = 1
	}
	p.first = p.strides[0] + p.strides[1] + p.strides[2]
	return p
}

// Node returns the flat index of a voxel's node.
func (p Padded) Node(at [3]int) int {
	return p.first + at[0]*p.strides[0] + at[1]*p.strides[1] + at[2]*p.strides[2]
}

// Field returns value on the voxels' nodes, and 0 around them.
func (p Padded) Field(value func(voxel int) float64) *tensor.Tensor {
	field := tensor.Zeros(p.Shape...)
	nodes := field.Data()
	p.voxels.Each(func(voxel int, at [3]int) { nodes[p.Node(at)] = value(voxel) })
	return field
}

// Problem is diffusion with D = 1/(3μs′), in the body where μs′ is above 0. D
// leaves μa out: if it fell as μa rises, a far too large μa would explain a
// voxel's energy as well as the true one.
func (p Padded) Problem(scattering func(voxel int) float64, boundary multigrid.Boundary) multigrid.Problem {
	problem := multigrid.Problem{Spacing: p.spacing, Boundary: boundary, Mask: p.Field(scattering), Diffusion: tensor.Full(1, p.Shape...)}
	for node, reduced := range problem.Mask.Data() {
		if reduced > 0 {
			problem.Diffusion.Data()[node], problem.Mask.Data()[node] = 1/(3*reduced), 1
		}
	}
	return problem
}
