package krylov

import (
	"math"
	"slices"
	"sync"

	"github.com/tapegrid/tapegrid/internal/vec"
)

// core keeps the Cholesky factor of shift + UᵀU for one shift, for any number
// of goroutines. A new column of U only adds a row to it.
type core struct {
	mutex sync.Mutex
	shift float64
	rows  triangle
}

func (c *core) factor(gram [][]float64, shift float64) triangle {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.shift != shift {
		c.shift, c.rows = shift, nil
	}
	for k := len(c.rows); k < len(gram); k++ {
		row := slices.Clone(gram[k])
		c.rows.forward(row)
		if row[k] = math.Sqrt(row[k] + shift - vec.Dot(row[:k], row[:k])); !(row[k] > 0) {
			break // rounding swallowed the shift; fewer columns still precondition
		}
		c.rows = append(c.rows, row)
	}
	return c.rows
}

// triangle holds the rows of a lower triangular matrix L.
type triangle [][]float64

// forward replaces x by L⁻¹·x.
func (t triangle) forward(x []float64) {
	for i, row := range t {
		x[i] = (x[i] - vec.Dot(row[:i], x[:i])) / row[i]
	}
}

// solve replaces x by (L·Lᵀ)⁻¹·x.
func (t triangle) solve(x []float64) {
	t.forward(x)
	for i, row := range slices.Backward(t) {
		x[i] /= row[i]
		vec.Axpy(x[:i], -x[i], row[:i], x[:i])
	}
}
