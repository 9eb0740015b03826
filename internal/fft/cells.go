package fft

// multiply sets dst[k] to src[order[k]]·factors[k].
func multiply(dst, src []cell, order []int, factors []complex128) {
	if useAVX2 {
		multiplyAVX2(&dst[0].re[0], &src[0].re[0], &order[0], &factors[0], len(factors))
		return
	}
	for k, w := range factors {
		to, from := &dst[k], &src[order[k]]
		for i := range lanes {
			to.set(i, from.get(i)*w)
		}
	}
}

// separate turns the FFT of a + i·b into the Hartley transforms of a at k and
// of b at −k. order covers the frequencies up to n/2.
func separate(block []cell, order, mirrored []int) {
	if useAVX512 {
		separateAVX512(&block[0].re[0], &order[0], &mirrored[0], len(order))
		return
	}
	if useAVX2 {
		separateAVX2(&block[0].re[0], &order[0], &mirrored[0], len(order))
		return
	}
	for k, place := range order {
		up, down := &block[place], &block[mirrored[k]]
		for i := range lanes {
			a, b := scaled(up.get(i), 0.5), scaled(down.get(i), 0.5)
			swapped := complex(imag(a-b), real(a-b))
			up.set(i, a+b-swapped)
			down.set(i, a+b+swapped)
		}
	}
}

// loadRows fills the first count lanes of block from rows that lie stride apart.
func loadRows(block []cell, re, im []float64, stride, count int) {
	if useAVX512 && count == lanes {
		loadRowsAVX512(&block[0].re[0], &re[0], &im[0], stride, len(block))
		return
	}
	if useAVX2 && count == lanes {
		loadRowsAVX2(&block[0].re[0], &re[0], &im[0], stride, len(block))
		return
	}
	for j := range block {
		c := &block[j]
		for i := range count {
			c.re[i], c.im[i] = re[j*stride+i], im[j*stride+i]
		}
	}
}

// storeRows undoes loadRows, taking row k of re and im from the cells
// reOrder[k] and imOrder[k].
func storeRows(re, im []float64, block []cell, reOrder, imOrder []int, stride, count int) {
	if useAVX512 && count == lanes {
		storeRowsAVX512(&re[0], &im[0], &block[0].re[0], &reOrder[0], &imOrder[0], stride, len(reOrder))
		return
	}
	if useAVX2 && count == lanes {
		storeRowsAVX2(&re[0], &im[0], &block[0].re[0], &reOrder[0], &imOrder[0], stride, len(reOrder))
		return
	}
	for k := range reOrder {
		a, b := &block[reOrder[k]], &block[imOrder[k]]
		for i := range count {
			re[k*stride+i], im[k*stride+i] = a.re[i], b.im[i]
		}
	}
}

// loadColumns fills the lanes of block from contiguous lines with the given starts.
func loadColumns(block []cell, re, im []float64, reStarts, imStarts *[lanes]int) {
	if useAVX2 && len(block) >= 4 {
		for i := 0; i < lanes; i += 4 {
			loadColumnsAVX2(&block[0].re[i], &re[0], &reStarts[i], len(block))
			loadColumnsAVX2(&block[0].im[i], &im[0], &imStarts[i], len(block))
		}
		return
	}
	for i := range lanes {
		a, b := re[reStarts[i]:][:len(block)], im[imStarts[i]:][:len(block)]
		for j := range block {
			block[j].re[i], block[j].im[i] = a[j], b[j]
		}
	}
}

// storeColumns is to loadColumns what storeRows is to loadRows.
func storeColumns(data []float64, block []cell, reStarts, imStarts *[lanes]int, reOrder, imOrder []int) {
	n := len(reOrder)
	if useAVX2 && n >= 4 {
		for i := 0; i < lanes; i += 4 {
			storeColumnsAVX2(&data[0], &block[0].re[i], &reStarts[i], &reOrder[0], n)
			storeColumnsAVX2(&data[0], &block[0].im[i], &imStarts[i], &imOrder[0], n)
		}
		return
	}
	for i := range lanes {
		a, b := data[reStarts[i]:][:n], data[imStarts[i]:][:n]
		for k := range a {
			a[k], b[k] = block[reOrder[k]].re[i], block[imOrder[k]].im[i]
		}
	}
}
