package vec

// Products of a long matrix with itself, by the tile kernels. They work through
// it in blocks that stay in the cache.

// gramBlock is the number of rows in a block.
const gramBlock = 8 * TileSide

func tilesIn(length int) int { return (length + TileSide - 1) / TileSide }

// WeightedGram sets the n×n matrix dst to Gᵀ·diag(weights)·G, where g holds a
// row of n values for each weight.
func WeightedGram(dst, g, weights []float64, n int) {
	const blockSize = gramBlock * TileSide
	groups := tilesIn(n)
	sums := make([]float64, groups*(groups+1)/2*TileSize)
	plain := make([]float64, groups*blockSize)
	var repeated, weighted [blockSize]float64
	for first := 0; first < len(weights); first += gramBlock {
		rows := min(gramBlock, len(weights)-first)
		clear(repeated[rows*TileSide:])
		for row, w := range weights[first:][:rows] {
			*tileColumn(repeated[:], row) = [TileSide]float64{w, w, w, w, w, w, w, w}
		}
		sum := sums
		for i := range groups {
			group := plain[i*blockSize:][:blockSize]
			packTiles(group, g[first*n+i*TileSide:], rows, min(TileSide, n-i*TileSide), n)
			Mul(weighted[:], group, repeated[:])
			for j := range i + 1 {
				SubTileProducts(sum, weighted[:], plain[j*blockSize:], tilesIn(rows), TileSize)
				sum = sum[TileSize:]
			}
		}
	}
	for a := range n {
		for b := range a + 1 {
			i, j := a/TileSide, b/TileSide
			value := -sums[(i*(i+1)/2+j)*TileSize+b%TileSide*TileSide+a%TileSide]
			dst[a*n+b], dst[b*n+a] = value, value
		}
	}
}

// QuadraticForms sets dst[k] to gᵀ·C·g for column k of the n rows of g, where
// c holds the n×n matrix C. It is the transpose of [WeightedGram] in the weights.
func QuadraticForms(dst, g, c []float64, n int) {
	groups := tilesIn(n)
	size := groups * TileSize
	// C folded onto its lower triangle, and negated since the kernel subtracts.
	folded := make([]float64, groups*size)
	for a := range n {
		for b := range n {
			row, column := max(a, b), min(a, b)
			folded[row/TileSide*size+column*TileSide+row%TileSide] -= c[a*n+b]
		}
	}
	columns, products := make([]float64, size), make([]float64, size)
	for first := 0; first < len(dst); first += TileSide {
		count := min(TileSide, len(dst)-first)
		packTiles(columns, g[first:], n, count, len(dst))
		clear(products)
		for i := range groups {
			SubTileProducts(products[i*TileSize:], columns, folded[i*size:], i+1, TileSize)
		}
		sums := products[:TileSize]
		Mul(sums, sums, columns)
		for i := TileSize; i < size; i += TileSize {
			MulAdd(sums, products[i:], columns[i:], sums)
		}
		for half := TileSize / 2; half >= TileSide; half /= 2 {
			Add(sums[:half], sums, sums[half:])
		}
		copy(dst[first:], sums[:count])
	}
}

// packTiles makes each of the rows of src, of up to TileSide values, the column
// of a tile. Zeros fill the rest of dst.
func packTiles(dst, src []float64, rows, cols, stride int) {
	if cols < TileSide || rows*TileSide < len(dst) {
		clear(dst)
	}
	CopyRows(dst, src, rows, cols, TileSide, stride)
}
