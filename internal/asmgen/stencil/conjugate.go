package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/reg"
)

// The kernels here each do several vector operations of conjugate gradients in
// one trip through memory.

func (v variant) zero() reg.VecVirtual {
	r := v.register()
	build.VXORPS(r.AsX(), r.AsX(), r.AsX())
	return r
}

func (v variant) step() {
	v.begin("step", "(p, z, x, change, zChange, r *byte, length int, alpha, beta float64) float64")
	alpha, beta, squares := v.scalar("alpha"), v.scalar("beta"), v.zero()
	arrays := map[string]reg.Register{}
	for _, name := range []string{"p", "z", "x", "change", "zChange", "r"} {
		arrays[name] = argument(name)
	}
	loop(argument("length"), v.vector, func(offset reg.Register) {
		follow := func(direction, fresh, moved string) reg.VecVirtual {
			d, m := v.load(at(arrays[fresh], offset)), v.load(at(arrays[moved], offset))
			v.mulAdd(at(arrays[direction], offset), beta, d)
			v.mulAdd(d, alpha, m)
			v.move(d, at(arrays[direction], offset))
			v.move(m, at(arrays[moved], offset))
			return m
		}
		follow("p", "z", "x")
		r := follow("change", "zChange", "r")
		v.mulAdd(r, r, squares)
	})
	v.returnSums(squares)
}

func (v variant) threeDots() {
	v.begin("threeDots", "(x, a, b, c *byte, length int) (xa, xb, xc float64)")
	x, others := argument("x"), []reg.Register{argument("a"), argument("b"), argument("c")}
	sums := []reg.VecVirtual{v.zero(), v.zero(), v.zero()}
	loop(argument("length"), v.vector, func(offset reg.Register) {
		value := v.load(at(x, offset))
		for i, other := range others {
			v.mulAdd(at(other, offset), value, sums[i])
		}
	})
	v.returnSums(sums...)
}
