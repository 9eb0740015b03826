package main

import (
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// Along each side of the unit square there are so many of each.
const blocks, cells, nodes, sensors = 8, 32, cells - 1, 13

// predict returns what the sensors would read.
func predict(logTheta ad.Value) ad.Value { return measure(deflection(ops.Exp(logTheta))) }

// deflection solves −∇·(a∇u) = 10 with bilinear elements, for u at the inner
// nodes. θ holds a for each block. In both, x runs fastest.
func deflection(theta ad.Value) ad.Value {
	block := make([]int, cells)
	for cell := range block {
		block[cell] = cell * blocks / cells
	}
	a := ops.GatherGrid(ops.Reshape(theta, blocks, blocks), block, block)
	// An element couples a node to itself by 4a/6, along an edge by −a/6, and across by −2a/6.
	south, north := ops.Slice(a, 0, 0, nodes, 1), ops.Slice(a, 0, 1, cells, 1)
	both := ops.Add(south, north)
	around := func(a ad.Value) ad.Value { return ops.Add(ops.Slice(a, 1, 0, nodes, 1), ops.Slice(a, 1, 1, cells, 1)) }
	eastOf := func(a ad.Value) ad.Value { return ops.Pad(ops.Slice(a, 1, 1, nodes, 1), 1, 0, 1) } // 0 towards the rim
	westOf := func(a ad.Value) ad.Value { return ops.Pad(ops.Slice(a, 1, 1, nodes, 1), 1, 1, 0) }
	stiffness := ops.Stack(0, ops.Scale(around(both), 4./6), ops.Scale(eastOf(both), -1./6),
		ops.Scale(westOf(north), -2./6), ops.Scale(around(north), -1./6), ops.Scale(eastOf(north), -2./6))
	load := ad.Const(tensor.Full(10./(cells*cells), nodes*nodes))
	return ops.SolveBanded(ops.Reshape(stiffness, 5, -1), []int{0, 1, nodes - 1, nodes, nodes + 1}, load)
}

// measure interpolates u at the sensors, among which y runs fastest.
func measure(u ad.Value) ad.Value {
	var corners []int
	weights := tensor.FromFunc(func(i []int) float64 {
		x, y := float64(i[2]+1)*cells/(sensors+1)-1, float64(i[3]+1)*cells/(sensors+1)-1
		column, row := int(x)+i[0], int(y)+i[1]
		corners = append(corners, column+nodes*row)
		return (1 - math.Abs(x-float64(column))) * (1 - math.Abs(y-float64(row)))
	}, 2, 2, sensors, sensors)
	return ops.Sum(ops.Mul(ops.Reshape(ops.Gather(u, 0, corners), 4, -1), ad.Const(weights.Reshape(4, sensors*sensors))), 0)
}
