package iterative

import (
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/internal/huge"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// A Resampler interpolates arrays from one even grid to another with the same
// ends, an axis at a time. It serves one call at a time.
type Resampler struct {
	from, to int // sizes
	passes   []axisPass
	between  [][]float64 // the results of all passes but the last
}

// axisPass resamples the middle axis of an array of the shape [outer, from, inner].
type axisPass struct {
	outer, from, inner int
	taps               []taps // of each new node
}

// taps are the weights of successive old nodes.
type taps struct {
	first   int
	weights []float64
}

// NewResampler uses polynomials through that many nodes: 1 takes the nearest,
// 2 is linear and 4 cubic.
func NewResampler(from, to []int, nodes int) *Resampler {
	r, shape := &Resampler{from: fuse.Size(from), to: fuse.Size(to)}, slices.Clone(from)
	// The last axis has no vectors to work on, so it is done where the array is smallest.
	axes := slices.All(to)
	if r.to > r.from {
		axes = slices.Backward(to)
	}
	for axis, length := range axes {
		if length == shape[axis] {
			continue
		}
		if len(r.passes) > 0 {
			r.between = append(r.between, huge.Floats(fuse.Size(shape)))
		}
		pass := axisPass{outer: fuse.Size(shape[:axis]), from: shape[axis], inner: fuse.Size(shape[axis+1:])}
		for i := range length {
			pass.taps = append(pass.taps, lagrange(float64(i*(pass.from-1))/float64(length-1), pass.from, min(nodes, pass.from)))
		}
		r.passes, shape[axis] = append(r.passes, pass), length
	}
	return r
}

// lagrange returns the taps for a place among the nodes 0 to length−1.
func lagrange(place float64, length, nodes int) taps {
	if place == math.Round(place) {
		nodes = 1
	}
	t := taps{max(0, min(int(math.Round(place-float64(nodes-1)/2)), length-nodes)), slices.Repeat([]float64{1}, nodes)}
	for i := range nodes {
		for j := range nodes {
			if j != i {
				t.weights[i] *= (place - float64(t.first+j)) / float64(i-j)
			}
		}
	}
	return t
}

// Sizes returns the lengths of the arrays that Apply takes and gives.
func (r *Resampler) Sizes() (from, to int) { return r.from, r.to }

// Apply sets dst, which is not src.
func (r *Resampler) Apply(dst, src []float64) {
	if len(r.passes) == 0 {
		Copy(dst, src)
	}
	for i, pass := range r.passes {
		next := dst
		if i < len(r.between) {
			next = r.between[i]
		}
		if pass.inner == 1 {
			pass.alongRows(next, src)
		} else {
			pass.acrossRows(next, src)
		}
		src = next
	}
}

// alongRows takes four rows side by side, whose sums do not wait for each other.
func (p axisPass) alongRows(dst, src []float64) {
	par.For(p.outer, 4*max(1, grain/4/len(p.taps)), func(lo, hi int) {
		for first := lo; first < hi; first += 4 {
			var from, to [4][]float64
			for k := range from {
				row := min(first+k, hi-1)
				from[k], to[k] = src[row*p.from:], dst[row*len(p.taps):]
			}
			a, b, c, d := from[0][:p.from], from[1][:p.from], from[2][:p.from], from[3][:p.from]
			for i := range p.taps {
				var sumA, sumB, sumC, sumD float64
				for k, weight := range p.taps[i].weights {
					j := p.taps[i].first + k
					sumA, sumB, sumC, sumD = sumA+weight*a[j], sumB+weight*b[j], sumC+weight*c[j], sumD+weight*d[j]
				}
				to[0][i], to[1][i], to[2][i], to[3][i] = sumA, sumB, sumC, sumD
			}
		}
	})
}

func (p axisPass) acrossRows(dst, src []float64) {
	par.For(p.outer*len(p.taps), grain/max(1, p.inner), func(lo, hi int) {
		for row := lo; row < hi; row++ {
			t, to := p.taps[row%len(p.taps)], dst[row*p.inner:][:p.inner]
			from := src[(row/len(p.taps)*p.from+t.first)*p.inner:]
			vec.Scale(to, from, t.weights[0])
			for k := 1; k < len(t.weights); k++ {
				vec.Axpy(to, t.weights[k], from[k*p.inner:], to)
			}
		}
	})
}
