package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

// copyRows needs a row and four columns at least: the last four of a row are
// copied on their own, overlapping those before.
func copyRows() {
	kernel("copyRows", "dst, src []float64, rows, cols, dstStride, srcStride int")
	p := bases("dst src")
	rows, cols, dstStride, srcStride := integer("rows"), integer("cols"), integer("dstStride"), integer("srcStride")
	repeat(rows, func() {
		loop := counter{build.GP64(), build.GP64()}
		build.XORQ(loop.index, loop.index)
		build.MOVQ(cols, loop.left)
		move := func(registers int) {
			store(loop.memory(p[0], registers), load(loop.memory(p[1], registers)))
		}
		loop.while(16, func() { move(4) })
		loop.while(4, func() { move(1) })
		build.LEAQ(operand.Mem{Base: cols, Disp: -4}, loop.index)
		move(1)
		advance(p[0], dstStride)
		advance(p[1], srcStride)
	})
	finish()
}

// evens and spread handle whole groups of four.
func evens() {
	declare("evens", "dst src", "", "")
	p := bases("dst src")
	loop := newCounter("dst")
	loop.while(4, func() {
		v := load(lanes{operand.Mem{Base: p[1]}, operand.Mem{Base: p[1], Disp: 32}})
		store(loop.memory(p[0], 1), swapMiddle(emit(build.VUNPCKLPD, v[1:], v[:1])))
		build.ADDQ(operand.U8(64), p[1])
	})
	finish()
}

func spread() {
	declare("spread", "dst src", "", "")
	p := bases("dst src")
	loop := newCounter("src")
	loop.while(4, func() {
		v := swapMiddle(loop.memory(p[1], 1))
		store(lanes{operand.Mem{Base: p[0]}}, emit(build.VUNPCKLPD, constant(0), v))
		store(lanes{operand.Mem{Base: p[0], Disp: 32}}, emit(build.VUNPCKHPD, constant(0), v))
		build.ADDQ(operand.U8(64), p[0])
	})
	finish()
}

func swapMiddle(v lanes) lanes { return emit(build.VPERMPD, immediate(0b11_01_10_00), v) }
