// Command tiles writes the kernels of package vec on 8×8 tiles, for AVX2 and
// for AVX-512. Their portable twins, in tiles.go there, say what they compute.
//
// Run it with "go generate ./..." and commit the output.
package main

import (
	"math"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	side      = 8
	tileBytes = 8 * side * side
)

// family is one register width. A column of a tile takes side/lanes registers.
type family struct {
	suffix string
	lanes  int
}

var one, laneNumbers operand.Mem

func main() {
	build.ConstraintExpr("!purego")
	one = build.GLOBL("one", attr.RODATA|attr.NOPTR)
	build.DATA(0, operand.U64(math.Float64bits(1)))
	laneNumbers = build.GLOBL("laneNumbers", attr.RODATA|attr.NOPTR)
	for i := range side * side {
		build.DATA(8*i, operand.U64(i/side))
	}
	for _, f := range []family{{"AVX2", 4}, {"AVX512", 8}} {
		f.subTileProducts()
		f.factorTile()
		f.divideTiles()
		f.subTilesTimes()
		f.subTransposedTilesTimes()
	}
	build.Generate()
}

func (f family) subTileProducts() {
	f.begin("subTileProducts", "c, a, b *float64, count, stride int")
	c, stride := argument("c"), argument("stride")
	build.SHLQ(operand.U8(3), stride)
	for row := 0; row < side; row += f.lanes {
		a, b, sums := argument("a"), argument("b"), f.loadRows(c, row)
		repeat(argument("count"), func() {
			for k := range side {
				column := f.load(entry(a, row, k))
				for j, sum := range sums {
					build.VFNMADD231PD(f.broadcast(entry(b, j, k)), column, sum)
				}
			}
			build.ADDQ(stride, a)
			build.ADDQ(stride, b)
		})
		for j, sum := range sums {
			build.VMOVUPD(sum, entry(c, row, j))
		}
	}
	end()
}

// factorTile keeps the lower triangle in registers. Each pivot waits for the
// one before, so the square roots are taken beside that chain.
func (f family) factorTile() {
	f.begin("factorTile", "l, a *float64")
	l, a := argument("l"), argument("a")
	var columns [side][2]reg.VecVirtual
	for j := range side {
		for part := j / f.lanes; part < side/f.lanes; part++ {
			columns[j][part] = f.load(entry(a, part*f.lanes, j))
		}
	}
	for j, column := range columns {
		inverse := f.lane(column[j/f.lanes], j%f.lanes)
		build.VDIVPD(inverse, f.broadcast(one), inverse)
		for k := j + 1; k < side; k++ {
			multiplier := f.lane(column[k/f.lanes], k%f.lanes)
			build.VMULPD(inverse, multiplier, multiplier)
			for part := k / f.lanes; part < side/f.lanes; part++ {
				build.VFNMADD231PD(multiplier, column[part], columns[k][part])
			}
		}
		build.VSQRTPD(inverse, inverse)
		for part := j / f.lanes; part < side/f.lanes; part++ {
			build.VMULPD(inverse, column[part], column[part])
			build.VMOVUPD(column[part], entry(l, part*f.lanes, j))
		}
		build.VMOVSD(inverse.AsX(), entry(l, j, j))
	}
	end()
}

func (f family) divideTiles() {
	f.begin("divideTiles", "tiles, l *float64, count int")
	tiles, l := argument("tiles"), argument("l")
	repeat(argument("count"), func() {
		for row := 0; row < side; row += f.lanes {
			columns := f.loadRows(tiles, row)
			for j, column := range columns {
				build.VMULPD(f.broadcast(entry(l, j, j)), column, column)
				build.VMOVUPD(column, entry(tiles, row, j))
				for k := j + 1; k < side; k++ {
					build.VFNMADD231PD(f.broadcast(entry(l, k, j)), column, columns[k])
				}
			}
		}
		build.ADDQ(operand.U32(tileBytes), tiles)
	})
	end()
}

const productParameters = "dst, from, tiles, x *float64, count int"

func (f family) subTilesTimes() {
	f.begin("subTilesTimes", productParameters)
	dst, from, tiles, x := argument("dst"), argument("from"), argument("tiles"), argument("x")
	var factors [side]reg.VecVirtual
	for j := range factors {
		factors[j] = f.broadcast(entry(x, j, 0))
	}
	repeat(argument("count"), func() {
		for row := 0; row < side; row += f.lanes {
			sums := [2]reg.VecVirtual{f.load(entry(from, row, 0)), f.zero()} // two, to halve the wait
			for j, factor := range factors {
				build.VFNMADD231PD(entry(tiles, row, j), factor, sums[j%2])
			}
			build.VADDPD(sums[1], sums[0], sums[0])
			build.VMOVUPD(sums[0], entry(dst, row, 0))
		}
		build.ADDQ(operand.U32(tileBytes), tiles)
		build.ADDQ(operand.U32(8*side), dst)
		build.ADDQ(operand.U32(8*side), from)
	})
	end()
}

// subTransposedTilesTimes starts at the last tile: in a back substitution the
// first part of x is the last to be known.
func (f family) subTransposedTilesTimes() {
	f.begin("subTransposedTilesTimes", productParameters)
	dst, from, tiles, x := argument("dst"), argument("from"), argument("tiles"), argument("x")
	count, offset := argument("count"), build.GP64()
	build.IMUL3Q(operand.U32(8*side), count, offset)
	build.ADDQ(offset, x)
	build.LEAQ(operand.Mem{Base: tiles, Index: offset, Scale: side}, tiles)
	sums := make([]reg.VecVirtual, side)
	for j := range sums {
		sums[j] = f.zero()
	}
	repeat(count, func() {
		build.SUBQ(operand.U32(tileBytes), tiles)
		build.SUBQ(operand.U32(8*side), x)
		for row := 0; row < side; row += f.lanes {
			part := f.load(entry(x, row, 0))
			for j, sum := range sums {
				build.VFMADD231PD(entry(tiles, row, j), part, sum)
			}
		}
	})
	for i, total := range f.totals(sums) {
		result := f.load(entry(from, i*f.lanes, 0))
		build.VSUBPD(total, result, result)
		build.VMOVUPD(result, entry(dst, i*f.lanes, 0))
	}
	end()
}
