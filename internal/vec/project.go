package vec

import (
	"github.com/tapegrid/tapegrid/internal/huge"
	"github.com/tapegrid/tapegrid/internal/par"
)

// Reading many columns is bound by memory, so the functions here take several
// vectors at once, and use each piece of a column for all of them.

// pieceRows is one unit of parallel work. It fixes the order of sums.
const pieceRows = 1 << 13

// Project returns, for each of the vectors, its inner product with each column.
// The result has the same bits on any number of threads.
func Project(columns [][]float32, vectors ...[]float64) [][]float64 {
	n, k, size := len(vectors[0]), len(columns), len(columns)*len(vectors)
	parts := make([]float64, size*max(1, (n+pieceRows-1)/pieceRows))
	eachPiece(columns, n, func(piece Columns, j, lo, hi int) {
		for i, x := range vectors {
			piece.Dot(parts[lo/pieceRows*size+i*k+j:], x[lo:hi])
		}
	})
	for at := size; at < len(parts); at += size {
		Add(parts[:size], parts[:size], parts[at:at+size])
	}
	sums := make([][]float64, len(vectors))
	for i := range sums {
		sums[i] = parts[i*k : (i+1)*k : (i+1)*k]
	}
	return sums
}

// Subtract takes from each of the vectors the columns times its weights.
func Subtract(columns [][]float32, weights [][]float64, vectors ...[]float64) {
	negated := make([][]float64, len(weights))
	for i := range weights {
		negated[i] = make([]float64, len(columns))
		Scale(negated[i], weights[i], -1)
	}
	eachPiece(columns, len(vectors[0]), func(piece Columns, j, lo, hi int) {
		for i, x := range vectors {
			piece.AddTo(x[lo:hi], negated[i][j:])
		}
	})
}

// eachPiece visits the rows from lo to hi of four columns at a time, from j on.
func eachPiece(columns [][]float32, rows int, visit func(piece Columns, j, lo, hi int)) {
	par.For(rows, pieceRows, func(lo, hi int) {
		for j := 0; j < len(columns); j += 4 {
			visit(Columns{All: columns[j:min(j+4, len(columns))], First: lo}, j, lo, hi)
		}
	})
}

// Single returns s·x in single precision.
func Single(s float64, x []float64) []float32 {
	rounded := make([]float32, len(x))
	huge.Advise(rounded)
	par.For(len(x), pieceRows, func(lo, hi int) { narrow(rounded[lo:hi], x[lo:hi], s) })
	return rounded
}
