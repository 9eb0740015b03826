package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func (f family) begin(name, parameters string) {
	build.TEXT(name+f.suffix, build.NOSPLIT, "func("+parameters+")")
	build.Pragma("noescape")
}

func end() {
	build.VZEROUPPER()
	build.RET()
}

func argument(name string) reg.Register { return build.Load(build.Param(name), build.GP64()) }

func entry(tile reg.Register, row, column int) operand.Mem {
	return operand.Mem{Base: tile, Disp: 8 * (row + side*column)}
}

var loops int

// repeat runs body count times, once at least, and uses count up.
func repeat(count reg.Register, body func()) {
	loops++
	top := fmt.Sprint("tile", loops)
	build.Label(top)
	body()
	build.DECQ(count)
	build.JG(operand.LabelRef(top))
}

// emit applies an instruction to operands, in assembler order, into a new register.
func (f family) emit(instruction func(...operand.Op), operands ...operand.Op) reg.VecVirtual {
	result := build.YMM()
	if f.lanes == side {
		result = build.ZMM()
	}
	instruction(append(operands, result)...)
	return result
}

func (f family) load(from operand.Mem) reg.VecVirtual      { return f.emit(build.VMOVUPD, from) }
func (f family) broadcast(from operand.Mem) reg.VecVirtual { return f.emit(build.VBROADCASTSD, from) }

func (f family) zero() reg.VecVirtual {
	return f.emit(func(o ...operand.Op) {
		low := o[0].(reg.VecVirtual).AsX()
		build.VXORPD(low, low, low)
	})
}

// loadRows loads one register of each column of a tile.
func (f family) loadRows(tile reg.Register, first int) (columns [side]reg.VecVirtual) {
	for j := range columns {
		columns[j] = f.load(entry(tile, first, j))
	}
	return columns
}

// lane copies one lane of v to all.
func (f family) lane(v reg.VecVirtual, i int) reg.VecVirtual {
	if f.lanes == side {
		return f.emit(build.VPERMPD, v, f.load(laneNumbers.Offset(8*side*i)))
	}
	return f.emit(build.VPERMPD, operand.U8(0b01_01_01_01*i), v)
}

// totals returns registers whose lanes are, in order, the sums over the lanes of each of v.
func (f family) totals(v []reg.VecVirtual) []reg.VecVirtual {
	for width := 1; width < f.lanes; width *= 2 {
		var halved []reg.VecVirtual
		for i := 0; i < len(v); i += 2 {
			even, odd := f.deal(v[i], v[i+1], width)
			halved = append(halved, f.emit(build.VADDPD, even, odd))
		}
		v = halved
	}
	return v
}

// deal parts the even from the odd lanes of a and b, or for a width above 1 the pairs of lanes.
func (f family) deal(a, b reg.VecVirtual, width int) (even, odd reg.VecVirtual) {
	switch {
	case width == 1:
		return f.emit(build.VUNPCKLPD, b, a), f.emit(build.VUNPCKHPD, b, a)
	case f.lanes == side:
		return f.emit(build.VSHUFF64X2, operand.U8(0b10_00_10_00), b, a), f.emit(build.VSHUFF64X2, operand.U8(0b11_01_11_01), b, a)
	}
	permute := func(o ...operand.Op) { build.VPERM2F128(o[0], o[1], o[2], o[3]) }
	return f.emit(permute, operand.U8(0x20), b, a), f.emit(permute, operand.U8(0x31), b, a)
}
