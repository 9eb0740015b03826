package fft

import (
	"math"
	"math/cmplx"
	"slices"
	"sync"

	"github.com/tapegrid/tapegrid/internal/par"
)

// lanes is the number of complex lines that are transformed side by side.
const lanes = 8

// A cell holds one element of each line. A block of cells fits the first-level
// cache for the lengths of a grid.
type cell struct{ re, im [lanes]float64 }

// maxRadix is where a butterfly's quadratic cost overtakes Bluestein's method.
const maxRadix = 100

// A linePlan computes complex FFTs of one length in place.
type linePlan struct {
	n      int
	cells  int   // that a block needs, spare room included
	order  []int // where frequency k ends up
	stages []stage
	chirp  *chirpPlan // in place of stages, for a length with a large prime factor
	blocks sync.Pool
}

// A stage splits each transform of length radix·span into radix of length
// span, by decimation in frequency.
type stage struct {
	radix, span int
	twiddles    []complex128 // radix−1 for each of span butterflies
	roots       []complex128 // of an odd radix: e^(2πi·qk/radix), 0 < k, q < radix/2
}

func newLinePlan(n int) *linePlan {
	p := &linePlan{n: n, cells: n, order: []int{0}}
	factors := radices(n)
	if n > 1 && slices.Max(factors) > maxRadix {
		p.chirp = newChirpPlan(n)
		p.cells, p.order = 2*p.chirp.padded.cells, identity(n)
		return p
	}
	span := n
	for _, radix := range factors {
		span /= radix
		p.stages = append(p.stages, newStage(radix, span))
		p.cells = max(p.cells, n+radix)
		known := len(p.order)
		for k := known; k < known*radix; k++ {
			p.order = append(p.order, p.order[k-known]+span)
		}
	}
	return p
}

// radices factors n into fours and primes.
func radices(n int) (factors []int) {
	for ; n%4 == 0; n /= 4 {
		factors = append(factors, 4)
	}
	for prime := 2; prime*prime <= n; prime++ {
		for ; n%prime == 0; n /= prime {
			factors = append(factors, prime)
		}
	}
	if n > 1 {
		factors = append(factors, n)
	}
	return factors
}

func newStage(radix, span int) stage {
	s := stage{radix: radix, span: span}
	for j := range span {
		for k := 1; k < radix; k++ {
			s.twiddles = append(s.twiddles, root(j*k, radix*span))
		}
	}
	for k := 1; 2*k < radix && radix%2 == 1; k++ {
		for q := 1; 2*q < radix; q++ {
			s.roots = append(s.roots, cmplx.Conj(root(q*k, radix)))
		}
	}
	return s
}

// root returns e^(−2πi·k/n), exactly at the quarter turns.
func root(k, n int) complex128 {
	k %= n
	quarters := (4*k + n/2) / n
	sin, cos := math.Sincos(math.Pi / 2 * float64(4*k-quarters*n) / float64(n))
	return complex(cos, -sin) * [4]complex128{1, -1i, -1, 1i}[quarters%4]
}

func identity(n int) []int {
	order := make([]int, n)
	for i := range order {
		order[i] = i
	}
	return order
}

// transform takes its input from the first n cells of block.
func (p *linePlan) transform(block []cell) {
	if p.chirp != nil {
		p.chirp.transform(block)
	}
	for i := range p.stages {
		p.stages[i].run(block[:p.n], block[p.n:p.cells])
	}
}

// cellsPerChunk makes a chunk of parallel work last some tens of microseconds.
const cellsPerChunk = 2048

// forEach calls body with a scratch block on each batch of [0, count), in parallel.
func (p *linePlan) forEach(count, batch int, body func(block []cell, lo, hi int)) {
	par.For(count, batch*max(1, cellsPerChunk/p.n), func(lo, hi int) {
		block, ok := p.blocks.Get().(*[]cell)
		if !ok {
			block = new(make([]cell, p.cells))
		}
		for ; lo < hi; lo += batch {
			body(*block, lo, min(hi, lo+batch))
		}
		p.blocks.Put(block)
	})
}
