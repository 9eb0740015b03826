package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const stencilSignature = "(dst, q, u, cx, cy, cz, inverse *byte, length, plane, other, reach int)"

func (v variant) stencils() {
	v.stencil("relaxVolume", true, false)
	v.stencil("relaxSheet", false, false)
	v.stencil("defectVolume", true, true)
	v.stencil("defectSheet", false, true)
}

// stencil visits nodes of one colour. A coupling is stored at the lower of its
// two nodes, so that of a neighbour below is read at the neighbour's offset.
func (v variant) stencil(name string, withY, defect bool) {
	v.begin(name, stencilSignature)
	var floor reg.VecVirtual
	if defect {
		floor = v.constant(v.smallest)
	}
	dst, q, u, inverse := argument("dst"), argument("q"), argument("u"), argument("inverse")
	cx, cz := argument("cx"), argument("cz")
	pointers := []reg.Register{dst, q, u, inverse, cx, cz}
	xAbove, xBelow, zBelow := argument("plane"), argument("plane"), argument("other")
	build.NEGQ(xBelow)
	var cy, yAbove, yBelow reg.Register
	if withY {
		cy, yAbove, yBelow = argument("cy"), argument("reach"), argument("reach")
		pointers = append(pointers, cy)
		build.ADDQ(zBelow, yAbove)
		build.NEGQ(yBelow)
		build.ADDQ(zBelow, yBelow)
	}
	remaining := argument("length")
	here := func(base reg.Register) operand.Mem { return operand.Mem{Base: base} }

	build.Label("next")
	below, above := v.load(here(q)), v.load(here(cx))
	v.mul(at(u, xAbove), above, above)
	v.mulAdd(at(u, xBelow), v.load(at(cx, xBelow)), below)
	if withY {
		v.mulAdd(at(u, yAbove).Offset(v.element), v.load(here(cy)), above)
		v.mulAdd(at(u, yBelow), v.load(at(cy, yBelow)), below)
	}
	v.mulAdd(at(u, zBelow).Offset(v.element), v.load(here(cz)), above)
	v.mulAdd(at(u, zBelow), v.load(at(cz, zBelow)), below)
	v.add(above, below, below)
	if defect {
		// (sum·inverse − u) / inverse is 0 at a fixed node, where both are 0.
		scale := v.load(here(inverse))
		v.mulSub(here(u), scale, below)
		v.max(floor, scale, scale)
		v.div(scale, below, below)
	} else {
		v.mul(here(inverse), below, below)
	}
	v.move(below, here(dst))
	for _, p := range pointers {
		build.ADDQ(operand.U8(v.vector), p)
	}
	build.SUBQ(operand.U8(v.vector), remaining)
	build.JGT(operand.LabelRef("next"))
	end()
}
