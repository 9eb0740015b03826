package main

import (
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The kernels for interpolation weights are in double precision only.

func (v variant) number(x float64) reg.VecVirtual {
	return v.constant(operand.U64(math.Float64bits(x)))
}

func (v variant) weigh() {
	v.begin("weigh", "(share, rest, lower, upper, inverse *byte, length int)")
	one, smallest, vast := v.number(1), v.constant(v.smallest), v.number(0x1p1022)
	share, rest, lower, upper, inverse := argument("share"), argument("rest"), argument("lower"), argument("upper"), argument("inverse")
	loop(argument("length"), v.vector, func(offset reg.Register) {
		down, up, both, scale := v.load(at(lower, offset)), v.load(at(upper, offset)), v.register(), v.register()
		v.add(down, up, both)
		v.max(smallest, both, both)
		v.mul(at(inverse, offset), vast, scale)
		build.VMINPD(one, scale, scale) // 1 at a free node, and 0 at a fixed one
		v.div(both, scale, scale)
		v.mul(scale, down, down)
		v.mul(scale, up, up)
		v.move(down, at(share, offset))
		v.move(up, at(rest, offset))
	})
	end()
}

func (v variant) unpackWeights() {
	v.begin("unpackWeights", "(share, rest, packed *byte, length int)")
	zero, one, two := v.number(0), v.number(1), v.number(2)
	share, rest, packed := argument("share"), argument("rest"), argument("packed")
	loop(argument("length"), v.vector, func(offset reg.Register) {
		p, weight := v.load(at(packed, offset)), v.register()
		build.VSUBPD(one, p, weight)
		v.max(zero, weight, weight)
		v.move(weight, at(share, offset))
		build.VSUBPD(p, two, weight)
		build.VMINPD(p, weight, weight)
		v.move(weight, at(rest, offset))
	})
	end()
}
