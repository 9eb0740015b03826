package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// recordOf returns the record that index points at.
func (v variant) recordOf(records, index reg.Register) operand.Mem {
	start := build.GP64()
	build.MOVL(operand.Mem{Base: index}, start.As32())
	return element(records, start, v.element)
}

// aloneOverTable relaxes nodes whose neighbours are all zero.
func (v variant) aloneOverTable() {
	v.begin("aloneTable", "(dst, q, records *byte, index *uint32, length int)")
	dst, q, records, index := argument("dst"), argument("q"), argument("records"), argument("index")
	loop(argument("length"), v.vector, func(offset reg.Register) {
		value := v.load(v.recordOf(records, index))
		v.mul(at(q, offset), value, value)
		v.move(value, at(dst, offset))
		build.ADDQ(operand.U8(4), index)
	})
	end()
}

// match compares count columns with the records that an index gives for them,
// from the vector first on, and returns the number of the first that differs.
func (v variant) match(name string, count int) {
	v.begin(name, "(columns *[7]*byte, records *byte, index *uint32, first, end int) int")
	list, records, index, i := argument("columns"), argument("records"), argument("index"), argument("first")
	columns := make([]reg.Register, count)
	for j := range columns {
		columns[j] = build.GP64()
		build.MOVQ(operand.Mem{Base: list, Disp: 8 * j}, columns[j])
	}
	build.LEAQ(element(index, i, 4), index)
	offset := build.GP64()
	build.IMUL3Q(operand.U8(v.vector), i, offset)
	build.Label("next")
	record, all := v.recordOf(records, index), build.YMM()
	build.VPXOR(all, all, all)
	for j, column := range columns {
		for part := 0; part < v.vector; part += 32 {
			difference := build.YMM()
			build.VMOVDQU(at(column, offset).Offset(part), difference)
			build.VPXOR(record.Offset(j*v.vector+part), difference, difference)
			build.VPOR(difference, all, all)
		}
	}
	build.VPTEST(all, all)
	build.JNZ(operand.LabelRef("done"))
	build.ADDQ(operand.U8(4), index)
	build.ADDQ(operand.U8(v.vector), offset)
	build.INCQ(i)
	build.CMPQ(i, slot("end"))
	build.JLT(operand.LabelRef("next"))
	build.Label("done")
	build.Store(i, build.ReturnIndex(0))
	end()
}
