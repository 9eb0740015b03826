package iterative

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// System is a matrix and, unless nil, an approximation of its inverse. That
// need not be exactly linear.
type System struct{ Product, Precondition Map }

// GMRES holds the vectors of one solve at a time by flexible, restarted GMRES.
// It is preconditioned from the right, so it minimises the true residual.
type GMRES struct {
	stored, directions vectors
	// basis is the residual and then stored vectors. It is not normalised.
	basis vectors
	norms []float64
	skew  float64 // bounds the cosine between two of its vectors
}

const (
	// A cycle starts with this many iterations, and doubles them whenever it
	// fails to halve the residual, up to a number of them or of bytes.
	firstRestart, longestRestart = 40, 640
	restartBytes                 = 1 << 30
)

// Solve sets x to the solution of A·x = b.
func (g *GMRES) Solve(x, b []float64, a System, stop Stop) (Stats, error) {
	norm := Norm(b)
	if !finite(norm) {
		return Stats{}, errors.New("the right-hand side holds a NaN or an infinity")
	}
	if norm < 0x1p-1022 {
		clear(x)
		return Stats{}, nil
	}
	stats, end, err := g.iterate(x, b, norm, a, stop, true)
	if err == nil && end != converged && (end != rounded || stats.Residual > stop.Acceptable) {
		err = stop.missed(stats, end.advice())
	}
	return stats, err
}

// iterate runs cycles from x = 0. Unless it is to verify, it may end on the
// residual that the last cycle estimates.
func (g *GMRES) iterate(x, b []float64, norm float64, a System, stop Stop, verify bool) (stats Stats, _ ending, _ error) {
	n, goal := len(x), stop.Tolerance*norm
	restart, longest := firstRestart, min(longestRestart, restartBytes/(16*n))
	stats.Residual = 1
	for residual, left := b, norm; ; {
		weights, estimate, err := g.cycle(residual, left, goal, a, min(restart, n, stop.Iterations-stats.Iterations), stop)
		if err != nil {
			return stats, 0, err
		}
		directions := g.directions
		if a.Precondition == nil {
			directions = g.basis
		}
		combine(x, stats.Iterations > 0, weights, directions)
		stats.Iterations += len(weights)
		if estimate <= goal && !verify {
			stats.Residual = estimate / norm
			return stats, converged, nil
		}
		residual = g.stored.at(0, n)
		if err := a.Product(residual, x); err != nil {
			return stats, 0, err
		}
		before := left
		left = Axpy(residual, -1, residual, b)
		stats.Residual = left / norm
		switch slow := !(left < before/2); {
		case left <= goal:
			return stats, converged, nil
		case stats.Iterations >= stop.Iterations:
			return stats, exhausted, nil
		case slow && estimate < left/2:
			return stats, rounded, nil
		case slow && 2*restart <= longest && len(weights) == restart:
			restart *= 2
		case !(left < 0.999*before):
			return stats, stagnated, nil
		}
	}
}

// cycle returns the weights of the directions that leave the least of a
// residual, and an estimate of that.
func (g *GMRES) cycle(residual []float64, norm, goal float64, a System, length int, stop Stop) (weights []float64, left float64, err error) {
	n := len(residual)
	g.basis, g.norms = append(g.basis[:0], residual), append(g.norms[:0], norm)
	g.skew = 1e-12
	if !(norm > 1e-20 && norm < 1e20) { // a product with it might leave the range of numbers
		g.basis[0], g.norms[0] = g.stored.at(0, n), 1
		par.For(n, grain, func(lo, hi int) { vec.Scale(g.basis[0][lo:hi], residual[lo:hi], 1/norm) })
	}
	small := leastSquares{rhs: []float64{norm}}
	goal *= 0.9 // which spares a restart where the estimate is a little off
	for j := 0; j < length && small.residual() > goal; j++ {
		if err := stop.Context.Err(); err != nil {
			return nil, 0, err
		}
		direction := g.basis[j]
		if a.Precondition != nil {
			direction = g.directions.at(j, n)
			if err := a.Precondition(direction, g.basis[j]); err != nil {
				return nil, 0, err
			}
		}
		g.basis = append(g.basis, g.stored.at(j+1, n))
		if err := a.Product(g.basis[j+1], direction); err != nil {
			return nil, 0, err
		}
		column := g.orthogonalise(j+1, func(column []float64) bool { return small.residualWith(column) <= goal })
		if !finite(floats.Sum(column)) {
			return nil, 0, errors.New("the operator or the preconditioner gives a NaN or an infinity")
		}
		if !small.add(column) {
			break
		}
	}
	return small.solve(), small.residual(), nil
}

// orthogonalise makes vector k of the basis orthogonal to those before it, and
// returns its coordinates in the new basis, normalised. This is classical
// Gram-Schmidt, which takes two passes through memory, and a third if the
// second finds that rounding has left an overlap. The first alone will do if
// its coordinates end the cycle.
func (g *GMRES) orthogonalise(k int, ends func(column []float64) bool) []float64 {
	const negligible = 1e-6 // the least residual is then missed by about that share
	overlaps, norm := g.subtract(k, nil, 1)
	if share := floats.Norm(overlaps, 2) / norm; 1-share*share > 1e3*g.skew {
		if column := append(slices.Clone(overlaps), norm*math.Sqrt(1-share*share)); ends(column) {
			return column
		}
	}
	column := make([]float64, k+1)
	unit := 1.0 // what the vector has been divided by
	for round := 0; round < 3 && norm > 0 && (round == 0 || floats.Norm(overlaps, 2) > negligible*norm); round++ {
		floats.AddScaled(column[:k], unit, overlaps)
		share := floats.Norm(overlaps, 2) / norm
		rest := norm * math.Sqrt(max(1-share*share, 1e-16))
		floats.Div(overlaps, g.norms)
		overlaps, norm = g.subtract(k, overlaps, 1/rest)
		unit *= rest
	}
	if column[k] = unit * norm; norm > 0 {
		g.skew = max(g.skew, floats.Norm(overlaps, 2)/norm)
	}
	g.norms = append(g.norms, norm)
	return column
}

// subtract takes the first k vectors of the basis, with weights, from the next
// one, and scales it. It returns its overlaps with them, and its norm.
func (g *GMRES) subtract(k int, weights []float64, scale float64) (overlaps []float64, norm float64) {
	w := g.basis[k]
	overlaps = make([]float64, k)
	sums := sumBlocks(len(w), k+1, func(sums []float64, lo, hi int) {
		part := w[lo:hi]
		for i, weight := range weights {
			vec.Axpy(part, -weight, g.basis[i][lo:hi], part)
		}
		if scale != 1 {
			vec.Scale(part, part, scale)
		}
		for i := range sums {
			sums[i] += vec.Dot(part, g.basis[i][lo:hi])
		}
	})
	if norm = math.Sqrt(sums[k]); !(norm > 1e-140 && norm < 1e140) {
		norm = Norm(w)
	}
	return floats.DivTo(overlaps, sums[:k], g.norms), norm
}

// combine sets x to a weighted sum of directions, or adds that.
func combine(x []float64, add bool, weights []float64, directions vectors) {
	sumBlocks(len(x), 0, func(_ []float64, lo, hi int) {
		if !add {
			clear(x[lo:hi])
		}
		for i, weight := range weights {
			vec.Axpy(x[lo:hi], weight, directions[i][lo:hi], x[lo:hi])
		}
	})
}

// leastSquares minimises ‖rhs − H·y‖ for a Hessenberg matrix H that grows by
// columns, which Givens rotations keep triangular.
type leastSquares struct {
	columns             [][]float64
	cosines, sines, rhs []float64
}

func (l *leastSquares) residual() float64 { return math.Abs(l.rhs[len(l.columns)]) }

// residualWith returns the residual that adding a column would leave.
func (l *leastSquares) residualWith(h []float64) float64 {
	trial := leastSquares{slices.Clip(l.columns), slices.Clip(l.cosines), slices.Clip(l.sines), slices.Clone(l.rhs)}
	trial.add(slices.Clone(h))
	return trial.residual()
}

// add takes a column, unless it depends on the earlier ones.
func (l *leastSquares) add(h []float64) bool {
	j := len(l.columns)
	for i, c := range l.cosines {
		s := l.sines[i]
		h[i], h[i+1] = c*h[i]+s*h[i+1], c*h[i+1]-s*h[i]
	}
	pivot := math.Hypot(h[j], h[j+1])
	if !(pivot > 1e-15*floats.Norm(h, 2)) {
		return false
	}
	c, s := h[j]/pivot, h[j+1]/pivot
	h[j] = pivot
	l.columns, l.cosines, l.sines = append(l.columns, h), append(l.cosines, c), append(l.sines, s)
	l.rhs = append(l.rhs[:j], c*l.rhs[j], -s*l.rhs[j])
	return true
}

func (l *leastSquares) solve() []float64 {
	y := append([]float64(nil), l.rhs[:len(l.columns)]...)
	for j := len(y) - 1; j >= 0; j-- {
		y[j] /= l.columns[j][j]
		floats.AddScaled(y[:j], -y[j], l.columns[j][:j])
	}
	return y
}
