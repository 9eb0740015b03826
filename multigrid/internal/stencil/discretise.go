package stencil

import (
	"math"

	"github.com/tapegrid/tapegrid/internal/vec"
)

// crossSection holds what all planes of a medium have in common.
type crossSection struct {
	area, leak []float64 // of a node's cell, and β/h summed over its Robin faces
	free       []bool
	// faceFactor turns half the harmonic mean of D into the coupling to the next
	// node. It is 0 where there is none.
	faceFactor [3][]float64
}

func (m *Medium) crossSection(y, z Line) *crossSection {
	n := m.Shape[1] * m.Shape[2]
	s := &crossSection{area: make([]float64, n), leak: make([]float64, n), free: make([]bool, n)}
	var scale [3]float64
	for axis, h := range m.Spacing {
		s.faceFactor[axis], scale[axis] = make([]float64, n), 2/(h*h)
	}
	for j, height := range y.Width {
		for k, width := range z.Width {
			at := j*len(z.Width) + k
			s.area[at], s.leak[at], s.free[at] = height*width, y.Leak[j]*width+z.Leak[k]*height, y.Free[j] && z.Free[k]
			s.faceFactor[0][at] = scale[0] * height * width
			if j < len(y.Width)-1 {
				s.faceFactor[1][at] = scale[1] * width
			}
			if k < len(z.Width)-1 {
				s.faceFactor[2][at] = scale[2] * height
			}
		}
	}
	return s
}

// Planes discretises the planes lo to hi by finite volumes around the nodes.
func (m *Medium) Planes(lo, hi int) Stream {
	return func(yield func(int, *Plane) bool) {
		lines, strides := m.Lines(), Strides(m.Shape)
		section, ring := m.crossSection(lines[1], lines[2]), newPlanes(2, m.Shape[1], m.Shape[2], false)
		for i := lo; i < hi; i++ {
			p, first, x := &ring[i%2], i*strides[0], lines[0]
			m.weigh(p, first, section, x.Width[i], x.Leak[i], x.Free[i])
			for axis, c := range p.Coupling {
				switch {
				case axis > 0 && m.Shape[axis] > 1:
					m.couple(c[:len(c)-strides[axis]], axis, first, section.faceFactor[axis])
					if x.Width[i] != 1 {
						vec.Scale(c, c, x.Width[i])
					}
				case axis == 0 && i < m.Shape[0]-1:
					m.couple(c, axis, first, section.faceFactor[axis])
				default:
					clear(c)
				}
			}
			if !yield(i, p) {
				return
			}
		}
	}
}

// weigh sets the masses and the free nodes of the plane that starts at first.
func (m *Medium) weigh(p *Plane, first int, s *crossSection, width, leak float64, free bool) {
	if !free {
		clear(p.Free)
		clear(p.Mass)
		return
	}
	if m.Absorption == nil {
		copy(p.Mass, s.leak)
	} else {
		vec.MulAdd(p.Mass, m.Absorption[first:], s.area, s.leak)
	}
	if width != 1 {
		vec.Scale(p.Mass, p.Mass, width)
		vec.Axpy(p.Mass, leak, s.area, p.Mass)
	}
	copy(p.Free, s.free)
	if m.Mask == nil {
		return
	}
	for k, inside := range m.Mask[first:][:len(p.Free)] {
		if inside == 0 {
			p.Free[k], p.Mass[k] = false, 0
		}
	}
}

// couple fills dst with the couplings from consecutive nodes to their next
// neighbours along an axis.
func (m *Medium) couple(dst []float64, axis, first int, faceFactor []float64) {
	stride := Strides(m.Shape)[axis]
	near, far := m.Diffusion[axis][first:], m.Diffusion[axis][first+stride:]
	vec.Add(dst, near, far)
	vec.Div(dst, far, dst)
	vec.Mul(dst, dst, near)
	vec.Mul(dst, dst, faceFactor)
	if m.Mask == nil {
		return
	}
	surface := 2 * m.Resistance / m.Spacing[axis]
	for k := range dst {
		switch nearInside, farInside := m.Inside(first+k), m.Inside(first+k+stride); {
		case nearInside && farInside:
		case nearInside == farInside || math.IsInf(surface, 1):
			dst[k] = 0
		case nearInside:
			dst[k] = faceFactor[k] / (1/near[k] + surface)
		default:
			dst[k] = faceFactor[k] / (1/far[k] + surface)
		}
	}
}
