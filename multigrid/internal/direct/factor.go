package direct

import (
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
	}
	f.dense, f.vectors = kernel.BlocksFor(family), kernel.For[float64](family)
	w := p.takeWork()
	defer p.work.Give(w)
	f.discretise(m, w)
	for i := range p.rows {
		f.eliminate(i, f.assemble(i, w))
	}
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
func (f *Factor) assemble(i int, w *work) []float64 {
	row := &f.rows[i]
	entries, shares, couplings := w.row[:(i-row.first+1)*blockSize], w.shares, f.couplings
	clear(entries)
	last := entries[len(entries)-blockSize:]
	for k := range order {
		last[k*order+k] = -1 // fills up the last row
		if unknown := i*order + k; unknown < len(f.nodes) {
			last[k*order+k] = w.reducedDiagonal[f.nodes[unknown]]
		}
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
	first := f.rows[i].first
	own, inverse := f.row(i)
	for j := first; j < i; j++ {
		n, g := f.row(j)
		at := (j - first) * blockSize
		if shared := min(at, len(n)); shared > 0 {
			f.dense.AddProducts(entries[at:], entries[at:], entries[at-shared:], n[len(n)-shared:])
		}
		f.dense.AddProducts(own[at:], zeroBlock[:], entries[at:], g)
	}
	last := entries[len(own):]
	f.dense.AddProducts(last, last, entries, own)
	f.dense.InvertNegated(inverse, last)
}

// row returns the blocks of N and the block of G in a row.
func (f *Factor) row(i int) (n, g []float64) {
	row := &f.rows[i]
	end := row.start + (i-row.first)*blockSize
	return f.blocks[row.start:end], f.blocks[end : end+blockSize]
}

// substitute solves the black nodes' equations for the right-hand side y, which
// it spoils.
func (f *Factor) substitute(x, y []float64) {
	for i := range f.rows {
		n, g := f.row(i)
		own := y[i*order:]
		f.dense.AddColumns(own, own, n, y[f.rows[i].first*order:])
		f.dense.AddColumns(x[i*order:], zeroBlock[:], g, own)
	}
	for i := len(f.rows) - 1; i > 0; i-- {
		n, _ := f.row(i)
		f.dense.AddDots(x[f.rows[i].first*order:], x[i*order:], n)
	}
}

// substituteGroup is substitute for [order] sources, whose values for one
// unknown lie side by side.
func (f *Factor) substituteGroup(x, y []float64) {
	for i := range f.rows {
		n, g := f.row(i)
		own := y[i*blockSize:]
		f.dense.AddProducts(own, own, y[f.rows[i].first*blockSize:], n)
		f.dense.AddProducts(x[i*blockSize:], zeroBlock[:], own, g)
	}
	for i := len(f.rows) - 1; i > 0; i-- {
		n, _ := f.row(i)
		f.dense.AddTransposed(x[f.rows[i].first*blockSize:], x[i*blockSize:], n)
	}
}
