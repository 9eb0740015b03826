// Package fuse compiles a graph of array operations into a few loops and runs
// them on all cores.
//
// Elementwise maps, the views between them and the sums after them become one
// loop, which passes cache-sized blocks from one vector kernel to the next.
// Only results that several loops need are stored, in an arena that is reused
// by liveness. The package knows nothing of derivatives.
package fuse

import "github.com/tapegrid/tapegrid/internal/vec"

// Node is one array in a graph. With neither Rule nor Call it is an input.
type Node struct {
	Shape []int
	Args  []*Node
	Rule  Rule
	// Call computes a node that cannot be fused. out arrives zeroed.
	Call func(out []float64, args [][]float64) error

	planned
}

// Rule says how a node fuses: it is a *Map, a View or a Sum.
type Rule interface{ fusable() }

// Map is an elementwise operation on arguments of the node's own shape. One
// of Unary, Binary and Ternary is set. In every kernel dst may be an argument.
type Map struct {
	Unary   func(dst, a []float64)
	Binary  func(dst, a, b []float64)
	Ternary func(dst, a, b, c []float64)

	// Uniform[i], if set, is Binary for an argument i that is s everywhere.
	Uniform [2]func(dst, other []float64, s float64)
	// Plus, if set, is Binary(a, b) + c, and UniformPlus is Uniform + c.
	Plus        func(dst, a, b, c []float64)
	UniformPlus func(dst []float64, s float64, other, c []float64)

	// KeepsZero says that all zeros give zero, so that padding the result is
	// padding the arguments. AbsorbsZero says that one zero is enough.
	KeepsZero, AbsorbsZero bool
	// Cheap says that computing the result costs no more than loading it.
	Cheap bool
}

// Sum adds its argument over the axes that broadcasting the node's shape to
// the argument's would repeat.
type Sum struct{}

func (*Map) fusable() {}
func (Sum) fusable()  {}

// Add is the one map that the compiler knows, to join it with a product.
var Add = &Map{
	Binary:    vec.Add,
	Uniform:   [2]func(dst, other []float64, s float64){vec.Shift, vec.Shift},
	KeepsZero: true,
	Cheap:     true,
}

var copyMap = &Map{Unary: func(dst, a []float64) { copy(dst, a) }}

// Size returns the number of values in an array of a shape.
func Size(shape []int) int {
	n := 1
	for _, length := range shape {
		n *= length
	}
	return n
}
