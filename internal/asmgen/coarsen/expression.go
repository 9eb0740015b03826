package main

import (
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

type vector = reg.VecVirtual

// kernel is a loop over arrays, which it knows by the names of their arguments.
type kernel struct {
	arrays map[string]reg.Register
	node   reg.GPVirtual
}

func begin(name, signature string, arrays ...string) kernel {
	build.TEXT(name+"AVX2", build.NOSPLIT, "func"+signature)
	build.Pragma("noescape")
	k := kernel{map[string]reg.Register{}, build.GP64()}
	for _, array := range arrays {
		k.arrays[array] = argument(array)
	}
	return k
}

func end() {
	build.VZEROUPPER()
	build.RET()
}

func argument(name string) reg.Register { return build.Load(build.Param(name), build.GP64()) }

func (k kernel) loop(body func()) {
	count := argument("count")
	build.XORQ(k.node, k.node)
	build.Label("next")
	body()
	build.ADDQ(operand.U8(4), k.node)
	build.CMPQ(k.node, count)
	build.JLT(operand.LabelRef("next"))
}

func (k kernel) at(array string) operand.Mem {
	return operand.Mem{Base: k.arrays[array], Index: k.node, Scale: 8}
}

func (k kernel) load(array string) vector {
	v := build.YMM()
	build.VMOVUPD(k.at(array), v)
	return v
}

func (k kernel) store(array string, v vector) { build.VMOVUPD(v, k.at(array)) }

// flags loads booleans as masks.
func (k kernel) flags(array string) vector {
	v, zero := build.YMM(), build.YMM()
	build.VPMOVZXBQ(operand.Mem{Base: k.arrays[array], Index: k.node, Scale: 1}, v)
	build.VPXOR(zero, zero, zero)
	build.VPSUBQ(v, zero, v)
	return v
}

func broadcast(bits reg.Register) vector {
	v := build.YMM()
	build.VMOVQ(bits, v.AsX())
	build.VBROADCASTSD(v.AsX(), v)
	return v
}

func number(x float64) vector {
	bits := build.GP64()
	build.MOVQ(operand.U64(math.Float64bits(x)), bits)
	return broadcast(bits)
}

func apply(instruction func(...operand.Op), a vector, b operand.Op) vector {
	v := build.YMM()
	instruction(b, a, v)
	return v
}

func add(a vector, b operand.Op) vector { return apply(build.VADDPD, a, b) }
func sub(a vector, b operand.Op) vector { return apply(build.VSUBPD, a, b) }
func mul(a vector, b operand.Op) vector { return apply(build.VMULPD, a, b) }
func div(a, b vector) vector            { return apply(build.VDIVPD, a, b) }
func and(a, b vector) vector            { return apply(build.VANDPD, a, b) }

func greater(a, b vector) vector {
	const greaterThan = 0x1e
	v := build.YMM()
	build.VCMPPD(operand.U8(greaterThan), b, a, v)
	return v
}

func choose(mask, yes, no vector) vector {
	v := build.YMM()
	build.VBLENDVPD(mask, yes, no, v)
	return v
}
