package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The kernels of the direct solver work on columns of 8 doubles.
const order, column = 8, 64

// A solve reads the stored blocks once forwards, and then row by row backwards,
// which the processor does not foresee.
const onwards, backwards = 4096, -8192

func prefetch(base reg.Register, distance, columns int) {
	for k := range columns {
		build.PREFETCHT0(in(base, distance+k*column))
	}
}

func in(base reg.Register, bytes int) operand.Mem { return operand.Mem{Base: base, Disp: bytes} }

func (v variant) splat(from operand.Mem) reg.VecVirtual {
	r := v.register()
	v.broadcast(from, r)
	return r
}

// mulAddScalar adds x times a number in memory to sum.
func (v variant) mulAddScalar(scalar operand.Mem, x, sum reg.VecVirtual) {
	if v.vector == 64 {
		build.VFMADD231PD_BCST(scalar, x, sum)
		return
	}
	v.mulAdd(v.splat(scalar), x, sum)
}

// countDown repeats body while the argument count lasts, which may be 0.
func countDown(label string, step int, body func()) {
	left := argument("count")
	build.TESTQ(left, left)
	build.JZ(operand.LabelRef(label + "Done"))
	build.Label(label)
	body()
	build.SUBQ(operand.U8(step), left)
	build.JGT(operand.LabelRef(label))
	build.Label(label + "Done")
}

func (v variant) blockKernels() {
	v.addProducts()
	v.addTransposed()
	if v.vector == 32 { // these wait for latency or memory, so AVX2 serves AVX-512 as well
		v.invertNegated()
		v.addColumns()
		v.addDots()
	}
}

// addProducts keeps eight sums in registers: all the columns, or four at a time.
func (v variant) addProducts() {
	v.begin("addProducts", "(dst, src, a, b *float64, count int)")
	dst, src, parts := argument("dst"), argument("src"), column/v.vector
	for pass := range parts {
		first, sums := pass*order/parts, make([]reg.VecVirtual, order)
		for i := range sums {
			sums[i] = v.load(in(src, first*column+i*v.vector))
		}
		a, b := argument("a"), argument("b")
		countDown(fmt.Sprint("pass", pass), 1, func() {
			var left []reg.VecVirtual
			for part := range parts {
				left = append(left, v.load(in(a, part*v.vector)))
			}
			for j := range order / parts {
				right := v.splat(in(b, (first+j)*v.element))
				for part, x := range left {
					v.mulAdd(right, x, sums[j*parts+part])
				}
			}
			prefetch(b, onwards, 1)
			build.ADDQ(operand.U8(column), a)
			build.ADDQ(operand.U8(column), b)
		})
		for i, sum := range sums {
			v.move(sum, in(dst, first*column+i*v.vector))
		}
	}
	end()
}

func (v variant) addTransposed() {
	v.begin("addTransposed", "(dst, a, b *float64, count int)")
	for part := 0; part < column; part += v.vector {
		dst, a, b := argument("dst"), argument("a"), argument("b")
		var left []reg.VecVirtual
		for i := range order {
			left = append(left, v.load(in(a, i*column+part)))
		}
		countDown(fmt.Sprint("part", part), 2, func() {
			sums := []reg.VecVirtual{v.load(in(dst, part)), v.load(in(dst, column+part))}
			for i, x := range left {
				for k, sum := range sums {
					v.mulAddScalar(in(b, k*column+i*v.element), x, sum)
				}
			}
			for k, sum := range sums {
				v.move(sum, in(dst, k*column+part))
			}
			prefetch(b, backwards, 2)
			build.ADDQ(operand.U32(2*column), dst)
			build.ADDQ(operand.U32(2*column), b)
		})
	}
	end()
}

// invertNegated is Gauss-Jordan elimination, in dst.
func (v variant) invertNegated() {
	v.begin("invertNegated", "(dst, src *float64)")
	dst, src, zero, one := argument("dst"), argument("src"), v.number(0), v.number(1)
	for offset := 0; offset < order*column; offset += v.vector {
		r := v.register()
		build.VSUBPD(in(src, offset), zero, r)
		v.move(r, in(dst, offset))
	}
	for k := range order {
		// with loads column j, with a number in place of its entry k.
		with := func(j int, number reg.VecVirtual) [2]reg.VecVirtual {
			halves := [2]reg.VecVirtual{v.load(in(dst, j*column)), v.load(in(dst, j*column+v.vector))}
			build.VBLENDPD(operand.U8(1<<(k%4)), number, halves[k/4], halves[k/4])
			return halves
		}
		scale, pivot := v.splat(in(dst, k*column+k*v.element)), with(k, one)
		v.div(scale, one, scale)
		for half, r := range pivot {
			v.mul(scale, r, r)
			v.move(r, in(dst, k*column+half*v.vector))
		}
		for step := 1; step < order; step++ {
			j := (k + step) % order // the next pivot's column goes first
			factor := v.splat(in(dst, j*column+k*v.element))
			for half, r := range with(j, zero) {
				build.VFNMADD231PD(factor, pivot[half], r)
				v.move(r, in(dst, j*column+half*v.vector))
			}
		}
	}
	end()
}

func (v variant) addColumns() {
	v.begin("addColumns", "(dst, src, a, x *float64, count int)")
	dst, src, a, x := argument("dst"), argument("src"), argument("a"), argument("x")
	sums := []reg.VecVirtual{v.load(in(src, 0)), v.load(in(src, v.vector))}
	for range 6 {
		sums = append(sums, v.zero())
	}
	countDown("next", 4, func() {
		for k := range 4 {
			factor := v.splat(in(x, k*v.element))
			for half := range 2 {
				v.mulAdd(in(a, k*column+half*v.vector), factor, sums[2*k+half])
			}
		}
		prefetch(a, onwards, 4)
		build.ADDQ(operand.U32(4*column), a)
		build.ADDQ(operand.U8(v.vector), x)
	})
	for half := range 2 {
		v.add(sums[2+half], sums[half], sums[half])
		v.add(sums[6+half], sums[4+half], sums[4+half])
		v.add(sums[4+half], sums[half], sums[half])
		v.move(sums[half], in(dst, half*v.vector))
	}
	end()
}

func (v variant) addDots() {
	v.begin("addDots", "(dst, x, a *float64, count int)")
	dst, x, a := argument("dst"), argument("x"), argument("a")
	low, high := v.load(in(x, 0)), v.load(in(x, v.vector))
	countDown("next", 4, func() {
		var dots [4]reg.VecVirtual
		for k := range dots {
			dots[k] = v.register()
			v.mul(in(a, k*column), low, dots[k])
			v.mulAdd(in(a, k*column+v.vector), high, dots[k])
		}
		build.VHADDPD(dots[1], dots[0], dots[0])
		build.VHADDPD(dots[3], dots[2], dots[2])
		build.VPERM2F128(operand.U8(0x21), dots[2], dots[0], dots[1])
		build.VBLENDPD(operand.U8(0b1100), dots[2], dots[0], dots[0])
		v.add(in(dst, 0), dots[0], dots[0])
		v.add(dots[1], dots[0], dots[0])
		v.move(dots[0], in(dst, 0))
		prefetch(a, backwards, 4)
		build.ADDQ(operand.U32(4*column), a)
		build.ADDQ(operand.U8(v.vector), dst)
	})
	end()
}
