package stencil

import "github.com/tapegrid/tapegrid/internal/par"

// Volumes returns that of each node's cell, or 0 where the node is not free.
func (g *Geometry) Volumes() []float64 {
	lines, volumes := g.Lines(), make([]float64, 0, Size(g.Shape))
	for _, line := range lines {
		for i, free := range line.Free {
			if !free {
				line.Width[i] = 0
			}
		}
	}
	for _, x := range lines[0].Width {
		for _, y := range lines[1].Width {
			for _, z := range lines[2].Width {
				if !g.Inside(len(volumes)) {
					z = 0
				}
				volumes = append(volumes, x*y*z)
			}
		}
	}
	return volumes
}

// Subtract takes L·u from r on the free nodes; u is 0 on the others.
//
// Unlike the kernels it never forms the diagonal, in whose rounding a small λ
// or a weak link is lost. A flux leaves one node and enters the next with the
// same bits, and the sums are compensated, so rounding creates no source.
func (m *Medium) Subtract(r, u, volumes []float64) {
	strides := Strides(m.Shape)
	par.For(m.Shape[0], max(8192/strides[0], m.Shape[0]/par.Workers())+1, func(lo, hi int) {
		var previous *Plane
		for i, p := range m.Planes(max(0, lo-1), hi) {
			for k := 0; i >= lo && k < strides[0]; k++ {
				node := i*strides[0] + k
				if volumes[node] == 0 {
					continue
				}
				sum := compensated{sum: r[node] * volumes[node]}.plus(-p.Mass[k], u[node])
				for axis, stride := range strides {
					above, below := p.Coupling[axis][k], 0.0
					if axis == 0 && previous != nil {
						below = previous.Coupling[0][k]
					} else if axis > 0 && k >= stride {
						below = p.Coupling[axis][k-stride]
					}
					if above != 0 {
						sum = sum.plus(above, u[node+stride]-u[node])
					}
					if below != 0 {
						sum = sum.plus(below, u[node-stride]-u[node])
					}
				}
				r[node] = (sum.sum + sum.lost) / volumes[node]
			}
			previous = p
		}
	})
}

// compensated is a sum with what its additions rounded away.
type compensated struct{ sum, lost float64 }

// plus adds the rounded product a·b, by Knuth's two-sum.
func (c compensated) plus(a, b float64) compensated {
	term := float64(a * b)
	sum := c.sum + term
	added := sum - c.sum
	return compensated{sum, c.lost + ((c.sum - (sum - added)) + (term - added))}
}
