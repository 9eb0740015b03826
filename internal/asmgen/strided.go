package main

import (
	"slices"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// eachRow writes a kernel that runs body on at least one row, of at least
// four columns.
func eachRow(name string, body func(dst, src reg.Register, columns counter)) {
	kernel(name, "dst, src []float64, rows, cols, dstStride, srcStride int")
	p := bases("dst src")
	rows, cols, dstStride, srcStride := integer("rows"), integer("cols"), integer("dstStride"), integer("srcStride")
	repeat(rows, func() {
		columns := counter{build.GP64(), build.GP64()}
		build.XORQ(columns.index, columns.index)
		build.MOVQ(cols, columns.left)
		body(p[0], p[1], columns)
		advance(p[0], dstStride)
		advance(p[1], srcStride)
	})
	finish()
}

// cover calls move until all is covered. The last four values are moved on
// their own, overlapping those before.
func (c counter) cover(move func(registers int)) {
	c.while(16, func() { move(4) })
	c.while(4, func() { move(1) })
	build.LEAQ(operand.Mem{Base: c.index, Index: c.left, Scale: 1, Disp: -4}, c.index)
	move(1)
}

func rowKernels() {
	eachRow("copyRows", func(dst, src reg.Register, c counter) {
		c.cover(func(registers int) { store(c.memory(dst, registers), load(c.memory(src, registers))) })
	})
	eachRow("fillRows", func(dst, src reg.Register, c counter) {
		value := emit(build.VBROADCASTSD, lanes{operand.Mem{Base: src}})
		c.cover(func(registers int) { store(c.memory(dst, registers), slices.Repeat(value, registers)) })
	})
	eachRow("addRows", func(dst, src reg.Register, c counter) {
		for _, registers := range []int{4, 1} {
			c.while(4*registers, func() { store(c.memory(dst, registers), add(load(c.memory(dst, registers)), c.memory(src, registers))) })
		}
		c.while(1, func() { addOne(c.memory(dst, 1)[0], c.memory(src, 1)[0]) })
	})
	eachRow("sumRows", func(dst, src reg.Register, c counter) {
		total := load(lanes{constant(0)[0], constant(0)[0]})
		c.while(8, func() { total.update(build.VADDPD, c.memory(src, 2), total) })
		sum := horizontalSum(add(total[:1], total[1:]))
		c.while(1, func() { build.VADDSD(c.memory(src, 1)[0], sum, sum) })
		addOne(operand.Mem{Base: dst}, sum)
	})
}

// addOne adds a single value to memory.
func addOne(dst, value operand.Op) {
	sum := build.XMM()
	build.VMOVSD(dst, sum)
	build.VADDSD(value, sum, sum)
	build.VMOVSD(sum, dst)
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
