package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const rowSignature = "(dst, base, w1, x1, w2, x2 *byte, rows, length, dstStride, srcStride, weightStride int)"

// group is the number of values that every flat length is a multiple of.
const group = 16

func (v variant) rowKernels() {
	v.rows("copyRows", true, 0, false)
	v.rows("product", false, 1, false)
	v.rows("twoProducts", false, 2, false)
	v.rows("basePlusProducts", true, 2, false)
	v.rows("mean", false, 2, true)
	v.rows("basePlusMean", true, 2, true)
}

// rows writes dst = base + w1·x1 + w2·x2, or some of its terms; for a mean the
// weights are 1/2. The last vector of a row overlaps the one before it, so no
// store needs a mask.
func (v variant) rows(name string, withBase bool, products int, mean bool) {
	v.begin(name, rowSignature)
	var half reg.VecVirtual
	if mean {
		half = v.constant(v.half)
	}
	type stream struct {
		pointer reg.Register
		stride  string
	}
	var streams []stream
	open := func(name, stride string) reg.Register {
		streams = append(streams, stream{argument(name), stride})
		return streams[len(streams)-1].pointer
	}
	dst := open("dst", "dstStride")
	var base reg.Register
	if withBase {
		base = open("base", "srcStride")
	}
	var weights, values []reg.Register
	for _, term := range []string{"1", "2"}[:products] {
		if !mean {
			weights = append(weights, open("w"+term, "weightStride"))
		}
		values = append(values, open("x"+term, "srcStride"))
	}
	emit := func(offset reg.Register) {
		var sum reg.VecVirtual
		if withBase {
			sum = v.load(at(base, offset))
		}
		for i := range products {
			weight := half
			if !mean {
				weight = v.load(at(weights[i], offset))
			}
			if sum == nil {
				sum = v.register()
				v.mul(at(values[i], offset), weight, sum)
			} else {
				v.mulAdd(at(values[i], offset), weight, sum)
			}
		}
		v.move(sum, at(dst, offset))
	}
	rows, last := argument("rows"), argument("length")
	build.SUBQ(operand.U8(v.vector), last)

	build.Label("row")
	build.JZ(operand.LabelRef("last"))
	loop(last, v.vector, emit)
	build.Label("last")
	emit(last)
	for _, s := range streams {
		build.ADDQ(argument(s.stride), s.pointer)
	}
	build.DECQ(rows)
	build.JZ(operand.LabelRef("done"))
	build.TESTQ(last, last)
	build.JMP(operand.LabelRef("row"))
	build.Label("done")
	end()
}

func (v variant) axpy() {
	v.begin("axpy", "(dst, x, y *byte, length int, a float64)")
	a := v.scalar("a")
	dst, x, y := argument("dst"), argument("x"), argument("y")
	loop(argument("length"), v.vector, func(offset reg.Register) {
		sum := v.load(at(y, offset))
		v.mulAdd(at(x, offset), a, sum)
		v.move(sum, at(dst, offset))
	})
	end()
}

func (v variant) dot() {
	v.begin("dot", "(x, y *byte, length int) float64")
	sums := make([]reg.VecVirtual, group*v.element/v.vector)
	for i := range sums {
		sums[i] = v.zero()
	}
	x, y := argument("x"), argument("y")
	loop(argument("length"), group*v.element, func(offset reg.Register) {
		for i, sum := range sums {
			v.mulAdd(at(y, offset).Offset(i*v.vector), v.load(at(x, offset).Offset(i*v.vector)), sum)
		}
	})
	for _, sum := range sums[1:] {
		v.add(sum, sums[0], sums[0])
	}
	v.returnSums(sums[0])
}

// returnSums ends a kernel with the sum over each register as a result.
func (v variant) returnSums(totals ...reg.VecVirtual) {
	for _, total := range totals {
		upper, low := build.YMM(), total.AsX()
		if v.vector == 64 {
			build.VEXTRACTF64X4(operand.U8(1), total, upper)
			v.add(upper, total.AsY(), total.AsY())
		}
		build.VEXTRACTF128(operand.U8(1), total.AsY(), upper.AsX())
		v.add(upper.AsX(), low, low)
		if v.element == 4 {
			build.VHADDPS(low, low, low)
			build.VCVTPS2PD(low, low)
		}
		build.VHADDPD(low, low, low)
	}
	build.VZEROUPPER()
	for i, total := range totals {
		build.Store(total.AsX(), build.ReturnIndex(i))
	}
	build.RET()
}
