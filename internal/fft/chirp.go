package fft

import "math/cmplx"

// A chirpPlan turns an FFT of any length into a convolution of a fast length
// (Bluestein's method), by jk = (j² + k² − (k−j)²)/2.
type chirpPlan struct {
	padded   *linePlan
	chirp    []complex128
	spectrum []complex128 // of the filter
	natural  []int
	reversed []int // where padded leaves frequency −k, which makes it an inverse
}

func newChirpPlan(n int) *chirpPlan {
	chirp, filter := chirpAndFilter(n)
	m := len(filter)
	p := &chirpPlan{padded: newLinePlan(m), chirp: chirp, spectrum: filter, natural: identity(n)}
	block := make([]cell, p.padded.cells)
	for j, v := range filter {
		block[j].re[0], block[j].im[0] = real(v), imag(v)
	}
	p.padded.transform(block)
	for k, place := range p.padded.order {
		p.spectrum[k] = complex(block[place].re[0], block[place].im[0])
	}
	for k := range n {
		p.reversed = append(p.reversed, p.padded.order[negated(k, m)])
	}
	return p
}

// chirpAndFilter returns e^(−πi·j²/n), and its conjugate wrapped around a fast
// length and divided by that length.
func chirpAndFilter(n int) (chirp, filter []complex128) {
	m := NextFast(2*n - 1)
	chirp, filter = make([]complex128, n), make([]complex128, m)
	for j := range chirp {
		chirp[j] = root(int(int64(j)*int64(j)%int64(2*n)), 2*n)
		filter[j] = cmplx.Conj(chirp[j]) / complex(float64(m), 0)
		filter[negated(j, m)] = filter[j]
	}
	return chirp, filter
}

func (p *chirpPlan) transform(block []cell) {
	first, second := block[:p.padded.cells], block[p.padded.cells:]
	multiply(first, first, p.natural, p.chirp)
	clear(first[len(p.chirp):])
	p.padded.transform(first)
	multiply(second, first, p.padded.order, p.spectrum)
	p.padded.transform(second)
	multiply(first, second, p.reversed, p.chirp)
}
