// Package amg builds coarse levels from an operator's couplings alone, for
// media whose channels and sheets no regular coarse grid can follow.
//
// Nodes are merged in pairs, repeatedly, along their strongest couplings, and
// the levels are visited by a K-cycle: two Krylov steps on each.
package amg

import (
	"github.com/tapegrid/tapegrid/internal/par"
)

// Edge couples a node to another one.
type Edge struct {
	To     int32
	Weight float32
}

// Graph is the operator (A x)_i = sink_i x_i + Σ_j w_ij (x_i − x_j).
// In this form rounding a weight cannot make it indefinite, however large the
// contrast, so single precision is enough for the weights.
type Graph struct {
	rows [][]Edge
	sink []float64
}

// rowsPerTask is the share of a graph that one worker takes at a time.
const rowsPerTask = 4096

// NewGraph builds a graph of n nodes in parallel. row appends the edges of
// node i, which must be symmetric, and returns its sink.
func NewGraph(n int, row func(worker, i int, edges []Edge) ([]Edge, float64)) *Graph {
	g := &Graph{rows: make([][]Edge, n), sink: make([]float64, n)}
	scratch := make([][]Edge, par.Workers())
	par.ForWorker(n, rowsPerTask, func(worker, lo, hi int) {
		edges := scratch[worker][:0]
		var ends [rowsPerTask]int
		for i := lo; i < hi; i++ {
			edges, g.sink[i] = row(worker, i, edges)
			ends[i-lo] = len(edges)
		}
		scratch[worker] = edges
		kept := append([]Edge(nil), edges...)
		start := 0
		for i, end := range ends[:hi-lo] {
			g.rows[lo+i], start = kept[start:end:end], end
		}
	})
	return g
}

func (g *Graph) size() int { return len(g.sink) }

func (g *Graph) edgeCount() int {
	count := 0
	for _, row := range g.rows {
		count += len(row)
	}
	return count
}

func (g *Graph) diagonal() []float64 {
	diagonal := make([]float64, g.size())
	par.For(g.size(), rowsPerTask, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			sum := g.sink[i]
			for _, e := range g.rows[i] {
				sum += float64(e.Weight)
			}
			diagonal[i] = sum
		}
	})
	return diagonal
}

// contract returns PᵀAP for the interpolation that is constant on each group.
func (g *Graph) contract(groups *Groups) *Graph {
	type accumulator struct {
		weight  []float64
		touched []int32
		_       par.Gap
	}
	scratch := make([]accumulator, par.Workers())
	return NewGraph(groups.Count(), func(worker, group int, edges []Edge) ([]Edge, float64) {
		acc := &scratch[worker]
		if acc.weight == nil {
			acc.weight = make([]float64, groups.Count())
		}
		weight, touched := acc.weight, acc.touched[:0]
		sink := 0.0
		for _, i := range groups.Members(group) {
			sink += g.sink[i]
			for _, e := range g.rows[i] {
				switch to := groups.Of[e.To]; {
				case to == Ungrouped:
					sink += float64(e.Weight)
				case int(to) != group && e.Weight > 0:
					if weight[to] == 0 {
						touched = append(touched, to)
					}
					weight[to] += float64(e.Weight)
				}
			}
		}
		for _, to := range touched {
			edges = append(edges, Edge{to, float32(weight[to])})
			weight[to] = 0
		}
		acc.touched = touched
		return edges, sink
	})
}
