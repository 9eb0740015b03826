// Package stencil discretises the diffusion equation and derives its coarse
// operators, on plain arrays in C order.
//
// Every grid has three axes here: a sheet is x and z, a line is z alone.
package stencil

// Side is the condition on one face of the box.
type Side struct {
	Fixed    bool    // Dirichlet
	Transfer float64 // otherwise β of D ∂ρ/∂n + βρ = 0
}

// Geometry is all of a problem but its coefficients.
type Geometry struct {
	Shape   [3]int // 1 along an axis that the grid lacks
	Spacing [3]float64
	Sides   [3][2]Side
	Mask    []float64 // non-zero inside the body; nil for the whole box
	// Resistance is 1/β on the mask's surface: 0 for Dirichlet, +Inf for Neumann.
	Resistance float64
}

// Medium is a problem on its finest grid.
type Medium struct {
	Geometry
	Diffusion  [3][]float64 // nil along an axis that the grid lacks
	Absorption []float64    // nil for zero
	Mesh       *Mesh        // of the geometry, if one is at hand
}

// Strides returns the distance between neighbours along each axis.
func Strides(shape [3]int) [3]int { return [3]int{shape[1] * shape[2], shape[2], 1} }

// Size returns the number of nodes.
func Size(shape [3]int) int { return shape[0] * shape[1] * shape[2] }

// Inside reports whether a node belongs to the body.
func (g *Geometry) Inside(node int) bool { return g.Mask == nil || g.Mask[node] != 0 }

// Index returns the place of a node along each axis.
func (g *Geometry) Index(node int) [3]int {
	return [3]int{node / (g.Shape[1] * g.Shape[2]), node / g.Shape[2] % g.Shape[1], node % g.Shape[2]}
}

// Line describes the nodes along one axis.
type Line struct {
	Width []float64 // of a node's cell, in spacings: 1/2 on an open face
	Leak  []float64 // β/h on a Robin face
	Free  []bool    // false on a Dirichlet face
}

// Lines describes each axis.
func (g *Geometry) Lines() (lines [3]Line) {
	for axis, n := range g.Shape {
		line := Line{make([]float64, n), make([]float64, n), make([]bool, n)}
		for i := range n {
			line.Width[i], line.Free[i] = 1, true
		}
		for end, i := range [2]int{0, n - 1} {
			switch side := g.Sides[axis][end]; {
			case n == 1:
			case side.Fixed:
				line.Free[i] = false
			default:
				line.Width[i], line.Leak[i] = 0.5, side.Transfer/g.Spacing[axis]
			}
		}
		lines[axis] = line
	}
	return lines
}
