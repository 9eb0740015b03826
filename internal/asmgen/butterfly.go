package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The layout of fft.cell: eight real parts, then eight imaginary parts.
const (
	cellBytes    = 128
	imagOffset   = 64
	complexBytes = 16
)

func fftKernels() {
	widest = avx512
	for _, family = range []instructionSet{avx512, avx2} {
		stage(2, radix2)
		stage(3, smallOddRadix)
		stage(4, radix4)
		stage(5, smallOddRadix)
		separate()
		loadRows()
		storeRows()
	}
	oddButterfly()
	multiply()
	loadColumns()
	storeColumns()
	writeConstants()
}

// number is a complex value, in registers or in memory.
type number struct{ re, im lanes }

// partOfCell addresses as many lines of the cell at m as a register holds.
func partOfCell(m operand.Mem, part int) number {
	whole := wholeCell(m)
	return number{whole.re[part : part+1], whole.im[part : part+1]}
}

func wholeCell(m operand.Mem) number { return number{eight(m), eight(m.Offset(imagOffset))} }

func eight(m operand.Mem) (v lanes) {
	for offset := 0; offset < imagOffset; offset += family.bytes {
		v = append(v, m.Offset(offset))
	}
	return v
}

func at(pointer reg.Register) operand.Mem { return operand.Mem{Base: pointer} }

func (a number) load() number          { return number{load(a.re), load(a.im)} }
func (a number) plus(b number) number  { return number{add(a.re, b.re), add(a.im, b.im)} }
func (a number) minus(b number) number { return number{sub(a.re, b.re), sub(a.im, b.im)} }

// plusI returns a + i·b, and minusI a − i·b.
func (a number) plusI(b number) number  { return number{sub(a.re, b.im), add(a.im, b.re)} }
func (a number) minusI(b number) number { return number{add(a.re, b.im), sub(a.im, b.re)} }

func (a number) set(b number) {
	store(a.re, b.re)
	store(a.im, b.im)
}

// times multiplies by the complex128 at w.
func (a number) times(w operand.Mem) number {
	cos := broadcast(w)
	re, im := mul(a.re, cos), mul(a.im, cos)
	sin := broadcast(w.Offset(8))
	return number{re.minusProduct(a.im, sin), im.plusProduct(a.re, sin)}
}

func broadcast(m operand.Mem) lanes { return emit(build.VBROADCASTSD, lanes{m}) }

// A butterfly transforms the numbers in memory at x. It stores result 0 itself
// and hands the others to put.
type butterfly func(x []number, put func(k int, y number))

// stage writes the twin of fft's stage.portable for one radix.
func stage(radix int, transform butterfly) {
	kernel(fmt.Sprint("radix", radix), "block *float64, twiddles *complex128, groups, span int")
	x, groups := integer("block"), integer("groups")
	stride, triple := integer("span"), build.GP64()
	build.IMUL3Q(operand.U32(cellBytes), stride, stride)
	build.LEAQ(operand.Mem{Base: stride, Index: stride, Scale: 2}, triple)
	legs := []operand.Mem{at(x), at(x).Idx(stride, 1), at(x).Idx(stride, 2), at(x).Idx(triple, 1), at(x).Idx(stride, 4)}
	repeat(groups, func() {
		w := integer("twiddles")
		repeat(integer("span"), func() {
			for part := range imagOffset / family.bytes {
				var cells []number
				for _, leg := range legs[:radix] {
					cells = append(cells, partOfCell(leg, part))
				}
				transform(cells, func(k int, y number) { cells[k].set(y.times(at(w).Offset(complexBytes * (k - 1)))) })
			}
			step(x, cellBytes)
			step(w, complexBytes*(radix-1))
		})
		build.LEAQ(legs[radix-1], x)
	})
	finish()
}

func radix2(x []number, put func(int, number)) {
	a, b := x[0].load(), x[1].load()
	x[0].set(a.plus(b))
	put(1, a.minus(b))
}

func radix4(x []number, put func(int, number)) {
	a, c := x[0].load(), x[2].load()
	evenSum, evenDifference := a.plus(c), a.minus(c)
	b, d := x[1].load(), x[3].load()
	oddSum, oddDifference := b.plus(d), b.minus(d)
	x[0].set(evenSum.plus(oddSum))
	put(2, evenSum.minus(oddSum))
	put(1, evenDifference.minusI(oddDifference))
	put(3, evenDifference.plusI(oddDifference))
}

// smallOddRadix is oddButterfly unrolled. It takes the real and the imaginary
// parts in turn, to fit into the registers.
func smallOddRadix(x []number, put func(int, number)) {
	var re, im []lanes
	for _, v := range x {
		re, im = append(re, v.re), append(im, v.im)
	}
	cosRe, sinRe := cosineAndSineSums(re)
	cosIm, sinIm := cosineAndSineSums(im)
	for k := range cosRe {
		even, odd := number{cosRe[k], cosIm[k]}, number{sinRe[k], sinIm[k]}
		put(k+1, even.minusI(odd))
		put(len(x)-k-1, even.plusI(odd))
	}
}

// cosineAndSineSums also stores the plain sum in x[0].
func cosineAndSineSums(x []lanes) (cosines, sines []lanes) {
	radix, first := len(x), load(x[0])
	total := first
	var sums, differences []lanes
	for q := 1; 2*q < radix; q++ {
		a, b := load(x[q]), load(x[radix-q])
		sums, differences = append(sums, add(a, b)), append(differences, sub(a, b))
		total = add(total, sums[q-1])
	}
	store(x[0], total)
	for k := 1; 2*k < radix; k++ {
		angle := func(q int) float64 { return 2 * math.Pi * float64(q*k%radix) / float64(radix) }
		cosine, sine := load(first), mul(differences[0], constant(math.Sin(angle(1))))
		for q := range sums {
			cosine.plusProduct(sums[q], constant(math.Cos(angle(q+1))))
			if q > 0 {
				sine.plusProduct(differences[q], constant(math.Sin(angle(q+1))))
			}
		}
		cosines, sines = append(cosines, cosine), append(sines, sine)
	}
	return cosines, sines
}

// oddButterfly writes the twin of fft's function of that name.
func oddButterfly() {
	kernel("oddButterfly", "x, spare *float64, roots, twiddles *complex128, span, half int")
	stride := integer("span")
	build.IMUL3Q(operand.U32(cellBytes), stride, stride)
	// eachPair visits the cells q and radix−q for q = 1…half.
	eachPair := func(body func(low, high number)) {
		low, high := integer("x"), integer("half")
		build.IMULQ(stride, high)
		build.LEAQ(at(low).Idx(high, 2), high)
		repeat(integer("half"), func() {
			build.ADDQ(stride, low)
			body(wholeCell(at(low)), wholeCell(at(high)))
			build.SUBQ(stride, high)
		})
	}
	first, spare := wholeCell(at(integer("x"))), integer("spare")
	sum, difference := wholeCell(at(spare)), wholeCell(at(spare).Offset(cellBytes))
	total := first.load()
	eachPair(func(low, high number) {
		a := low.load()
		difference.set(a.minus(high))
		a = a.plus(high)
		sum.set(a)
		total.re.update(build.VADDPD, a.re, total.re)
		total.im.update(build.VADDPD, a.im, total.im)
		step(spare, 2*cellBytes)
	})
	sum.set(total) // parked behind the pairs while the first cell is still needed

	root, lowTwiddle, highTwiddle := integer("roots"), integer("twiddles"), integer("half")
	build.IMUL3Q(operand.U32(2*complexBytes), highTwiddle, highTwiddle)
	build.ADDQ(lowTwiddle, highTwiddle)
	eachPair(func(low, high number) {
		zero := constant(0)[0]
		even, odd := first.load(), number{lanes{zero, zero}, lanes{zero, zero}}.load()
		build.Load(build.Param("spare"), spare)
		repeat(integer("half"), func() {
			cos, sin := broadcast(at(root)), broadcast(at(root).Offset(8))
			even.re.plusProduct(cos, sum.re)
			even.im.plusProduct(cos, sum.im)
			odd.re.plusProduct(sin, difference.re)
			odd.im.plusProduct(sin, difference.im)
			step(spare, 2*cellBytes)
			step(root, complexBytes)
		})
		step(highTwiddle, -complexBytes)
		lowResult, highResult := even.minusI(odd), even.plusI(odd)
		low.set(lowResult.times(at(lowTwiddle)))
		high.set(highResult.times(at(highTwiddle)))
		step(lowTwiddle, complexBytes)
	})
	first.set(sum.load())
	finish()
}
