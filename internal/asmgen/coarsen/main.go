// Command coarsen writes the AVX2 kernels that discretise and coarsen an
// operator. Each takes count nodes, a positive multiple of 4, and rounds as the
// loop in Go beside its caller does: nothing is fused.
//
// Run it with "go generate ./..." and commit the output.
package main

import (
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func main() {
	build.ConstraintExpr("!purego")
	harmonicMeans()
	harmonicSlopes()
	addDifferenceProducts()
	invertDiagonals()
	along()
	across()
	extremes()
	build.Generate()
}

func harmonicMeans() {
	k := begin("harmonicMeans", "(dst, near, far, factor *float64, count int)", "dst", "near", "far", "factor")
	k.loop(func() {
		near, far := k.load("near"), k.load("far")
		k.store("dst", mul(mul(div(far, add(near, far)), near), k.at("factor")))
	})
	end()
}

func harmonicSlopes() {
	k := begin("harmonicSlopes", "(nearSlope, farSlope, near, far, factor *float64, count int)", "nearSlope", "farSlope", "near", "far", "factor")
	k.loop(func() {
		near, far := k.load("near"), k.load("far")
		sum := add(near, far)
		farShare, nearShare := div(far, sum), div(near, sum)
		k.store("nearSlope", mul(mul(farShare, farShare), k.at("factor")))
		k.store("farSlope", mul(mul(nearShare, nearShare), k.at("factor")))
	})
	end()
}

func addDifferenceProducts() {
	k := begin("addDifferenceProducts", "(dst, a, b, c, d *float64, count int)", "dst", "a", "b", "c", "d")
	k.loop(func() {
		k.store("dst", add(mul(sub(k.load("a"), k.at("b")), sub(k.load("c"), k.at("d"))), k.at("dst")))
	})
	end()
}

func invertDiagonals() {
	k := begin("invertDiagonals", "(dst, mass, x, xBelow, y, yBelow, z, zBelow *float64, free *bool, count int)",
		"dst", "mass", "x", "xBelow", "y", "yBelow", "z", "zBelow", "free")
	zero, one := number(0), number(1)
	k.loop(func() {
		sum := k.load("mass")
		for _, coupling := range []string{"x", "xBelow", "y", "yBelow", "z", "zBelow"} {
			sum = add(sum, k.at(coupling))
		}
		k.store("dst", and(div(one, sum), and(k.flags("free"), greater(sum, zero))))
	})
	end()
}

// along stops at the first vector with a fixed node between two free ones, and
// returns where that starts.
func along() {
	k := begin("along", "(shares, rests, coupling, upper *float64, free, freeBelow, freeAbove *bool, linear, count int) int",
		"shares", "rests", "coupling", "upper", "free", "freeBelow", "freeAbove")
	zero, one, half, quarter := number(0), number(1), number(0.5), number(0.25)
	linear := broadcast(argument("linear")) // all bits, or none
	k.loop(func() {
		lower, upper := k.load("coupling"), k.load("upper")
		both := add(lower, upper)
		weighted := and(k.flags("free"), apply(build.VORPD, linear, greater(both, zero)))
		build.VTESTPD(and(k.flags("freeBelow"), k.flags("freeAbove")), weighted)
		build.JCC(operand.LabelRef("done")) // the carry says that weighted covers them
		scale := div(one, both)
		rest := mul(upper, scale)
		k.store("shares", and(weighted, choose(linear, half, mul(lower, scale))))
		k.store("rests", and(weighted, choose(linear, half, rest)))
		k.store("coupling", choose(weighted, choose(linear, mul(both, quarter), mul(lower, rest)), both))
	})
	build.Label("done")
	build.Store(k.node, build.ReturnIndex(0))
	end()
}

func across() {
	k := begin("across", "(dst, sheared, coupling, weights, farWeights, shares, farShares *float64, free, farFree *bool, count int)",
		"dst", "sheared", "coupling", "weights", "farWeights", "shares", "farShares", "free", "farFree")
	half := number(0.5)
	k.loop(func() {
		bothFree, coupling := and(k.flags("free"), k.flags("farFree")), k.load("coupling")
		coupling = choose(bothFree, mul(coupling, half), coupling)
		gap := sub(k.load("shares"), k.at("farShares"))
		k.store("sheared", add(and(bothFree, mul(mul(coupling, gap), gap)), k.at("sheared")))
		k.store("dst", add(mul(coupling, add(k.load("weights"), k.at("farWeights"))), k.at("dst")))
	})
	end()
}

// extremes leaves four minima in bounds and then four maxima, which are NaN
// where a value was.
func extremes() {
	k := begin("extremes", "(bounds, values *float64, count int)", "bounds", "values")
	low, high, invalid := number(math.Inf(1)), number(math.Inf(-1)), number(0)
	k.loop(func() {
		const unordered = 3
		value := k.load("values")
		build.VMINPD(value, low, low)
		build.VMAXPD(value, high, high)
		build.VCMPPD(operand.U8(unordered), value, value, value)
		build.VORPD(value, invalid, invalid)
	})
	for i, bound := range []reg.VecVirtual{low, high} {
		build.VMOVUPD(apply(build.VORPD, bound, invalid), operand.Mem{Base: k.arrays["bounds"], Disp: 32 * i})
	}
	end()
}
