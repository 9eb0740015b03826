package main

import (
	"fmt"
	"math/bits"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	arraysSignature = "(dst, q, u, cx, cy, cz, inverse *byte, length, planes, plane, other, reach int, weight, keep float64)"
	tableSignature  = "(dst, q, u, records *byte, index *uint32, length, planes, plane, other, reach int, weight, keep float64)"
)

func (v variant) stencils() {
	works := []string{"relax", "defect"}
	if v.element == 4 {
		works = append(works, "overRelax")
	}
	for _, work := range works {
		for _, grid := range []string{"Volume", "Sheet"} {
			s := sweep{variant: v, withY: grid == "Volume", defect: work == "defect", over: work == "overRelax"}
			s.overArrays(work + grid)
			s.overTable(work + grid + "Table")
		}
	}
	v.aloneOverTable()
	v.match("matchVolume", coefficients)
	v.match("matchSheet", yAbove)
}

// The coefficients of a node, in the order of a table's records.
const (
	inverse = iota
	xAbove
	xBelow
	zAbove
	zBelow
	yAbove
	yBelow
	coefficients
)

// sweep visits nodes of one colour.
type sweep struct {
	variant
	withY, defect, over bool

	dst, q, u           reg.Register
	offset              [coefficients]reg.Register // of each neighbour
	floor, weight, keep reg.VecVirtual
}

func (s *sweep) open(name, signature string) {
	s.begin(name, signature)
	if s.defect {
		s.floor = s.constant(s.smallest)
	}
	if s.over {
		s.weight, s.keep = s.scalar("weight"), s.scalar("keep")
	}
	s.dst, s.q, s.u = argument("dst"), argument("q"), argument("u")
	s.offset[xAbove], s.offset[xBelow], s.offset[zBelow] = argument("plane"), argument("plane"), argument("other")
	s.offset[zAbove] = s.offset[zBelow]
	build.NEGQ(s.offset[xBelow])
}

// beginPlane returns the count of the bytes that are left on it.
func (s *sweep) beginPlane() reg.Register {
	build.Label("plane")
	if s.withY {
		s.offset[yAbove], s.offset[yBelow] = argument("reach"), argument("reach")
		build.ADDQ(s.offset[zBelow], s.offset[yAbove])
		build.NEGQ(s.offset[yBelow])
		build.ADDQ(s.offset[zBelow], s.offset[yBelow])
	}
	return argument("length")
}

// nextPlane goes on to it, if there is one. The colour lies in its other half.
// follow moves the coefficients along by that many bytes, and may spoil them.
func (s *sweep) nextPlane(follow func(jump reg.Register)) {
	build.DECQ(slot("planes"))
	build.JZ(operand.LabelRef("done"))
	other, jump, packed := s.offset[zBelow], build.GP64(), argument("plane")
	build.LEAQ(operand.Mem{Base: other, Disp: s.element}, jump)
	build.ANDQ(operand.I8(-group), jump) // half a plane, up or down
	build.ADDQ(packed, jump)
	build.SUBQ(slot("length"), jump)
	build.SHRQ(operand.U8(1), packed)
	build.SUBQ(slot("length"), packed)
	build.ADDQ(packed, s.q)
	build.CMPQ(s.dst, s.u)
	build.CMOVQEQ(jump, packed)
	build.ADDQ(packed, s.dst)
	build.ADDQ(jump, s.u)
	follow(jump)
	build.NEGQ(other)
	build.SUBQ(operand.U8(s.element), other)
	build.JMP(operand.LabelRef("plane"))
	build.Label("done")
	end()
}

// update handles one vector of nodes, ahead of the pointers by some bytes.
// Both forms of an operator come here, so they round alike.
func (s *sweep) update(ahead int, coefficient func(which int) reg.VecVirtual) {
	here := func(base reg.Register) operand.Mem { return operand.Mem{Base: base, Disp: ahead} }
	neighbour := func(which int) operand.Mem {
		if which == yAbove || which == zAbove {
			return at(s.u, s.offset[which]).Offset(ahead + s.element)
		}
		return at(s.u, s.offset[which]).Offset(ahead)
	}
	below, above := s.load(here(s.q)), s.register()
	s.mul(neighbour(xAbove), coefficient(xAbove), above)
	s.mulAdd(neighbour(xBelow), coefficient(xBelow), below)
	if s.withY {
		s.mulAdd(neighbour(yAbove), coefficient(yAbove), above)
		s.mulAdd(neighbour(yBelow), coefficient(yBelow), below)
	}
	s.mulAdd(neighbour(zAbove), coefficient(zAbove), above)
	s.mulAdd(neighbour(zBelow), coefficient(zBelow), below)
	s.add(above, below, below)
	scale := coefficient(inverse)
	if s.defect {
		// (sum·inverse − u) / inverse is 0 at a fixed node, where both are 0.
		s.mulSub(here(s.u), scale, below)
		s.max(s.floor, scale, above)
		s.div(above, below, below)
	} else {
		s.mul(scale, below, below)
	}
	if s.over {
		s.mul(s.weight, below, below)
		s.mulAdd(here(s.u), s.keep, below)
	}
	s.move(below, here(s.dst))
}

// advance ends a loop's turn, which has dealt with that many bytes.
func advance(bytes int, remaining reg.Register, pointers ...reg.Register) {
	for _, p := range pointers {
		build.ADDQ(operand.U32(bytes), p)
	}
	build.SUBQ(operand.U32(bytes), remaining)
	build.JGT(operand.LabelRef("next"))
}

// overArrays reads a coupling at the lower of its two nodes, where it is stored.
func (s sweep) overArrays(name string) {
	s.open(name, arraysSignature)
	cx, cz := argument("cx"), argument("cz")
	arrays := [coefficients]reg.Register{argument("inverse"), cx, cx, cz, cz}
	pointers := []reg.Register{arrays[inverse], cx, cz}
	if s.withY {
		cy := argument("cy")
		arrays[yAbove], arrays[yBelow], pointers = cy, cy, append(pointers, cy)
	}
	remaining := s.beginPlane()
	build.Label("next")
	s.update(0, func(which int) reg.VecVirtual {
		if which == xBelow || which == yBelow || which == zBelow {
			return s.load(at(arrays[which], s.offset[which]))
		}
		return s.load(operand.Mem{Base: arrays[which]})
	})
	advance(s.vector, remaining, append(pointers, s.dst, s.q, s.u)...)
	s.nextPlane(func(jump reg.Register) {
		for _, p := range pointers {
			build.ADDQ(jump, p)
		}
	})
}

// overTable keeps a record in registers for as long as the index repeats it.
func (s sweep) overTable(name string) {
	s.open(name, tableSignature)
	records, index, start := argument("records"), argument("index"), build.GP64()
	held := make([]reg.VecVirtual, coefficients)
	if !s.withY {
		held = held[:yAbove]
	}
	for which := range held {
		held[which] = s.register()
	}
	entry := func(i int) operand.Mem { return operand.Mem{Base: index, Disp: 4 * i} }
	fetch := func(i int) {
		build.MOVL(entry(i), start.As32())
		for which, r := range held {
			s.move(element(records, start, s.element).Offset(which*s.vector), r)
		}
	}
	vectors := group * s.element / s.vector
	fetch(0)
	remaining := s.beginPlane()
	build.Label("next")
	for i := range vectors {
		build.CMPL(start.As32(), entry(i))
		build.JNE(operand.LabelRef(fmt.Sprint("fetch", i)))
		build.Label(fmt.Sprint("update", i))
		s.update(i*s.vector, func(which int) reg.VecVirtual { return held[which] })
	}
	build.ADDQ(operand.U8(4*vectors), index)
	advance(vectors*s.vector, remaining, s.dst, s.q, s.u)
	s.nextPlane(func(jump reg.Register) {
		build.SARQ(operand.U8(bits.TrailingZeros(uint(s.vector/4))), jump)
		build.ADDQ(jump, index)
	})
	for i := range vectors {
		build.Label(fmt.Sprint("fetch", i))
		fetch(i)
		build.JMP(operand.LabelRef(fmt.Sprint("update", i)))
	}
}
