package main

import (
	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// singleKernels writes the kernels that read float32 and compute in float64.
// They take a multiple of 16 values.
func singleKernels() {
	update := func(name string, formula func(dst, x, s lanes) lanes) {
		kernel(name, "dst []float64, x []float32, s float64")
		pointers, loop := bases("dst x"), newCounter("dst")
		s := emit(build.VBROADCASTSD, lanes{build.Load(build.Param("s"), build.XMM())})
		loop.while(16, func() {
			dst := loop.memory(pointers[0], 4)
			store(dst, formula(dst, loop.widened(pointers[1]), s))
		})
		finish()
	}
	update("widen", func(_, x, s lanes) lanes { return mul(x, s) })
	update("addSingle", func(dst, x, s lanes) lanes { return load(dst).plusProduct(x, s) })

	build.TEXT("dotSingleAVX2", attr.NOSPLIT, "func(a []float64, x []float32) float64")
	build.Pragma("noescape")
	pointers, total, loop := bases("a x"), zeroSums(), newCounter("a")
	loop.while(16, func() { total.plusProduct(loop.widened(pointers[1]), emit(build.VMOVUPD, loop.memory(pointers[0], 4))) })
	returnSum(total)
}

// widened loads the next 16 float32 values.
func (c counter) widened(base reg.Register) lanes {
	var quarters lanes
	for i := range 4 {
		quarters = append(quarters, operand.Mem{Base: base, Index: c.index, Scale: 4, Disp: 16 * i})
	}
	return emit(build.VCVTPS2PD, quarters)
}
