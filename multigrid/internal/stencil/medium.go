// Package stencil discretises the diffusion equation and derives its coarse
// operators, on plain arrays in C order.
//
// Every grid has three axes here: a sheet is x and z, a line is z alone.
package stencil

import "math"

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
}

// Strides returns the distance between neighbours along each axis.
func Strides(shape [3]int) [3]int { return [3]int{shape[1] * shape[2], shape[2], 1} }

// Size returns the number of nodes.
func Size(shape [3]int) int { return shape[0] * shape[1] * shape[2] }

// Inside reports whether a node belongs to the body.
func (g *Geometry) Inside(node int) bool { return g.Mask == nil || g.Mask[node] != 0 }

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

// Planes discretises the planes lo to hi into buffer, and returns it.
func (m *Medium) Planes(lo, hi int, buffer *Block) *Block {
	buffer.resize([3]int{hi - lo, m.Shape[1], m.Shape[2]})
	lines := m.Lines()
	x, y, z := lines[0], lines[1], lines[2]
	n := m.Shape[2]
	for i := lo; i < hi; i++ {
		for j := range m.Shape[1] {
			from, to := (i*m.Shape[1]+j)*n, ((i-lo)*m.Shape[1]+j)*n
			area := x.Width[i] * y.Width[j]
			leak := x.Leak[i]*y.Width[j] + y.Leak[j]*x.Width[i]
			mass, free, freeRow := buffer.Mass[to:][:n], buffer.Free[to:][:n], x.Free[i] && y.Free[j]
			for k := range mass {
				free[k], mass[k] = freeRow && z.Free[k] && m.Inside(from+k), 0
				if free[k] {
					mass[k] = leak*z.Width[k] + area*z.Leak[k]
					if m.Absorption != nil {
						mass[k] += m.Absorption[from+k] * area * z.Width[k]
					}
				}
			}
			for axis, across := range [3]float64{y.Width[j], x.Width[i], area} {
				row := buffer.Coupling[axis][to:][:n]
				switch {
				case axis == 2:
					m.couple(row[:n-1], axis, from, across)
					row[n-1] = 0
				case [2]int{i, j}[axis] == m.Shape[axis]-1:
					clear(row)
				default:
					m.couple(row, axis, from, across)
					row[0] *= z.Width[0]
					row[n-1] *= z.Width[n-1]
				}
			}
		}
	}
	return buffer
}

// couple fills row with the couplings from consecutive nodes to their next
// neighbours along axis, through faces of the given area.
func (m *Medium) couple(row []float64, axis, from int, area float64) {
	stride, h := Strides(m.Shape)[axis], m.Spacing[axis]
	near, far := m.Diffusion[axis][from:][:len(row)], m.Diffusion[axis][from+stride:][:len(row)]
	scale := 2 * area / (h * h)
	if m.Mask == nil {
		for k := range row {
			row[k] = scale * near[k] * (far[k] / (near[k] + far[k]))
		}
		return
	}
	for k := range row {
		switch nearInside, farInside := m.Inside(from+k), m.Inside(from+k+stride); {
		case nearInside && farInside:
			row[k] = scale * near[k] * (far[k] / (near[k] + far[k]))
		case nearInside == farInside || math.IsInf(m.Resistance, 1):
			row[k] = 0
		case nearInside:
			row[k] = scale / (1/near[k] + 2*m.Resistance/h)
		default:
			row[k] = scale / (1/far[k] + 2*m.Resistance/h)
		}
	}
}
