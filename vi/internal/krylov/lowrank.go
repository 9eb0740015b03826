package krylov

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/tapegrid/tapegrid/internal/huge"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
)

// minPivot is the share of p·Ap that must be new for a product to be learnt.
// Below it lies the noise of single precision, in the columns or the operator.
const minPivot = 1e-5

// LowRank approximates a positive semi-definite matrix A from below by U·Uᵀ,
// and agrees with A on every direction that it has learnt (a Nyström
// approximation). The zero value is the zero matrix. While it learns nothing,
// several goroutines may use it.
type LowRank struct {
	// Reading the columns is most of the work, so they are single precision.
	// gram is that of the rounded ones, which keeps the inverse exact.
	columns [][]float32
	gram    [][]float64 // lower triangle of UᵀU
	latest  latestInverse
	scratch []float64
}

// Rank returns the number of columns of U.
func (l *LowRank) Rank() int { return len(l.columns) }

// Learn adds what is new in product = A·p, and reports whether anything was.
func (l *LowRank) Learn(p, product []float64) bool {
	return l.learn(dots(l.columns, p), Dot(p, product), Dot(p, p), product)
}

// LearnColumn is Learn for column i of A.
func (l *LowRank) LearnColumn(i int, column []float64) bool {
	known := make([]float64, l.Rank())
	for j := range known {
		known[j] = float64(l.columns[j][i])
	}
	return l.learn(known, column[i], 1, column)
}

// learn takes Uᵀp, p·Ap, p·p and Ap.
func (l *LowRank) learn(known []float64, total, squaredLength float64, product []float64) bool {
	pivot := total - Dot(known, known)
	if !(pivot > minPivot*(total+squaredLength)) {
		return false
	}
	if l.scratch == nil {
		l.scratch = make([]float64, len(product))
	}
	column, rounded := l.scratch, make([]float32, len(product))
	huge.Advise(rounded)
	combine(column, 1/math.Sqrt(pivot), product, known, l.columns)
	par.For(len(column), grain, func(lo, hi int) {
		for i, value := range column[lo:hi] {
			rounded[lo+i] = float32(value)
		}
		vec.Widen(column[lo:hi], rounded[lo:hi], 1)
	})
	columns := append(l.columns, rounded)
	overlaps := dots(columns, column)
	if !finite(overlaps[len(l.columns)]) {
		return false
	}
	l.columns, l.gram, l.latest.inverse = columns, append(l.gram, overlaps), nil
	return true
}

// Inverse returns (shift + U·Uᵀ)⁻¹ for a positive shift. Learning more later
// does not change it.
func (l *LowRank) Inverse(shift float64) Operator {
	return l.latest.get(shift, l.invert)
}

// latestInverse keeps the inverse for one shift, for any number of goroutines.
type latestInverse struct {
	mutex   sync.Mutex
	inverse Operator
	shift   float64
}

func (l *latestInverse) get(shift float64, invert func(shift float64) Operator) Operator {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.inverse == nil || l.shift != shift {
		l.inverse, l.shift = invert(shift), shift
	}
	return l.inverse
}

func (l *LowRank) invert(shift float64) Operator {
	k := l.Rank()
	var core mat.Cholesky
	for k > 0 && !core.Factorize(l.core(k, shift)) {
		k-- // rounding swallowed the shift; fewer columns still precondition
	}
	columns := l.columns[:k]
	return func(dst, x []float64) error {
		weights := dots(columns, x)
		if k > 0 {
			w := mat.NewVecDense(k, weights)
			_ = core.SolveVecTo(w, w) // the only error is a warning about the condition number
		}
		combine(dst, 1/shift, x, weights, columns)
		return nil
	}
}

func (l *LowRank) core(k int, shift float64) *mat.SymDense {
	core := mat.NewSymDense(k, nil)
	for i, row := range l.gram[:k] {
		for j, value := range row {
			core.SetSym(j, i, value)
		}
		core.SetSym(i, i, row[i]+shift)
	}
	return core
}

// Solve is [CG] for (1 + A)·x = b that learns each product until the rank is
// maxRank. Every step is then preconditioned by all before it, so rounding
// cannot bring a direction back, and later solves need far fewer steps.
func (l *LowRank) Solve(a Operator, x, residual []float64, stop Stop, maxRank int) (Result, error) {
	var learnt Result
	var direction, product []float64
	if l.Rank() < maxRank {
		direction, product = make([]float64, len(x)), make([]float64, len(x))
	}
	for more := true; more && l.Rank() < maxRank && learnt.Steps < stop.Limit; learnt.Steps++ {
		_ = l.Inverse(1)(direction, residual) // it cannot fail
		rho, err := squaredNorm(residual, direction)
		if err != nil {
			return learnt, err
		}
		if learnt.Converged = stop.reached(rho/2, learnt.Decrease); learnt.Converged {
			return learnt, nil
		}
		if err := a(product, direction); err != nil {
			return learnt, err
		}
		more = l.Learn(direction, product)
		Axpy(product, 1, direction, product)
		length, err := descend(x, residual, direction, product, rho)
		if err != nil {
			return learnt, err
		}
		learnt.Decrease += length * rho / 2
	}
	stop.Limit -= learnt.Steps
	rest, err := CG(Shifted(1, a), l.Inverse(1), x, residual, stop)
	return Result{learnt.Steps + rest.Steps, rest.Converged, learnt.Decrease + rest.Decrease, rest.Remaining}, err
}
