package fft

import "sync"

// minLong is the length from which a line is worth folding into a matrix, when
// there are too few lines to fill the lanes.
const minLong = 256

// split is one complex line.
type split struct{ re, im []float64 }

func newSplit(n int) split { return split{make([]float64, n), make([]float64, n)} }

func (s split) get(j int) complex128    { return complex(s.re[j], s.im[j]) }
func (s split) set(j int, v complex128) { s.re[j], s.im[j] = real(v), imag(v) }

// A foldedPlan computes one complex FFT as those of the columns and the rows of
// a matrix, with twiddle factors between them.
type foldedPlan struct {
	column, row *linePlan
	twiddles    []complex128 // in the order of the rows' cells
}

// foldedRows returns the largest divisor of n up to √n.
func foldedRows(n int) (rows int) {
	for d := 1; d*d <= n; d++ {
		if n%d == 0 {
			rows = d
		}
	}
	return rows
}

func newFoldedPlan(n int) *foldedPlan {
	rows := foldedRows(n)
	p := &foldedPlan{column: newLinePlan(rows), row: newLinePlan(n / rows), twiddles: make([]complex128, 0, n)}
	for first := 0; first < rows; first += lanes {
		for j := range p.row.n {
			for k := first; k < min(rows, first+lanes); k++ {
				p.twiddles = append(p.twiddles, root(j*k, n))
			}
		}
	}
	return p
}

// transform overwrites src.
func (p *foldedPlan) transform(dst, src split) {
	rows, cols := p.column.n, p.row.n
	p.column.forEach(cols, lanes, func(block []cell, lo, hi int) {
		loadRows(block[:rows], src.re[lo:], src.im[lo:], cols, hi-lo)
		p.column.transform(block)
		storeRows(src.re[lo:], src.im[lo:], block, p.column.order, p.column.order, cols, hi-lo)
	})
	p.row.forEach(rows, lanes, func(block []cell, lo, hi int) {
		var starts [lanes]int
		for i := range hi - lo {
			starts[i] = (lo + i) * cols
		}
		loadColumns(block[:cols], src.re, src.im, &starts, &starts)
		for j := range cols {
			for i, w := range p.twiddles[lo*cols+j*(hi-lo):][:hi-lo] {
				block[j].set(i, block[j].get(i)*w)
			}
		}
		p.row.transform(block)
		storeRows(dst.re[lo:], dst.im[lo:], block, p.row.order, p.row.order, rows, hi-lo)
	})
}

// A longPass is a pass that takes one pair of lines at a time.
type longPass struct {
	n, stride int
	strips    []strip
	folded    *foldedPlan
	// A length that does not fold well becomes a convolution, as in chirpPlan.
	chirp    []complex128
	spectrum split
	buffers  sync.Pool
}

func newLongPass(n, stride int, strips []strip) *longPass {
	p := &longPass{n: n, stride: stride, strips: strips}
	length := n
	if foldedRows(n) >= lanes {
		p.folded = newFoldedPlan(n)
	} else {
		chirp, filter := chirpAndFilter(n)
		length = len(filter)
		p.folded, p.chirp, p.spectrum = newFoldedPlan(length), chirp, newSplit(length)
		line := newSplit(length)
		for j, v := range filter {
			line.set(j, v)
		}
		p.folded.transform(p.spectrum, line)
	}
	p.buffers.New = func() any { return &[2]split{newSplit(length), newSplit(length)} }
	return p
}

func (p *longPass) run(dst, src []float64) {
	buffers := p.buffers.Get().(*[2]split)
	defer p.buffers.Put(buffers)
	line, result := buffers[0], buffers[1]
	for _, s := range p.strips {
		for i := range s.count {
			for j := range p.n {
				line.re[j], line.im[j] = src[s.re+i+j*p.stride], src[s.im+i+j*p.stride]
			}
			p.transform(result, line)
			for k := range p.n {
				dst[s.re+i+k*p.stride] = result.re[k]
			}
			for k := 0; k < p.n && s.im != s.re; k++ {
				dst[s.im+i+negated(k, p.n)*p.stride] = result.im[k]
			}
		}
	}
}

// transform overwrites src.
func (p *longPass) transform(dst, src split) {
	if p.chirp == nil {
		p.folded.transform(dst, src)
		return
	}
	for j, c := range p.chirp {
		dst.set(j, src.get(j)*c)
	}
	clear(dst.re[p.n:])
	clear(dst.im[p.n:])
	p.folded.transform(src, dst)
	for k := range src.re {
		dst.set(k, src.get(k)*p.spectrum.get(k))
	}
	p.folded.transform(src, dst)
	for k, c := range p.chirp {
		dst.set(k, src.get(negated(k, len(src.re)))*c)
	}
}

// negated returns −k modulo n.
func negated(k, n int) int {
	if k == 0 {
		return 0
	}
	return n - k
}
