package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// lanes is one value of a formula, spread over the registers of an unrolled
// loop. Each step of the formula is emitted for all of them in turn, which
// hides its latency. A value with one entry is shared by all.
type lanes []operand.Op

func (v lanes) at(i int) operand.Op { return v[i%len(v)] }

// An instructionSet is what kernels are written for.
type instructionSet struct {
	name     string
	bytes    int // of a register
	register func() reg.VecVirtual
}

var (
	avx2   = instructionSet{"AVX2", 32, build.YMM}
	avx512 = instructionSet{"AVX512", 64, build.ZMM}
	// family is that of the kernels being written, and widest that of any in the file.
	family, widest = avx2, avx2
)

// emit applies an instruction to args, in assembler order, into new registers.
func emit(instruction func(...operand.Op), args ...lanes) lanes {
	out := make(lanes, width(args))
	for i := range out {
		out[i] = family.register()
		var operands []operand.Op
		for _, arg := range args {
			operands = append(operands, arg.at(i))
		}
		instruction(append(operands, out[i])...)
	}
	return out
}

// update is emit for an instruction that also reads its destination.
func (v lanes) update(instruction func(...operand.Op), a, b lanes) lanes {
	for i := range v {
		instruction(a.at(i), b.at(i), v[i])
	}
	return v
}

func width(values []lanes) int {
	n := 0
	for _, v := range values {
		n = max(n, len(v))
	}
	return n
}

// In these, only b may be a constant.
func add(a, b lanes) lanes { return emit(build.VADDPD, b, a) }
func sub(a, b lanes) lanes { return emit(build.VSUBPD, b, a) }
func mul(a, b lanes) lanes { return emit(build.VMULPD, b, a) }
func div(a, b lanes) lanes { return emit(build.VDIVPD, b, a) }

// timesPlus overwrites v with v·a + b.
func (v lanes) timesPlus(a, b lanes) lanes { return v.update(build.VFMADD213PD, b, a) }

// plusProduct overwrites v with v + a·b.
func (v lanes) plusProduct(a, b lanes) lanes { return v.update(build.VFMADD231PD, b, a) }

// minusProduct overwrites v with v − a·b.
func (v lanes) minusProduct(a, b lanes) lanes { return v.update(build.VFNMADD231PD, b, a) }

func load(v lanes) lanes { return emit(build.VMOVUPD, v) }

// Predicates of VCMPPD. Those with "not" hold for NaN.
const (
	equal    = 0x00
	less     = 0x11
	notEqual = 0x04
	notLess  = 0x15
)

func compare(a lanes, predicate uint8, b lanes) lanes {
	return emit(build.VCMPPD, immediate(predicate), b, a)
}

func and(a, b lanes) lanes { return emit(build.VANDPD, b, a) }

func choose(mask, yes, no lanes) lanes {
	return emit(func(o ...operand.Op) { build.VBLENDVPD(o[0], o[1], o[2], o[3]) }, mask, yes, no)
}

func immediate(value uint8) lanes { return lanes{operand.U8(value)} }

// polynomial evaluates c[0] + c[1]·x + … by Horner's rule.
func polynomial(x lanes, c []float64) lanes {
	p := add(mul(x, constant(c[len(c)-1])), constant(c[len(c)-2]))
	for i := len(c) - 3; i >= 0; i-- {
		p.timesPlus(x, constant(c[i]))
	}
	return p
}

func constant(value float64) lanes { return bitPattern(math.Float64bits(value)) }

var constants []uint64

// bitPattern returns a memory operand that repeats bits across a register.
func bitPattern(bits uint64) lanes {
	index := 0
	for index < len(constants) && constants[index] != bits {
		index++
	}
	if index == len(constants) {
		constants = append(constants, bits)
	}
	return lanes{operand.NewDataAddr(operand.NewStaticSymbol("constants"), widest.bytes*index)}
}

// writeConstants ends a file with the table behind [bitPattern].
func writeConstants() {
	build.GLOBL("constants", attr.RODATA|attr.NOPTR)
	repeats := widest.bytes / 8
	for i := range repeats * len(constants) {
		build.DATA(8*i, operand.U64(constants[i/repeats]))
	}
}

var labels int

func newLabel(name string) string {
	labels++
	return fmt.Sprint(name, labels)
}

func store(to, v lanes) {
	for i := range to {
		build.VMOVUPD(v.at(i), to[i])
	}
}

func integer(name string) reg.Register { return build.Load(build.Param(name), build.GP64()) }

// advance moves a pointer by a number of elements.
func advance(pointer, elements reg.Register) {
	build.LEAQ(operand.Mem{Base: pointer, Index: elements, Scale: 8}, pointer)
}

// repeat runs body count times, once at least, and uses count up.
func repeat(count reg.Register, body func()) {
	top := newLabel("repeat")
	build.Label(top)
	body()
	build.DECQ(count)
	build.JG(operand.LabelRef(top))
}

func kernel(name, parameters string) {
	build.TEXT(name+family.name, attr.NOSPLIT, "func("+parameters+")")
	build.Pragma("noescape")
}

func finish() {
	build.VZEROUPPER()
	build.RET()
}

func step(pointer reg.Register, bytes int) { build.ADDQ(operand.I32(bytes), pointer) }
