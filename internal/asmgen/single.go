package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// singleKernels writes the kernels that keep float32 and compute in float64.
// They take a multiple of 16 values.
func singleKernels() {
	kernel("widen", "dst []float64, x []float32, s float64")
	pointers, loop := bases("dst x"), newCounter("dst")
	s := emit(build.VBROADCASTSD, lanes{build.Load(build.Param("s"), build.XMM())})
	loop.while(16, func() { store(loop.memory(pointers[0], 4), mul(loop.widened(pointers[1], 4), s)) })
	finish()

	narrow()
	addColumns()
	dotColumns()
}

func narrow() {
	kernel("narrow", "dst []float32, x []float64, s float64")
	pointers, loop := bases("dst x"), newCounter("dst")
	s := emit(build.VBROADCASTSD, lanes{build.Load(build.Param("s"), build.XMM())})
	loop.while(16, func() {
		for i, v := range mul(s, loop.memory(pointers[1], 4)) {
			build.VCVTPD2PSY(v, lowHalf(v))
			build.VMOVUPS(lowHalf(v), operand.Mem{Base: pointers[0], Index: loop.index, Scale: 4, Disp: 16 * i})
		}
	})
	finish()
}

const fourColumns = "a []float64, w, x, y, z []float32, numbers *[4]float64"

func addColumns() {
	kernel("addColumns", fourColumns)
	a, columns, numbers, loop := bases("a")[0], bases("w x y z"), integer("numbers"), newCounter("a")
	var weights lanes
	for j := range columns {
		weights = append(weights, emit(build.VBROADCASTSD, lanes{operand.Mem{Base: numbers, Disp: 8 * j}})...)
	}
	loop.while(16, func() {
		total := load(loop.memory(a, 4))
		for j, column := range columns {
			total.plusProduct(loop.widened(column, 4), weights[j:j+1])
		}
		store(loop.memory(a, 4), total)
	})
	finish()
}

func dotColumns() {
	kernel("dotColumns", fourColumns)
	a, columns, numbers, loop := bases("a")[0], bases("w x y z"), integer("numbers"), newCounter("a")
	totals := append(zeroSums(), zeroSums()...) // two for each column
	loop.while(8, func() {
		values := load(loop.memory(a, 2))
		for j, column := range columns {
			totals[2*j:2*j+2].plusProduct(loop.widened(column, 2), values)
		}
	})
	for j := range columns {
		build.VMOVSD(horizontalSum(add(totals[2*j:][:1], totals[2*j+1:][:1])), operand.Mem{Base: numbers, Disp: 8 * j})
	}
	finish()
}

// widened loads the next float32 values into some registers.
func (c counter) widened(base reg.Register, registers int) lanes {
	var quarters lanes
	for i := range registers {
		quarters = append(quarters, operand.Mem{Base: base, Index: c.index, Scale: 4, Disp: 16 * i})
	}
	return emit(build.VCVTPS2PD, quarters)
}
