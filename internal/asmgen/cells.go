package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// cellAt addresses block[order[i]].
func cellAt(block, order reg.Register, i int) operand.Mem {
	offset := build.GP64()
	build.IMUL3Q(operand.U32(cellBytes), at(order).Offset(8*i), offset)
	return at(block).Idx(offset, 1)
}

func multiply() {
	kernel("multiply", "dst, src *float64, order *int, factors *complex128, n int")
	dst, src, order, w := integer("dst"), integer("src"), integer("order"), integer("factors")
	repeat(integer("n"), func() {
		wholeCell(at(dst)).set(wholeCell(cellAt(src, order, 0)).load().times(at(w)))
		step(dst, cellBytes)
		step(order, 8)
		step(w, complexBytes)
	})
	finish()
}

func separate() {
	kernel("separate", "block *float64, order, mirrored *int, n int")
	block, order, mirrored := integer("block"), integer("order"), integer("mirrored")
	half := load(constant(0.5))
	repeat(integer("n"), func() {
		up, down := wholeCell(cellAt(block, order, 0)), wholeCell(cellAt(block, mirrored, 0))
		a, b := up.load(), down.load()
		a = number{mul(a.re, half), mul(a.im, half)}
		b = number{mul(b.re, half), mul(b.im, half)}
		sumRe, differenceRe := add(a.re, b.re), sub(a.re, b.re)
		sumIm, differenceIm := add(a.im, b.im), sub(a.im, b.im)
		up.set(number{sub(sumRe, differenceIm), sub(sumIm, differenceRe)})
		down.set(number{add(sumRe, differenceIm), add(sumIm, differenceRe)})
		step(order, 8)
		step(mirrored, 8)
	})
	finish()
}

// prefetchNextStrip helps the processor, which does not foresee a walk down
// columns. The first-level cache could not hold rows a power of two apart.
func prefetchNextStrip(re, im reg.Register) {
	build.PREFETCHT1(at(re).Offset(cellBytes))
	build.PREFETCHT1(at(im).Offset(cellBytes))
}

func loadRows() {
	kernel("loadRows", "block, re, im *float64, stride, n int")
	block, re, im, stride := integer("block"), integer("re"), integer("im"), integer("stride")
	repeat(integer("n"), func() {
		wholeCell(at(block)).set(number{eight(at(re)), eight(at(im))}.load())
		prefetchNextStrip(re, im)
		step(block, cellBytes)
		advance(re, stride)
		advance(im, stride)
	})
	finish()
}

func storeRows() {
	kernel("storeRows", "re, im, block *float64, order, mirrored *int, stride, n int")
	re, im, block, stride := integer("re"), integer("im"), integer("block"), integer("stride")
	order, mirrored := integer("order"), integer("mirrored")
	repeat(integer("n"), func() {
		prefetchNextStrip(re, im)
		store(eight(at(re)), load(wholeCell(cellAt(block, order, 0)).re))
		store(eight(at(im)), load(wholeCell(cellAt(block, mirrored, 0)).im))
		advance(re, stride)
		advance(im, stride)
		step(order, 8)
		step(mirrored, 8)
	})
	finish()
}

func loadColumns() {
	kernel("loadColumns", "block, data *float64, starts *int, n int")
	block := integer("block")
	eachSquare(func(lines []operand.Mem, j reg.Register) {
		to := build.GP64()
		build.IMUL3Q(operand.U32(cellBytes), j, to)
		for i, v := range transposed(lines) {
			build.VMOVUPD(v, at(block).Idx(to, 1).Offset(i*cellBytes))
		}
	})
}

func storeColumns() {
	kernel("storeColumns", "data, block *float64, starts, order *int, n int")
	block, order := integer("block"), integer("order")
	eachSquare(func(lines []operand.Mem, j reg.Register) {
		next := build.GP64()
		build.LEAQ(at(order).Idx(j, 8), next)
		var cells []operand.Mem
		for i := range 4 {
			cells = append(cells, cellAt(block, next, i))
		}
		for i, v := range transposed(cells) {
			build.VMOVUPD(v, lines[i])
		}
	})
}

// eachSquare visits elements j to j+3 of four contiguous lines, which have four
// elements at least. The last square may overlap the one before.
func eachSquare(body func(lines []operand.Mem, j reg.Register)) {
	data, starts := integer("data"), integer("starts")
	loop := counter{build.GP64(), integer("n")}
	var lines []operand.Mem
	for i := range 4 {
		line := build.GP64()
		build.MOVQ(at(starts).Offset(8*i), line)
		build.LEAQ(at(data).Idx(line, 8), line)
		lines = append(lines, at(line).Idx(loop.index, 8))
	}
	build.XORQ(loop.index, loop.index)
	build.DECQ(loop.left)
	loop.while(4, func() { body(lines, loop.index) })
	build.LEAQ(at(loop.index).Idx(loop.left, 1).Offset(-3), loop.index)
	body(lines, loop.index)
	finish()
}

// transposed loads four values from each of four places, as columns.
func transposed(rows []operand.Mem) (columns lanes) {
	join := func(low, high operand.Mem) lanes {
		v := build.YMM()
		build.VMOVUPD(low, v.AsX())
		build.VINSERTF128(operand.U8(1), high, v, v)
		return lanes{v}
	}
	for _, offset := range []int{0, 16} {
		a := join(rows[0].Offset(offset), rows[2].Offset(offset))
		b := join(rows[1].Offset(offset), rows[3].Offset(offset))
		columns = append(columns, emit(build.VUNPCKLPD, b, a)[0], emit(build.VUNPCKHPD, b, a)[0])
	}
	return columns
}
