package traced

import (
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
	"github.com/tapegrid/tapegrid/ops"
)

// A node is red if the sum of its indices is even.
const red, black = 0, 1

// coloured is a field with its colours stored apart, so that relaxing one
// colour computes nothing on the other. A zero Value stands for zeros.
type coloured [2]ad.Value

// board lays a grid out flat, after padding each axis to an odd length. Then
// every stride is odd: the colours alternate, and a node's neighbours lie at
// fixed distances in the other colour.
type board struct{ shape, padded [3]int }

func newBoard(shape [3]int) board {
	return board{shape, [3]int{shape[0] | 1, shape[1] | 1, shape[2] | 1}}
}

func (b board) split(v ad.Value) coloured {
	v = ops.BroadcastTo(v, b.shape[:]...)
	for axis, n := range b.shape {
		v = ops.Pad(v, axis, 0, b.padded[axis]-n)
	}
	v = ops.Reshape(v, -1)
	return coloured{ops.Slice(v, 0, red, math.MaxInt, 2), ops.Slice(v, 0, black, math.MaxInt, 2)}
}

func (b board) join(c coloured) ad.Value {
	v := ops.Dilate(c[red], 0, 2)
	if !c[black].IsZero() {
		v = ops.Add(v, ops.Pad(ops.Dilate(c[black], 0, 2), 0, 1, 1))
	}
	v = ops.Reshape(v, b.padded[:]...)
	for axis, n := range b.shape {
		v = ops.Slice(v, axis, 0, n, 1)
	}
	return v
}

// beside returns c at the neighbours of the nodes of a colour, one step down
// (−1) or up (+1) an axis. Past the end of a line that is some other node, to
// which the coupling is zero.
func (b board) beside(c coloured, colour, axis, step int) ad.Value {
	other := c[1-colour]
	count := (stencil.Size(b.padded) + 1 - colour) / 2
	distance := (step*stencil.Strides(b.padded)[axis] + 2*colour - 1) / 2
	before, after := max(0, -distance), max(0, count+distance-other.Shape()[0])
	return ops.Slice(ops.Pad(other, 0, before, after), 0, before+distance, before+distance+count, 1)
}
