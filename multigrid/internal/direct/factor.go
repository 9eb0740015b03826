package direct

import (
	"iter"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

// Factor is the operator of one medium, eliminated. Goroutines may share it.
//
// The Schur complement on the black nodes is (I − N)·G⁻¹·(I − N)ᵀ, where N lies
// below the diagonal of blocks and G on it. Neither has a negative entry.
type Factor struct {
	*Pattern
	dense   kernel.Blocks
	vectors kernel.Set[float64]

	couplings     []float64 // of all axes, each after a margin
	minusDiagonal []float64
	redInverse    []float64 // 1 over the diagonal on red nodes, and 0 elsewhere
	blocks        []float64 // row by row: those of N, then that of G
}

// Factorise keeps no reference to the medium. If rounding makes the operator
// singular, that shows in the residual of a solve.
func (p *Pattern) Factorise(m *stencil.Medium, family kernel.Family) *Factor {
	f, ok := p.factors.Take()
	if !ok {
		f = &Factor{Pattern: p, couplings: aligned(p.couplingStart(len(p.axes))),
			minusDiagonal: aligned(p.padded), redInverse: aligned(p.padded), blocks: aligned(p.length)}
		f.minusDiagonal[p.size] = -1
	}
	f.dense, f.vectors = kernel.BlocksFor(family), kernel.For[float64](family)
	w := p.takeWork()
	defer p.work.Give(w)
	f.discretise(m, w)
	eliminate := func(lo, hi int, room []float64) {
		for i := lo; i < hi; i++ {
			f.eliminate(i, f.assemble(room, i, w))
		}
	}
	if p.halves[1] > 0 {
		par.For(2, 1, func(half, _ int) { eliminate(half*p.halves[0], p.halves[half], w.rows[half]) })
	}
	eliminate(p.halves[1], len(p.rows), w.rows[0])
	return f
}

// Recycle hands the memory to a later factor. Nothing may use f afterwards.
func (f *Factor) Recycle() { f.factors.Give(f) }

func (f *Factor) discretise(m *stencil.Medium, w *work) {
	var byAxis [3][]float64
	for i, axis := range f.axes {
		byAxis[axis] = f.couplings[f.couplingStart(i):]
	}
	diagonal := f.minusDiagonal[:f.size]
	f.mesh.Discretise(byAxis, diagonal, m)
	for i, axis := range f.axes {
		vec.Add(diagonal, diagonal, byAxis[axis])
		vec.Add(diagonal, diagonal, f.couplings[f.couplingStart(i)-f.strides[axis]:])
	}
	vec.DivZero(f.redInverse[:f.size], f.red, diagonal)
	vec.Scale(diagonal, diagonal, -1)
	reduced := f.minusDiagonal
	for i, axis := range f.axes {
		// One end of a link is red, and the inverse at the other is 0.
		shares := w.shares[f.couplingStart(i):][:f.size-f.strides[axis]]
		vec.Add(shares, f.redInverse, f.redInverse[f.strides[axis]:])
		vec.Mul(shares, shares, byAxis[axis])
		at, below := f.couplingStart(i), f.couplingStart(i)-f.strides[axis]
		f.vectors.Combine(w.reducedDiagonal, kernel.Flat(f.padded), kernel.Terms[float64]{
			Base: reduced, W1: w.shares[at:], X1: f.couplings[at:], W2: w.shares[below:], X2: f.couplings[below:],
		})
		reduced = w.reducedDiagonal
	}
}

// assemble returns a block row of the Schur complement, negated.
func (f *Factor) assemble(room []float64, i int, w *work) []float64 {
	row := &f.rows[i]
	entries, shares, couplings := room[:(row.count+1)*blockSize], w.shares, f.couplings
	clear(entries)
	for k, node := range f.nodes[i*order:][:order] {
		entries[row.count*blockSize+k*order+k] = w.reducedDiagonal[node]
	}
	for k := range row.entries {
		e := &row.entries[k]
		entries[e.at] = shares[e.paths[0].in]*couplings[e.paths[0].out] + shares[e.paths[1].in]*couplings[e.paths[1].out]
	}
	return entries
}

var zeroBlock [blockSize]float64

// eliminate turns the entries of a block row into its N and G.
func (f *Factor) eliminate(i int, entries []float64) {
	own, inverse := f.row(i)
	for _, p := range f.rows[i].products {
		at, other := int(p.target)*blockSize, f.blocks[int(p.other)*blockSize:]
		if p.count > 0 {
			f.dense.AddProducts(entries[at:], entries[at:], entries[int(p.own)*blockSize:], other[:int(p.count)*blockSize])
		} else {
			f.dense.AddProducts(own[at:], zeroBlock[:], entries[at:], other[:blockSize])
		}
	}
	last := entries[len(own):]
	f.dense.AddProducts(last, last, entries, own)
	f.dense.InvertNegated(inverse, last)
}

// row returns the blocks of N and the block of G in a row.
func (f *Factor) row(i int) (n, g []float64) {
	row := &f.rows[i]
	end := row.start + row.count*blockSize
	return f.blocks[row.start:end], f.blocks[end : end+blockSize]
}

// substitute solves the black nodes' equations for the right-hand side y, which
// it spoils.
func (f *Factor) substitute(x, y []float64) {
	for i := range f.rows {
		own := y[i*order:]
		for first, n := range f.runsIn(i) {
			f.dense.AddColumns(own, own, n, y[first*order:])
		}
		_, g := f.row(i)
		f.dense.AddColumns(x[i*order:], zeroBlock[:], g, own)
	}
	for i := len(f.rows) - 1; i > 0; i-- {
		for first, n := range f.runsIn(i) {
			f.dense.AddDots(x[first*order:], x[i*order:], n)
		}
	}
}

// substituteGroup is substitute for [order] sources, whose values for one
// unknown lie side by side.
func (f *Factor) substituteGroup(x, y []float64) {
	for i := range f.rows {
		own := y[i*blockSize:]
		for first, n := range f.runsIn(i) {
			f.dense.AddProducts(own, own, y[first*blockSize:], n)
		}
		_, g := f.row(i)
		f.dense.AddProducts(x[i*blockSize:], zeroBlock[:], own, g)
	}
	for i := len(f.rows) - 1; i > 0; i-- {
		for first, n := range f.runsIn(i) {
			f.dense.AddTransposed(x[first*blockSize:], x[i*blockSize:], n)
		}
	}
}

// runsIn yields the first column and the blocks of each run of N in a row.
func (f *Factor) runsIn(i int) iter.Seq2[int, []float64] {
	return func(yield func(int, []float64) bool) {
		at := f.rows[i].start
		for _, r := range f.rows[i].runs {
			end := at + int(r.count)*blockSize
			if !yield(int(r.first), f.blocks[at:end]) {
				return
			}
			at = end
		}
	}
}
