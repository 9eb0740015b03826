package vec

import "math"

//go:generate go run -C ../asmgen ./tiles -pkg vec -out ../vec/tiles_amd64.s -stubs ../vec/tiles_amd64.go

// A tile is a square matrix, stored by columns. The kernels on tiles, which
// also come in AVX-512, are the steps of a blocked Cholesky solve.
const (
	TileSide = 8
	TileSize = TileSide * TileSide
)

// SubTileProducts subtracts from the tile c the products a·bᵀ of count pairs of
// tiles, at least one, which start stride values apart in a and in b.
func SubTileProducts(c, a, b []float64, count, stride int) {
	last := (count-1)*stride + TileSize - 1
	_, _, _ = c[TileSize-1], a[last], b[last]
	switch {
	case useAVX512:
		subTileProductsAVX512(&c[0], &a[0], &b[0], count, stride)
	case useAVX2:
		subTileProductsAVX2(&c[0], &a[0], &b[0], count, stride)
	default:
		for pair := range count {
			for j := range TileSide {
				for k := range TileSide {
					subColumn(tileColumn(c, j), tileColumn(a[pair*stride:], k), b[pair*stride+k*TileSide+j])
				}
			}
		}
	}
}

// FactorTile sets the lower triangle of l to the Cholesky factor of the tile
// whose lower triangle a holds, but with the reciprocals of its diagonal. Those
// are all positive and finite only if a is positive definite.
func FactorTile(l *[TileSize]float64, a []float64) {
	_ = a[TileSize-1]
	switch {
	case useAVX512:
		factorTileAVX512(&l[0], &a[0])
	case useAVX2:
		factorTileAVX2(&l[0], &a[0])
	default:
		copy(l[:], a)
		for j := range TileSide {
			column := tileColumn(l[:], j)
			for k := range j {
				subColumn(column, tileColumn(l[:], k), l[k*TileSide+j])
			}
			reciprocal := math.Sqrt(1 / column[j])
			Scale(column[:], column[:], reciprocal)
			column[j] = reciprocal
		}
	}
}

// DivideTiles multiplies each of the tiles, at least one, by L⁻ᵀ from the right,
// where l is L as [FactorTile] left it.
func DivideTiles(tiles []float64, l *[TileSize]float64) {
	count := len(tiles) / TileSize
	_ = tiles[TileSize-1]
	switch {
	case useAVX512:
		divideTilesAVX512(&tiles[0], &l[0], count)
	case useAVX2:
		divideTilesAVX2(&tiles[0], &l[0], count)
	default:
		for i := range count {
			for j := range TileSide {
				column := tileColumn(tiles[i*TileSize:], j)
				for k := range j {
					subColumn(column, tileColumn(tiles[i*TileSize:], k), l[k*TileSide+j])
				}
				Scale(column[:], column[:], l[j*TileSide+j])
			}
		}
	}
}

// SubTilesTimes sets dst to from − T·x, where T is the tiles, at least one, each
// below the one before. dst may be from or x.
func SubTilesTimes(dst, from, tiles, x []float64) {
	count := len(tiles) / TileSize
	_, _, _ = dst[count*TileSide-1], from[count*TileSide-1], x[TileSide-1]
	switch {
	case useAVX512:
		subTilesTimesAVX512(&dst[0], &from[0], &tiles[0], &x[0], count)
	case useAVX2:
		subTilesTimesAVX2(&dst[0], &from[0], &tiles[0], &x[0], count)
	default:
		factors := *tileColumn(x, 0)
		for i := range count {
			sum := *tileColumn(from, i)
			for j, factor := range factors {
				subColumn(&sum, tileColumn(tiles, i*TileSide+j), factor)
			}
			*tileColumn(dst, i) = sum
		}
	}
}

// SubTransposedTilesTimes is [SubTilesTimes] with Tᵀ for T.
func SubTransposedTilesTimes(dst, from, tiles, x []float64) {
	count := len(tiles) / TileSize
	_, _, _ = dst[TileSide-1], from[TileSide-1], x[count*TileSide-1]
	switch {
	case useAVX512:
		subTransposedTilesTimesAVX512(&dst[0], &from[0], &tiles[0], &x[0], count)
	case useAVX2:
		subTransposedTilesTimesAVX2(&dst[0], &from[0], &tiles[0], &x[0], count)
	default:
		sum := *tileColumn(from, 0)
		for i := range count {
			for j := range sum {
				sum[j] -= Dot(tileColumn(tiles, i*TileSide+j)[:], x[i*TileSide:])
			}
		}
		*tileColumn(dst, 0) = sum
	}
}

func tileColumn(tiles []float64, j int) *[TileSide]float64 {
	return (*[TileSide]float64)(tiles[j*TileSide:])
}

func subColumn(dst, column *[TileSide]float64, factor float64) {
	for i := range dst {
		dst[i] -= factor * column[i]
	}
}
