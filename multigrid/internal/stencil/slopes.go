package stencil

import (
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// The two functions here differentiate the operator in one field of D, which
// holds along some axes. Their u and v are the fields of any number of sources,
// one after the other.

// Inflow sets dst to −dA·u, where dA follows from a change of D.
func (s *Mesh) Inflow(dst, u, change, diffusion []float64, axes []int) {
	size := len(diffusion)
	s.eachRun(dst, len(u), diffusion, axes, func(l *linkRun) {
		coupling, flux := l.room[0], l.room[1]
		vec.MulZero(coupling, l.near, change[l.first:]) // air may hold anything
		vec.MulZeroAdd(coupling, l.far, change[l.first+l.stride:], coupling)
		for at := 0; at < len(u); at += size {
			vec.Sub(flux, u[at+l.first+l.stride:], u[at+l.first:])
			vec.Mul(flux, flux, coupling)
			lower, skipped, upper := l.ends(dst[at:])
			vec.Add(lower, lower, flux[skipped:])
			vec.Sub(upper, upper, flux)
		}
	})
}

// Sensitivity sets dst to the gradient in D of −v·A·u, summed over the sources.
func (s *Mesh) Sensitivity(dst, u, v, diffusion []float64, axes []int) {
	size := len(diffusion)
	s.eachRun(dst, len(u), diffusion, axes, func(l *linkRun) {
		sum := l.room[0]
		clear(sum)
		for at := l.first; at < len(u); at += size {
			addDifferenceProducts(sum, u[at:], u[at+l.stride:], v[at+l.stride:], v[at:])
		}
		lower, skipped, upper := l.ends(dst)
		vec.MulAdd(lower, l.near[skipped:], sum[skipped:], lower)
		vec.MulAdd(upper, l.far, sum, upper)
	})
}

// linkRun is the links along one axis that touch the nodes lo to hi.
type linkRun struct {
	lo, hi        int
	first, stride int       // the near node of the first link, and how far off its far one is
	near, far     []float64 // the slopes of their couplings in D at either end
	room          [2][]float64
}

// ends returns the nodes lo to hi of a field that are near ends, from the link
// skipped on, and those that are far ends, from the first link on.
func (l *linkRun) ends(field []float64) (near []float64, skipped int, far []float64) {
	end := l.first + len(l.near)
	return field[l.lo:max(l.lo, end)], min(l.lo, end) - l.first, field[l.first+l.stride : min(l.hi, end+l.stride)]
}

// eachRun clears the fields of dst, and visits their links run by run. work
// counts the nodes of all sources.
func (s *Mesh) eachRun(dst []float64, work int, diffusion []float64, axes []int, visit func(*linkRun)) {
	const workPerChunk = 1 << 14
	planes, width := s.Shape[0], len(s.area)
	par.For(planes, s.run*(1+workPerChunk/(s.run*(work/planes))), func(from, to int) {
		scratch, ok := s.scratch.Take()
		if !ok {
			scratch = make([]float64, 4*width)
		}
		defer s.scratch.Give(scratch)
		var l linkRun
		for plane := from; plane < to; plane += s.run {
			l.lo, l.hi = plane*s.plane, min(to, plane+s.run)*s.plane
			for at := 0; at < len(dst); at += len(diffusion) {
				clear(dst[at+l.lo : at+l.hi])
			}
			for _, axis := range axes {
				first := plane
				if axis == 0 {
					first = max(0, plane-1)
				}
				l.first, l.stride = first*s.plane, Strides(s.Shape)[axis]
				count := s.links(l.hi-l.first, axis, first)
				array := func(i int) []float64 { return scratch[i*width:][:count] }
				l.near, l.far, l.room = array(0), array(1), [2][]float64{array(2), array(3)}
				s.slopes(&l, diffusion, axis)
				visit(&l)
			}
		}
	})
}

// slopes differentiates [Mesh.couplings].
func (s *Mesh) slopes(l *linkRun, diffusion []float64, axis int) {
	near, far, faceFactor := diffusion[l.first:], diffusion[l.first+l.stride:], s.faceFactor[axis]
	harmonicSlopes(l.near, l.far, near, far, faceFactor)
	surface := s.surface(axis)
	s.atSurface(l.first, l.stride, len(l.near), func(k int, nearInside, farInside bool) {
		l.near[k], l.far[k] = 0, 0
		if nearInside {
			l.near[k] = faceFactor[k] / square(1+near[k]*surface)
		} else if farInside {
			l.far[k] = faceFactor[k] / square(1+far[k]*surface)
		}
	})
	for _, slope := range [2][]float64{l.near, l.far} {
		s.narrowEnds(slope[:l.hi-l.first], axis, l.first/s.plane)
	}
}

func square(x float64) float64 { return x * x }
