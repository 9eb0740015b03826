package main

import (
	"fmt"
	"strings"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func vecKernels() {
	elementwise("add", "a b", "", 4, func(v []lanes) lanes { return add(v[0], v[1]) })
	elementwise("sub", "a b", "", 4, func(v []lanes) lanes { return sub(v[0], v[1]) })
	elementwise("mul", "a b", "", 4, func(v []lanes) lanes { return mul(v[0], v[1]) })
	elementwise("div", "a b", "", 4, func(v []lanes) lanes { return div(v[0], v[1]) })
	elementwise("fill", "", "s", 4, func(v []lanes) lanes { return v[0] })
	elementwise("scale", "a", "s", 4, func(v []lanes) lanes { return mul(v[0], v[1]) })
	elementwise("axpy", "x y", "s", 4, func(v []lanes) lanes { return v[1].plusProduct(v[0], v[2]) })
	elementwise("mulAdd", "a b c", "", 4, func(v []lanes) lanes { return v[2].plusProduct(v[0], v[1]) })
	elementwise("mulZero", "a b", "", 4, func(v []lanes) lanes { return mulZero(v[0], v[1]) })
	elementwise("mulZeroAdd", "a b c", "", 2, func(v []lanes) lanes { return add(mulZero(v[0], v[1]), v[2]) })
	elementwise("divZero", "a b", "", 4, func(v []lanes) lanes { return and(nonZero(v[0]), div(v[0], v[1])) })
	elementwise("select", "c a b", "", 2, func(v []lanes) lanes { return choose(nonZero(v[0]), v[1], v[2]) })
	elementwise("tanh", "a", "", 2, func(v []lanes) lanes { return tanh(v[0]) })
	elementwise("sqrt", "a", "", 4, func(v []lanes) lanes { return emit(build.VSQRTPD, v[0]) })
	elementwise("exp", "a", "", 4, func(v []lanes) lanes { return exp(v[0]) })
	elementwise("log", "a", "", 2, func(v []lanes) lanes { return logEdges(v[0], logarithm(v[0])) })
	elementwise("log1p", "a", "", 2, func(v []lanes) lanes { return log1p(v[0]) })
	reduction("sum", "a", func(total lanes, v []lanes) { total.update(build.VADDPD, v[0], total) })
	reduction("dot", "a b", func(total lanes, v []lanes) { total.plusProduct(v[0], v[1]) })
	singleKernels()
	rowKernels()
	evens()
	spread()
	writeConstants()
}

func nonZero(a lanes) lanes { return compare(a, notEqual, constant(0)) }

func mulZero(a, b lanes) lanes { return and(and(nonZero(a), nonZero(b)), mul(a, b)) }

// elementwise writes the kernel dst[i] = formula(arrays[i]…, scalars…). The
// tail runs the same instructions, so a result does not depend on its place.
func elementwise(name, arrays, scalars string, unroll int, formula func([]lanes) lanes) {
	declare(name, "dst "+arrays, scalars, "")
	dst, inputs := bases("dst")[0], bases(arrays)
	var shared []lanes
	for _, s := range strings.Fields(scalars) {
		shared = append(shared, emit(build.VBROADCASTSD, lanes{build.Load(build.Param(s), build.XMM())}))
	}
	loop := newCounter("dst")
	for _, registers := range []int{unroll, 1} {
		loop.while(4*registers, func() {
			store(loop.memory(dst, registers), formula(append(loop.load(build.VMOVUPD, inputs, registers), shared...)))
		})
	}
	loop.while(1, func() {
		result := formula(append(loop.load(build.VBROADCASTSD, inputs, 1), shared...))
		build.VMOVSD(lowHalf(result[0]), loop.memory(dst, 1)[0])
	})
	finish()
}

// reduction writes a kernel that adds up a term in 16 partial sums.
func reduction(name, arrays string, accumulate func(total lanes, v []lanes)) {
	declare(name, arrays, "", "float64")
	inputs := bases(arrays)
	total := zeroSums()
	loop := newCounter(strings.Fields(arrays)[0])
	loop.while(16, func() { accumulate(total, loop.load(build.VMOVUPD, inputs, 4)) })
	loop.while(4, func() { accumulate(total[:1], loop.load(build.VMOVUPD, inputs, 1)) })
	loadOne := func(o ...operand.Op) { build.VMOVSD(o[0], lowHalf(o[1])) }
	loop.while(1, func() { accumulate(total[1:2], loop.load(loadOne, inputs, 1)) })
	returnSum(total)
}

func zeroSums() lanes {
	return load(lanes{constant(0)[0], constant(0)[0], constant(0)[0], constant(0)[0]})
}

// returnSum ends a kernel with the sum of four registers.
func returnSum(total lanes) {
	total = add(total[:2], total[2:])
	sum := horizontalSum(add(total[:1], total[1:]))
	build.VZEROUPPER()
	build.Store(sum, build.ReturnIndex(0))
	build.RET()
}

// horizontalSum adds up the four values of one register.
func horizontalSum(v lanes) reg.VecVirtual {
	sum := build.XMM()
	build.VEXTRACTF128(operand.U8(1), v[0], sum)
	build.VADDPD(lowHalf(v[0]), sum, sum)
	build.VHADDPD(sum, sum, sum)
	return sum
}

func declare(name, arrays, scalars, result string) {
	parameters := strings.Join(strings.Fields(arrays), ", ") + " []float64"
	if scalars != "" {
		parameters += ", " + strings.Join(strings.Fields(scalars), ", ") + " float64"
	}
	build.TEXT(name+"AVX2", attr.NOSPLIT, fmt.Sprintf("func(%s) %s", parameters, result))
	build.Pragma("noescape")
}

func bases(arrays string) (pointers []reg.Register) {
	for _, name := range strings.Fields(arrays) {
		pointers = append(pointers, build.Load(build.Param(name).Base(), build.GP64()))
	}
	return pointers
}

func lowHalf(register operand.Op) operand.Op { return register.(reg.VecVirtual).AsX() }

// counter walks over the elements of equally long slices.
type counter struct{ index, left reg.Register }

func newCounter(array string) counter {
	c := counter{build.GP64(), build.Load(build.Param(array).Len(), build.GP64())}
	build.XORQ(c.index, c.index)
	return c
}

// while repeats body as long as step elements are left.
func (c counter) while(step int, body func()) {
	top, test := newLabel("loop"), newLabel("test")
	build.JMP(operand.LabelRef(test))
	build.Label(top)
	body()
	build.ADDQ(operand.U8(step), c.index)
	build.SUBQ(operand.U8(step), c.left)
	build.Label(test)
	build.CMPQ(c.left, operand.U8(step))
	build.JGE(operand.LabelRef(top))
}

func (c counter) memory(base reg.Register, registers int) (v lanes) {
	for i := range registers {
		v = append(v, operand.Mem{Base: base, Index: c.index, Scale: 8, Disp: 32 * i})
	}
	return v
}

func (c counter) load(move func(...operand.Op), arrays []reg.Register, registers int) (values []lanes) {
	for _, base := range arrays {
		values = append(values, emit(move, c.memory(base, registers)))
	}
	return values
}
