// Package grid places nodes in a box, and carries volumes onto them.
package grid

import (
	"math"

	"github.com/tapegrid/tapegrid/tensor"
)

// Grid is a regular grid whose outermost nodes lie on the faces of a box with
// one corner at the origin. The axes are x, y and z; z is depth.
type Grid struct {
	Nodes [3]int
	Size  [3]float64 // side lengths, cm
}

// Spacing returns the distance between neighbouring nodes along each axis.
func (g Grid) Spacing() [3]float64 {
	var h [3]float64
	for axis, n := range g.Nodes {
		h[axis] = g.Size[axis] / float64(n-1)
	}
	return h
}

// Count returns the number of nodes.
func (g Grid) Count() int { return g.Nodes[0] * g.Nodes[1] * g.Nodes[2] }

// Zeros returns a field on the nodes.
func (g Grid) Zeros() *tensor.Tensor { return tensor.Zeros(g.Nodes[:]...) }

// Coordinates returns the positions along one axis, shaped to broadcast
// against a field.
func (g Grid) Coordinates(axis int) *tensor.Tensor {
	shape := []int{1, 1, 1}
	shape[axis] = g.Nodes[axis]
	h := g.Spacing()[axis]
	return tensor.FromFunc(func(i []int) float64 { return float64(i[axis]) * h }, shape...)
}

// PaperNodes is the paper's inference grid.
var PaperNodes = [3]int{129, 65, 65}

// DefaultNodes returns a grid with about as many nodes as the paper's, with
// cells as near to cubes as it can without being much finer than the voxels.
func DefaultNodes(voxels [3]int, size [3]float64) [3]int {
	budget := float64((PaperNodes[0] - 1) * (PaperNodes[1] - 1) * (PaperNodes[2] - 1))
	cells := func(axis int, h float64) float64 { return min(size[axis]/h, float64(voxels[axis])) }
	h := min(size[0]/float64(voxels[0]), size[1]/float64(voxels[1]), size[2]/float64(voxels[2]))
	for cells(0, h)*cells(1, h)*cells(2, h) > budget {
		h *= 1.01
	}
	var nodes [3]int
	for axis := range nodes {
		if nodes[axis] = roundCells(cells(axis, h)) + 1; voxels[axis] == 1 {
			nodes[axis] = 3
		}
	}
	return nodes
}

// Coarsened returns a grid of at most limit nodes, with cells nearer to cubes.
func (g Grid) Coarsened(limit int) Grid {
	coarse, h := g, g.Spacing()
	for cell := min(h[0], h[1], h[2]); coarse.Count() > limit; cell *= 1.1 {
		for axis, n := range g.Nodes {
			coarse.Nodes[axis] = min(n, max(roundCells(g.Size[axis]/cell), 16)+1)
		}
	}
	return coarse
}

// roundCells returns the nearest of 4, 5, 6, 8, 10, 12, 16, …: lengths that
// halve well and transform fast.
func roundCells(n float64) int {
	best := 4
	for power := 1; float64(power) < n; power *= 2 {
		for _, cells := range []int{4 * power, 5 * power, 6 * power} {
			if math.Abs(math.Log(float64(cells)/n)) < math.Abs(math.Log(float64(best)/n)) {
				best = cells
			}
		}
	}
	return best
}

// Unflatten returns the index that a position in C order stands for.
func Unflatten(flat int, shape [3]int) [3]int {
	return [3]int{flat / (shape[1] * shape[2]), flat / shape[2] % shape[1], flat % shape[2]}
}
