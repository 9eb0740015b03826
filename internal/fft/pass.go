package fft

// A strip is count pairs of lines. Pair i starts at re+i and im+i.
type strip struct{ re, im, count int }

// opposites pairs each line with the one at the opposite frequency.
func opposites(mirror []int, n, inner int) (strips []strip) {
	for outer, opposite := range mirror {
		for i := 0; i < inner && outer <= opposite; i += lanes {
			strips = append(strips, strip{outer*n*inner + i, opposite*n*inner + i, min(lanes, inner-i)})
		}
	}
	return strips
}

// neighbours pairs lines that lie side by side, and an odd one with itself.
func neighbours(size, n, inner int) (strips []strip) {
	for start := 0; start < size; start += n * inner {
		for i := 0; i+1 < inner; i += 2 * lanes {
			count := min(lanes, (inner-i)/2)
			strips = append(strips, strip{start + i, start + i + count, count})
		}
		if inner%2 == 1 {
			strips = append(strips, strip{start + inner - 1, start + inner - 1, 1})
		}
	}
	return strips
}

// A pass transforms one axis, whose elements lie stride apart.
type pass struct {
	n, stride int
	strips    []strip
	// unrelated is set if the lines of a pair are not at opposite frequencies.
	unrelated bool

	line     *linePlan
	mirrored []int // where line leaves frequency −k
}

func newPass(n, stride int, strips []strip, unrelated bool) *pass {
	p := &pass{n: n, stride: stride, strips: strips, unrelated: unrelated, line: newLinePlan(n)}
	p.mirrored = make([]int, n)
	for k := range n {
		p.mirrored[k] = p.line.order[negated(k, n)]
	}
	return p
}

func (p *pass) run(dst, src []float64) {
	if p.stride == 1 {
		p.line.forEach(len(p.strips), lanes, func(block []cell, lo, hi int) { p.along(dst, src, p.strips[lo:hi], block) })
	} else {
		p.line.forEach(len(p.strips), 1, func(block []cell, i, _ int) { p.across(dst, src, p.strips[i], block) })
	}
}

// across transforms lines that lie side by side.
func (p *pass) across(dst, src []float64, s strip, block []cell) {
	loadRows(block[:p.n], src[s.re:], src[s.im:], p.stride, s.count)
	p.line.transform(block)
	if p.unrelated {
		separate(block, p.line.order[:p.n/2+1], p.mirrored)
	}
	storeRows(dst[s.re:], dst[s.im:], block, p.line.order, p.mirrored, p.stride, s.count)
}

// along transforms contiguous lines. Each strip is one pair, and the last one
// is repeated to fill the lanes.
func (p *pass) along(dst, src []float64, strips []strip, block []cell) {
	var re, im [lanes]int
	for i := range lanes {
		s := strips[min(i, len(strips)-1)]
		re[i], im[i] = s.re, s.im
	}
	loadColumns(block[:p.n], src, src, &re, &im)
	p.line.transform(block)
	storeColumns(dst, block, &re, &im, p.line.order, p.mirrored)
}
