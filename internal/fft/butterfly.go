package fft

// run applies the stage to block. spare has room for radix cells.
func (s *stage) run(block, spare []cell) {
	length := s.radix * s.span
	if useAVX2 && s.radix <= 5 {
		kernel := [...]func(*float64, *complex128, int, int){2: radix2AVX2, 3: radix3AVX2, 4: radix4AVX2, 5: radix5AVX2}[s.radix]
		if useAVX512 {
			kernel = [...]func(*float64, *complex128, int, int){2: radix2AVX512, 3: radix3AVX512, 4: radix4AVX512, 5: radix5AVX512}[s.radix]
		}
		kernel(&block[0].re[0], &s.twiddles[0], len(block)/length, s.span)
		return
	}
	for group := 0; group < len(block); group += length {
		for j := range s.span {
			x, twiddles := block[group+j:], s.twiddles[j*(s.radix-1):][:s.radix-1]
			switch {
			case s.radix == 2:
				butterfly2(&x[0], &x[s.span], twiddles[0])
			case s.radix == 4:
				butterfly4(&x[0], &x[s.span], &x[2*s.span], &x[3*s.span], (*[3]complex128)(twiddles))
			case useAVX2:
				oddButterflyAVX2(&x[0].re[0], &spare[0].re[0], &s.roots[0], &twiddles[0], s.span, s.radix/2)
			default:
				oddButterfly(x, spare, s.roots, twiddles, s.span)
			}
		}
	}
}

func (c *cell) get(i int) complex128    { return complex(c.re[i], c.im[i]) }
func (c *cell) set(i int, v complex128) { c.re[i], c.im[i] = real(v), imag(v) }

func timesI(v complex128) complex128 { return complex(-imag(v), real(v)) }

func scaled(v complex128, s float64) complex128 { return complex(s*real(v), s*imag(v)) }

func butterfly2(x0, x1 *cell, w complex128) {
	for i := range lanes {
		a, b := x0.get(i), x1.get(i)
		x0.set(i, a+b)
		x1.set(i, (a-b)*w)
	}
}

func butterfly4(x0, x1, x2, x3 *cell, w *[3]complex128) {
	for i := range lanes {
		a, c := x0.get(i), x2.get(i)
		evenSum, evenDifference := a+c, a-c
		b, d := x1.get(i), x3.get(i)
		oddSum, oddDifference := b+d, timesI(b-d)
		x0.set(i, evenSum+oddSum)
		x2.set(i, (evenSum-oddSum)*w[1])
		x1.set(i, (evenDifference-oddDifference)*w[0])
		x3.set(i, (evenDifference+oddDifference)*w[2])
	}
}

// oddButterfly halves the work by symmetry: the cosines see only the sums of
// opposite elements, and the sines only their differences.
func oddButterfly(x, spare []cell, roots, twiddles []complex128, span int) {
	radix := len(twiddles) + 1
	half, first := radix/2, x[0]
	for q := 1; q <= half; q++ {
		low, high, sum, difference := &x[q*span], &x[(radix-q)*span], &spare[2*q-2], &spare[2*q-1]
		for i := range lanes {
			a, b := low.get(i), high.get(i)
			sum.set(i, a+b)
			difference.set(i, a-b)
			x[0].set(i, x[0].get(i)+(a+b))
		}
	}
	for k := 1; k <= half; k++ {
		low, high := &x[k*span], &x[(radix-k)*span]
		for i := range lanes {
			even, odd := first.get(i), complex128(0)
			for q, w := range roots[(k-1)*half:][:half] {
				even += scaled(spare[2*q].get(i), real(w))
				odd += scaled(spare[2*q+1].get(i), imag(w))
			}
			low.set(i, (even-timesI(odd))*twiddles[k-1])
			high.set(i, (even+timesI(odd))*twiddles[radix-k-1])
		}
	}
}
