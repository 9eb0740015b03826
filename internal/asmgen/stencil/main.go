// Command stencil writes the assembly kernels of the multigrid solver: each
// one in single and double precision, for AVX2 and for AVX-512.
//
// Run it with "go generate ./..." and commit the output.
package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

type instruction = func(operands ...operand.Op)

// variant is one register width at one precision. The two widths use the same
// instructions, all of them in AVX-512F.
type variant struct {
	suffix          string
	vector, element int              // bytes
	smallest, half  operand.Constant // bits of the least normal number, and of 1/2

	add, mul, div, max, mulAdd, mulSub, move, broadcast instruction
	unpack                                              [2]instruction // the low halves, the high ones
}

func main() {
	build.ConstraintExpr("!purego")
	for _, width := range []struct {
		name  string
		bytes int
	}{{"AVX2", 32}, {"AVX512", 64}} {
		for _, v := range []variant{single(), double()} {
			v.suffix, v.vector = v.suffix+width.name, width.bytes
			v.stencils()
			v.rowKernels()
			v.axpy()
			v.dot()
			v.step()
			v.threeDots()
			if v.element == 8 {
				v.weigh()
				v.unpackWeights()
				v.blockKernels()
			}
			if v.vector == 32 {
				v.shuffles()
			}
		}
	}
	build.Generate()
}

func single() variant {
	return variant{
		suffix: "32", element: 4, smallest: operand.U64(0x00800000), half: operand.U64(0x3f000000),
		add: build.VADDPS, mul: build.VMULPS, div: build.VDIVPS, max: build.VMAXPS,
		mulAdd: build.VFMADD231PS, mulSub: build.VFMSUB213PS,
		move: build.VMOVUPS, broadcast: build.VBROADCASTSS,
		unpack: [2]instruction{build.VUNPCKLPS, build.VUNPCKHPS},
	}
}

func double() variant {
	return variant{
		suffix: "64", element: 8, smallest: operand.U64(0x0010000000000000), half: operand.U64(0x3fe0000000000000),
		add: build.VADDPD, mul: build.VMULPD, div: build.VDIVPD, max: build.VMAXPD,
		mulAdd: build.VFMADD231PD, mulSub: build.VFMSUB213PD,
		move: build.VMOVUPD, broadcast: build.VBROADCASTSD,
		unpack: [2]instruction{build.VUNPCKLPD, build.VUNPCKHPD},
	}
}

func (v variant) register() reg.VecVirtual {
	if v.vector == 64 {
		return build.ZMM()
	}
	return build.YMM()
}

func (v variant) load(from operand.Mem) reg.VecVirtual {
	r := v.register()
	v.move(from, r)
	return r
}

func (v variant) constant(bits operand.Constant) reg.VecVirtual {
	integer, one, all := build.GP64(), build.XMM(), v.register()
	build.MOVQ(bits, integer)
	build.VMOVQ(integer, one)
	v.broadcast(one, all)
	return all
}

func (v variant) begin(name, signature string) {
	build.TEXT(name+v.suffix, build.NOSPLIT, "func"+signature)
}

func end() {
	build.VZEROUPPER()
	build.RET()
}

func argument(name string) reg.Register { return build.Load(build.Param(name), build.GP64()) }

// slot is where an argument lies in memory.
func slot(name string) operand.Mem {
	parameter, err := build.Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return parameter.Addr
}

func at(base, offset reg.Register) operand.Mem {
	return operand.Mem{Base: base, Index: offset, Scale: 1}
}

// loop calls body with offsets from 0 up to a positive length.
func loop(length reg.Register, step int, body func(offset reg.Register)) {
	offset := build.GP64()
	build.XORQ(offset, offset)
	build.Label("next")
	body(offset)
	build.ADDQ(operand.U32(step), offset)
	build.CMPQ(offset, length)
	build.JLT(operand.LabelRef("next"))
}
