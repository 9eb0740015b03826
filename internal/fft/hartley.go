// Package fft computes Hartley transforms of any shape, from which the real
// Fourier transform and convolutions follow by a pass over the result.
//
// With cas = cos + sin, cas(α+β) = cos α·cas β + sin α·cas(−β). So let h be
// transformed along some axes already, with frequency K. The complex FFT of
// h(K) + i·h(−K) along one more axis then holds H(k, K) in its real part and
// H(−k, −K) in its imaginary part. Each axis is thus one pass of complex FFTs
// over pairs of real lines, and these run eight side by side, so that no
// arithmetic crosses the lanes of a vector.
package fft

import (
	"fmt"
	"slices"
)

//go:generate go run -C ../asmgen . -pkg fft -out ../fft/kernels_amd64.s -stubs ../fft/kernels_amd64.go

// Plan holds the tables for one shape. Goroutines may share it.
type Plan struct {
	size   int
	passes []func(dst, src []float64)
}

// NewPlan prepares the transform of C-ordered arrays along the given axes,
// which lie in [0, len(shape)).
func NewPlan(shape, axes []int) *Plan {
	p := &Plan{size: product(shape)}
	chosen := make([]bool, len(shape))
	for _, axis := range axes {
		chosen[axis] = true
	}
	for axis, n := range shape {
		if !chosen[axis] || n == 1 || p.size == 0 {
			continue
		}
		var pass func(dst, src []float64)
		switch inner := product(shape[axis+1:]); {
		case n >= minLong && p.size/n < lanes:
			pass = newLongPass(n, inner, opposites(mirror(shape[:axis], axes), n, inner)).run
		// Lines that share an FFT share rounding errors and NaNs, which is
		// harmless only if a later axis mixes them anyway.
		case len(p.passes) == 0 && inner > 1 && !slices.Contains(chosen[axis:], false):
			pass = newPass(n, inner, neighbours(p.size, n, inner), true).run
		default:
			pass = newPass(n, inner, opposites(mirror(shape[:axis], axes), n, inner), false).run
		}
		p.passes = append(p.passes, pass)
	}
	return p
}

// Hartley sets dst(k) to the sum of src(j)·cas(2π·Σ jₐkₐ/nₐ). It is its own
// transpose, and its own inverse but for a factor of Π nₐ. dst may be src.
func (p *Plan) Hartley(dst, src []float64) {
	if len(dst) != p.size || len(src) != p.size {
		panic(fmt.Errorf("fft: a plan for %d values got %d and %d", p.size, len(dst), len(src)))
	}
	if len(p.passes) == 0 {
		copy(dst, src)
	}
	for _, pass := range p.passes {
		pass(dst, src)
		src = dst
	}
}

// mirror maps each flat index of shape to the one whose indices along axes
// are negated, modulo their lengths. Axes beyond the shape are ignored.
func mirror(shape, axes []int) []int {
	opposite := []int{0}
	for axis, n := range shape {
		negate := slices.Contains(axes, axis)
		longer := make([]int, 0, len(opposite)*n)
		for _, outer := range opposite {
			for j := range n {
				if negate {
					j = negated(j, n)
				}
				longer = append(longer, outer*n+j)
			}
		}
		opposite = longer
	}
	return opposite
}

// NextFast returns the least length from n up with no prime factor above 5.
func NextFast(n int) int {
	best := 1
	for best < n {
		best *= 2
	}
	for fives := 1; fives < best; fives *= 5 {
		for odd := fives; odd < best; odd *= 3 {
			length := odd
			for length < n {
				length *= 2
			}
			best = min(best, length)
		}
	}
	return best
}

func product(lengths []int) int {
	n := 1
	for _, length := range lengths {
		n *= length
	}
	return n
}
