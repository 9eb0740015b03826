package stencil

import (
	"math"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// Mesh holds the finite volumes around the nodes, for any coefficients. It
// works on runs of consecutive planes, so that small planes make long loops.
type Mesh struct {
	*Geometry
	x     Line
	plane int // the nodes in one
	run   int // the most planes in a run

	// These repeat a plane that lies inside the box, one more time than run.
	area, leak []float64 // of a node's cell, and β/h summed over its Robin faces
	zeros      []float64
	// faceFactor turns half the harmonic mean of D into the coupling to the next
	// node. It is 0 where there is none.
	faceFactor [3][]float64

	free    []bool // on one such plane
	scratch par.Stock[[]float64]
}

// NewMesh returns the mesh for runs of up to that many planes. With 0 it serves
// [Medium.Planes] alone.
func (g *Geometry) NewMesh(run int) *Mesh {
	lines := g.Lines()
	y, z := lines[1], lines[2]
	s := &Mesh{Geometry: g, x: lines[0], plane: g.Shape[1] * g.Shape[2], run: min(run, g.Shape[0])}
	n := s.plane * (s.run + 1)
	s.area, s.leak, s.free = make([]float64, n), make([]float64, n), make([]bool, s.plane)
	if g.Mask != nil {
		s.zeros = make([]float64, n)
	}
	var scale [3]float64
	for axis, h := range g.Spacing {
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
	for _, array := range append(s.faceFactor[:], s.area, s.leak) {
		for at := s.plane; at < n; at += s.plane {
			copy(array[at:], array[:s.plane])
		}
	}
	return s
}

// Planes discretises the planes lo to hi.
func (m *Medium) Planes(lo, hi int) Stream {
	return func(yield func(int, *Plane) bool) {
		mesh, ring := m.Mesh, newPlanes(2, m.Shape[1], m.Shape[2], false)
		if mesh == nil {
			mesh = m.NewMesh(0)
		}
		for i := lo; i < hi; i++ {
			p := &ring[i%2]
			mesh.markFree(p.Free, i)
			mesh.masses(p.Mass, m.Absorption, i)
			for axis, c := range p.Coupling {
				mesh.couplings(c, m.Diffusion[axis], axis, i)
			}
			if !yield(i, p) {
				return
			}
		}
	}
}

// Discretise writes the operator of a [Plane] for all nodes at once. It leaves
// out the couplings that are nil.
func (s *Mesh) Discretise(coupling [3][]float64, mass []float64, m *Medium) {
	for first := 0; first < s.Shape[0]; first += s.run {
		lo, hi := first*s.plane, min(first+s.run, s.Shape[0])*s.plane
		s.masses(mass[lo:hi], m.Absorption, first)
		for axis, c := range coupling {
			if c != nil {
				s.couplings(c[lo:hi], m.Diffusion[axis], axis, first)
			}
		}
	}
}

func (s *Mesh) markFree(free []bool, plane int) {
	if !s.x.Free[plane] {
		clear(free)
		return
	}
	copy(free, s.free)
	if s.Mask == nil {
		return
	}
	for k, inside := range s.Mask[plane*s.plane:][:len(free)] {
		if inside == 0 {
			free[k] = false
		}
	}
}

// atEnds visits those planes of a run that lie on a face of the box.
func (s *Mesh) atEnds(run []float64, first int, visit func(values []float64, plane int)) {
	for _, plane := range [2]int{0, s.Shape[0] - 1} {
		if at := (plane - first) * s.plane; at >= 0 && at < len(run) && s.Shape[0] > 1 {
			visit(run[at:][:s.plane], plane)
		}
	}
}

// masses fills dst for the run that starts on the plane first.
func (s *Mesh) masses(dst, absorption []float64, first int) {
	if absorption == nil {
		copy(dst, s.leak)
	} else {
		vec.MulAdd(dst, absorption[first*s.plane:], s.area, s.leak)
	}
	s.atEnds(dst, first, func(mass []float64, plane int) {
		if !s.x.Free[plane] {
			clear(mass)
			return
		}
		vec.Scale(mass, mass, s.x.Width[plane])
		vec.Axpy(mass, s.x.Leak[plane], s.area, mass)
	})
	if s.Mask != nil {
		vec.Select(dst, s.Mask[first*s.plane:], dst, s.zeros)
	}
}

// links returns how many of a run's n nodes come before the last that has a
// next neighbour along an axis.
func (s *Mesh) links(n, axis, first int) int {
	switch {
	case s.Shape[axis] == 1:
		return 0
	case axis == 0:
		return min(n, (s.Shape[0]-1-first)*s.plane)
	}
	return n - Strides(s.Shape)[axis]
}

// narrowEnds accounts for the half cells on the faces across x.
func (s *Mesh) narrowEnds(run []float64, axis, first int) {
	if axis > 0 {
		s.atEnds(run, first, func(values []float64, plane int) { vec.Scale(values, values, s.x.Width[plane]) })
	}
}

// couplings fills a run with those to the next neighbours along an axis.
func (s *Mesh) couplings(run, diffusion []float64, axis, first int) {
	dst := run[:s.links(len(run), axis, first)]
	if clear(run[len(dst):]); len(dst) == 0 {
		return
	}
	node, stride, faceFactor := first*s.plane, Strides(s.Shape)[axis], s.faceFactor[axis]
	near, far := diffusion[node:], diffusion[node+stride:]
	harmonicMeans(dst, near, far, faceFactor)
	surface := s.surface(axis)
	s.atSurface(node, stride, len(dst), func(k int, nearInside, farInside bool) {
		switch {
		case nearInside:
			dst[k] = faceFactor[k] / (1/near[k] + surface)
		case farInside:
			dst[k] = faceFactor[k] / (1/far[k] + surface)
		default:
			dst[k] = 0
		}
	})
	s.narrowEnds(run, axis, first)
}

// surface is the resistance of the mask's surface, as that of a node is 1/D.
func (s *Mesh) surface(axis int) float64 { return 2 * s.Resistance / s.Spacing[axis] }

// atSurface visits those of count links that do not lie within the mask, and
// says which end conducts to its surface, if any.
func (s *Mesh) atSurface(node, stride, count int, visit func(k int, near, far bool)) {
	if s.Mask == nil {
		return
	}
	conducts, farMask := !math.IsInf(s.Resistance, 1), s.Mask[node+stride:][:count]
	for k, near := range s.Mask[node:][:count] {
		if far := farMask[k]; near == 0 || far == 0 {
			visit(k, conducts && near != 0, conducts && far != 0)
		}
	}
}
