package nuts

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// A mass matrix is fitted by making whitened draws scatter as their whitened
// gradients do, which minimises the Fisher divergence from a standard normal
// (Seyboldt, Carlson and Carpenter). For a normal posterior the noise of the two
// cancels, so far fewer draws are needed than for a covariance.

// Window holds draws and their gradients, less the means of their chain.
type Window struct{ draws, gradients [][]float64 }

// NewWindow takes over the points of each chain.
func NewWindow(chains [][]Point) *Window {
	count := len(chains) * len(chains[0])
	w := &Window{make([][]float64, 0, count), make([][]float64, 0, count)}
	for _, points := range chains {
		w.add(points)
	}
	return w
}

func (w *Window) add(points []Point) {
	if len(points) < 2 {
		return
	}
	first := len(w.draws)
	for _, p := range points {
		w.draws, w.gradients = append(w.draws, p.X), append(w.gradients, p.Gradient)
	}
	for _, rows := range [][][]float64{w.draws[first:], w.gradients[first:]} {
		mean := make([]float64, len(rows[0]))
		for _, row := range rows {
			vec.Axpy(mean, 1/float64(len(rows)), row, mean)
		}
		for _, row := range rows {
			vec.Sub(row, row, mean)
		}
	}
}

// priorDraws is the weight of the mass matrix that a fit starts from.
const priorDraws = 1

// Diagonal returns m with its diagonal fitted, and the Fisher divergence that
// is left, up to a constant.
func (w *Window) Diagonal(m *Mass) (_ *Mass, divergence float64) {
	n := len(m.Diagonal)
	squares := func(rows [][]float64, whiten func(dst, x []float64)) []float64 {
		sums, z := slices.Repeat([]float64{priorDraws}, n), make([]float64, n)
		for _, row := range rows {
			whiten(z, row)
			vec.MulAdd(sums, z, z, sums)
		}
		return sums
	}
	draws, gradients := squares(w.draws, m.whiten), squares(w.gradients, m.whitenGradient)
	fitted := &Mass{Diagonal: make([]float64, n), Directions: m.Directions, Stretches: m.Stretches}
	for i := range n {
		fitted.Diagonal[i] = m.Diagonal[i] * math.Sqrt(math.Sqrt(draws[i]/gradients[i]))
		divergence += math.Sqrt(draws[i] * gradients[i])
	}
	if !(divergence < math.Inf(1)) {
		return m, math.Inf(1)
	}
	return fitted, divergence
}

// Dense returns the fitted dense mass matrix, or m if rounding defeats the fit.
// It agrees with m in the directions that the draws have not explored.
func (w *Window) Dense(m *Mass) *Mass {
	n := len(m.Diagonal)
	var draws, gradients *mat.SymDense
	par.For(2, 1, func(part, _ int) {
		if part == 0 {
			draws = scatter(w.draws, n, m.whiten)
		} else {
			gradients = scatter(w.gradients, n, m.whitenGradient)
		}
	})
	// With the scatters A and B, the covariance C solves C·B·C = A. So it is
	// R·Rᵀ for R = F⁻ᵀ·V·Λ^¼, where B = F·Fᵀ and Fᵀ·A·F = V·Λ·Vᵀ.
	var cholesky mat.Cholesky
	if !cholesky.Factorize(gradients) {
		return m
	}
	var upper mat.TriDense
	var inner, root mat.Dense
	cholesky.UTo(&upper)
	inner.Product(&upper, draws, upper.T())
	if !(mat.Norm(&inner, 1) < math.Inf(1)) {
		return m
	}
	values, vectors, ok := eigen(mat.NewSymDense(n, inner.RawMatrix().Data))
	if !ok || root.Solve(&upper, vectors) != nil {
		return m
	}
	columns := mat.NewDense(n, n, nil) // of S·R
	for j, value := range values {
		column := mat.Col(nil, j, &root)
		vec.Scale(column, column, math.Sqrt(math.Sqrt(max(value, priorDraws*priorDraws))))
		m.colour(columns.RawRowView(j), column)
	}
	var svd mat.SVD
	if !svd.Factorize(columns, mat.SVDThinV) || !(svd.Cond() < 1e15) {
		return m
	}
	var directions mat.Dense
	svd.VTo(&directions)
	return &Mass{Diagonal: UnitMass(n).Diagonal, Directions: mat.DenseCopyOf(directions.T()).RawMatrix().Data, Stretches: svd.Values(nil)}
}

// WithinDirections returns m, whose diagonal must be 1, fitted as a dense matrix in
// the span of its directions. A curved posterior is wider there than its metric says.
func (w *Window) WithinDirections(m *Mass) *Mass {
	const drawsPerDirection = 3
	n, rank := len(m.Diagonal), len(m.Stretches)
	if rank == 0 || len(w.draws) < drawsPerDirection*rank {
		return m
	}
	inner := &Window{}
	for i, draw := range w.draws {
		inner.draws, inner.gradients = append(inner.draws, project(m.Directions, draw)), append(inner.gradients, project(m.Directions, w.gradients[i]))
	}
	dense := inner.Dense(&Mass{Diagonal: m.Stretches})
	if dense.Stretches == nil {
		return m
	}
	fitted := &Mass{Diagonal: m.Diagonal, Directions: make([]float64, rank*n), Stretches: dense.Stretches}
	for j := range rank {
		addRows(fitted.Directions[j*n:][:n], dense.Directions[j*rank:][:rank], m.Directions)
	}
	return fitted
}

// scatter returns the sum of the whitened rows' outer products, and the prior's.
func scatter(rows [][]float64, n int, whiten func(dst, x []float64)) *mat.SymDense {
	const batch = 32 // rows, which stay in the cache
	sums, z := make([]float64, n*n), make([]float64, batch*n)
	for some := range slices.Chunk(rows, batch) {
		for i, row := range some {
			whiten(z[i*n:][:n], row)
		}
		for i := range n {
			upper := sums[i*n+i : (i+1)*n]
			(&vec.Combination{Rows: z[i:], RowStride: n, Weights: z[i:], WeightStride: n, Count: len(some)}).Add(upper, upper, 1)
		}
	}
	for i := range n {
		sums[i*n+i] += priorDraws
	}
	return mat.NewSymDense(n, sums)
}
