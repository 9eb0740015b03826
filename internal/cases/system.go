package cases

import (
	"math"

	"github.com/tapegrid/tapegrid/tensor"
)

// System is a case in vertex-centred finite volumes. Each row is multiplied
// by its cell's volume, which makes the matrix symmetric. All slices hold one
// value per node and are zero at nodes where ρ is fixed at 0.
type System struct {
	Shape    []int
	Volume   []float64   // in whole cells: ½ on a Robin face, ¼ on an edge
	Diagonal []float64   // absorption and all fluxes out of the cell
	Coupling [][]float64 // per axis, minus the entry that joins a node to the next
}

// System assembles the case's matrix.
func (c *Case) System() *System {
	s := &System{Shape: c.Shape(), Volume: c.volumes()}
	s.Diagonal = make([]float64, len(s.Volume))
	if c.Absorption != nil {
		for i, lambda := range c.Absorption.Data() {
			s.Diagonal[i] = lambda * s.Volume[i]
		}
	}
	for axis := range s.Shape {
		s.Coupling = append(s.Coupling, c.addFluxes(s, axis))
	}
	return s
}

func (c *Case) inside(i int) bool { return c.Mask == nil || c.Mask.Data()[i] != 0 }

func (c *Case) volumes() []float64 {
	onFace := 0.0
	if c.RefractiveIndex != 0 {
		onFace = 0.5
	}
	volumes := []float64{1}
	for _, n := range c.Shape() {
		widths := tensor.Full(1, n).Data()
		widths[0], widths[n-1] = onFace, onFace
		volumes = outer(volumes, widths)
	}
	for i := range volumes {
		if !c.inside(i) {
			volumes[i] = 0
		}
	}
	return volumes
}

// addFluxes adds the fluxes along one axis to the diagonal and returns the
// couplings.
func (c *Case) addFluxes(s *System, axis int) []float64 {
	d, h, beta := c.diffusionAlong(axis).Data(), c.Spacing[axis], c.robin()
	n, step := s.Shape[axis], stride(s.Shape, axis)
	coupling := make([]float64, len(d))
	for i, area := range s.Volume {
		if area == 0 {
			continue
		}
		at := i / step % n
		if at == 0 || at == n-1 {
			area *= 2 // the cell is half as long, not half as wide
		}
		for _, side := range [...]int{-1, 1} {
			switch j := i + side*step; {
			case at+side < 0 || at+side == n:
				s.Diagonal[i] += area * beta / h
			case !c.inside(j):
				s.Diagonal[i] += area / (h * (h/(2*d[i]) + 1/beta))
			default:
				conductance := area * 2 * d[i] * d[j] / (d[i] + d[j]) / (h * h)
				s.Diagonal[i] += conductance
				if side > 0 && s.Volume[j] != 0 {
					coupling[i] = conductance
				}
			}
		}
	}
	return coupling
}

// robin returns β of D ∂ρ/∂n + βρ = 0, from Groenhuis's fit of the internal
// reflection.
func (c *Case) robin() float64 {
	n := c.RefractiveIndex
	if n == 0 {
		return math.Inf(1)
	}
	reflection := -1.440/(n*n) + 0.710/n + 0.668 + 0.0636*n
	return (1 - reflection) / (2 * (1 + reflection))
}

func stride(shape []int, axis int) int {
	step := 1
	for _, n := range shape[axis+1:] {
		step *= n
	}
	return step
}

// Residual returns ‖q − Lρ‖₂ / ‖q‖₂ over the nodes where ρ is unknown.
func (s *System) Residual(rho, q *tensor.Tensor) float64 {
	x := rho.Data()
	product := make([]float64, len(x))
	for axis, coupling := range s.Coupling {
		step := stride(s.Shape, axis)
		for i, c := range coupling[:len(x)-step] {
			product[i] -= c * x[i+step]
			product[i+step] -= c * x[i]
		}
	}
	var defect, norm float64
	for i, b := range q.Data() {
		if s.Volume[i] != 0 {
			r := b - (product[i]+s.Diagonal[i]*x[i])/s.Volume[i]
			defect += r * r
			norm += b * b
		}
	}
	return math.Sqrt(defect / norm)
}
