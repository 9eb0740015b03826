package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The kernels here move values between layouts and precisions. They are bound
// by memory, so AVX2 serves AVX-512 as well. Each takes count values, a
// positive multiple of 8, from or to the even and the odd array.

const shuffleSignature = "(whole, even, odd *byte, count int, scale float64)"

func (v variant) shuffles() {
	v.split("split", v.element)
	v.merge()
	if v.element == 8 {
		v.split("splitNarrow", 4)
		v.conversions()
	}
}

// swapMiddle exchanges the middle two quarters of a register, which mends what
// the shuffles leave by working on each half apart.
func swapMiddle(r reg.VecVirtual) { build.VPERMPD(operand.U8(0xd8), r, r) }

// scalar fills a register with a float64 argument, at the variant's precision.
func (v variant) scalar(name string) reg.VecVirtual {
	one, all := build.XMM(), v.register()
	build.VMOVSD(slot(name), one)
	if v.element == 4 {
		build.VCVTSD2SS(one, one, one)
	}
	v.broadcast(one, all)
	return all
}

func element(base, index reg.Register, size int) operand.Mem {
	return operand.Mem{Base: base, Index: index, Scale: uint8(size)}
}

// store writes a register of the variant's values at the given precision.
func (v variant) store(r reg.VecVirtual, base, index reg.Register, size int) {
	if size < v.element {
		build.VCVTPD2PSY(r, r.AsX())
		v.move(r.AsX(), element(base, index, size))
		return
	}
	v.move(r, element(base, index, size))
}

func (v variant) split(name string, size int) {
	v.begin(name, shuffleSignature)
	scale, whole, even, odd := v.scalar("scale"), argument("whole"), argument("even"), argument("odd")
	loop(argument("count"), v.vector/v.element, func(i reg.Register) {
		first, second := v.load(operand.Mem{Base: whole}), v.load(operand.Mem{Base: whole, Disp: v.vector})
		build.ADDQ(operand.U8(2*v.vector), whole)
		for parity, dst := range []reg.Register{even, odd} {
			r := v.register()
			if v.element == 4 {
				build.VSHUFPS([]operand.U8{0x88, 0xdd}[parity], second, first, r)
			} else {
				v.unpack[parity](second, first, r)
			}
			swapMiddle(r)
			v.mul(scale, r, r)
			v.store(r, dst, i, size)
		}
	})
	end()
}

func (v variant) merge() {
	v.begin("merge", shuffleSignature)
	scale, whole, even, odd := v.scalar("scale"), argument("whole"), argument("even"), argument("odd")
	zero := v.register()
	build.VXORPS(zero, zero, zero)
	loop(argument("count"), v.vector/v.element, func(i reg.Register) {
		first, second := v.load(element(even, i, v.element)), v.load(element(odd, i, v.element))
		swapMiddle(first)
		swapMiddle(second)
		for half, unpack := range v.unpack {
			r := v.register()
			unpack(second, first, r)
			v.mul(scale, r, r)
			v.add(zero, r, r)
			v.move(r, operand.Mem{Base: whole, Disp: half * v.vector})
		}
		build.ADDQ(operand.U8(2*v.vector), whole)
	})
	end()
}

// conversions writes single = scale·double and double += scale·single.
func (v variant) conversions() {
	const signature = "(double, single *byte, count int, scale float64)"
	v.begin("narrow", signature)
	scale, double, single := v.scalar("scale"), argument("double"), argument("single")
	loop(argument("count"), 4, func(i reg.Register) {
		r := v.register()
		v.mul(element(double, i, 8), scale, r)
		v.store(r, single, i, 4)
	})
	end()

	v.begin("addWidened", signature)
	scale, double, single = v.scalar("scale"), argument("double"), argument("single")
	loop(argument("count"), 4, func(i reg.Register) {
		r, sum := v.register(), v.load(element(double, i, 8))
		build.VCVTPS2PD(element(single, i, 4), r)
		v.mulAdd(scale, r, sum)
		v.move(sum, element(double, i, 8))
	})
	end()
}
