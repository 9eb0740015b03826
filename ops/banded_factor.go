package ops

import (
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/internal/vec"
)

const tileSide, tileSize = vec.TileSide, vec.TileSize

// A band is the pattern of a symmetric matrix with n rows.
//
// Its Cholesky factor L is stored as panels of tileSide columns. A panel is depth
// tiles, from the diagonal down, and holds −L⁻ᵀ of the first in its place, so
// that a substitution is all products. An identity fills up the last panel.
type band struct {
	n             int
	offsets       []int
	panels, depth int
}

func newBand(n int, offsets []int) *band {
	tiles := func(length int) int { return (length + tileSide - 1) / tileSide }
	return &band{n, slices.Clone(offsets), tiles(n), min(1+tiles(min(slices.Max(offsets), n)), tiles(n))}
}

// panel returns the tiles of panel j that lie inside the matrix.
func (b *band) panel(factor []float64, j int) []float64 {
	return factor[j*b.depth*tileSize:][:min(b.depth, b.panels-j)*tileSize]
}

var minusIdentityTile = func() (tile [tileSize]float64) {
	for i := range tileSide {
		tile[i*tileSide+i] = -1
	}
	return tile
}()

// factorize is a left-looking Cholesky factorisation, by tiles.
func (b *band) factorize(factor, diagonals []float64) error {
	var l [tileSize]float64
	b.fill(factor, diagonals, 0)
	for j := range b.panels {
		panel := b.panel(factor, j)
		b.eliminate(factor, j, 0)
		vec.FactorTile(&l, panel)
		// The processor does this while it waits for the pivots.
		for i := 1; i < len(panel)/tileSize; i++ {
			b.eliminate(factor, j, i)
		}
		if j+1 < b.panels {
			b.fill(factor, diagonals, j+1)
		}
		copy(panel, minusIdentityTile[:])
		vec.DivideTiles(panel, &l)
		for i := range tileSide {
			if reciprocal := l[i*tileSide+i]; !(reciprocal > 0 && reciprocal <= math.MaxFloat64) {
				return errIndefinite
			}
		}
	}
	return nil
}

// fill sets panel j to the entries of the matrix.
func (b *band) fill(factor, diagonals []float64, j int) {
	panel, first := factor[j*b.depth*tileSize:][:b.depth*tileSize], j*tileSide
	clear(panel)
	for d, offset := range b.offsets {
		diagonal := diagonals[d*b.n+first:]
		for column, value := range diagonal[:max(0, min(tileSide, b.n-first-offset))] {
			row := uint(column + offset)
			panel[row/tileSide*tileSize+row%tileSide+uint(column)*tileSide] = value
		}
	}
	for column := b.n - first; column < tileSide; column++ {
		panel[column*tileSide+column] = 1
	}
}

// eliminate takes from tile i of panel j the share of the panels that reach it.
func (b *band) eliminate(factor []float64, j, i int) {
	if count := min(j, b.depth-1-i); count > 0 {
		level := factor[((j-count)*b.depth+count)*tileSize:] // with the diagonal tile of panel j
		vec.SubTileProducts(factor[(j*b.depth+i)*tileSize:], level[i*tileSize:], level, count, (b.depth-1)*tileSize)
	}
}

// substitute replaces x, which fills whole panels, by L⁻ᵀL⁻¹x.
func (b *band) substitute(x, factor []float64) {
	var zeros [tileSide]float64
	for j := range b.panels {
		panel, here, below := b.panel(factor, j), x[j*tileSide:], x[(j+1)*tileSide:]
		vec.SubTransposedTilesTimes(here, zeros[:], panel[:tileSize], here)
		if len(panel) > tileSize {
			vec.SubTilesTimes(below, below, panel[tileSize:], here)
		}
	}
	for j := b.panels - 1; j >= 0; j-- {
		panel, here, below := b.panel(factor, j), x[j*tileSide:], x[(j+1)*tileSide:]
		if len(panel) > tileSize {
			vec.SubTransposedTilesTimes(here, here, panel[tileSize:], below)
		}
		vec.SubTilesTimes(here, zeros[:], panel[:tileSize], here)
	}
}
