// Package fuse compiles a graph of array operations into a few loops and runs
// them on all cores.
//
// Elementwise maps, the views between them and the sums after them become one
// loop, which passes cache-sized blocks from one vector kernel to the next.
// Only results that several loops need are stored, in an arena that is reused
// by liveness. The package knows nothing of derivatives.
package fuse

// Node is one array in a graph. With neither Rule nor Call it is an input.
type Node struct {
	Shape []int
	Args  []*Node
	Rule  Rule
	// Call returns what computes a node that cannot be fused, on these arrays and
	// any number of times. That finds out zeroed, unless it Overwrites all of it.
	Call       func(out []float64, args [][]float64) func() error
	Overwrites bool
	// InPlace says that out may be the first argument.
	InPlace bool
	// Positive says that an input is one finite number above zero.
	Positive bool

	planned
}

// Rule says how a node fuses: it is a *Map, a View or a Sum.
type Rule interface{ fusable() }

// Map is an elementwise operation on arguments of the node's own shape. One of
// its first four fields is set. In every kernel dst may be an argument.
type Map struct {
	Arithmetic Arithmetic
	Unary      func(dst, a []float64)
	Binary     func(dst, a, b []float64)
	Ternary    func(dst, a, b, c []float64)

	// Uniform, if set, is Binary for a second argument that is s everywhere.
	Uniform func(dst, a []float64, s float64)

	// KeepsZero says that all zeros give zero, so that padding the result is
	// padding the arguments. AbsorbsZero says that one zero is enough, even
	// beside an infinity or a NaN.
	KeepsZero, AbsorbsZero bool
	// Cheap says that computing the result costs no more than loading it.
	Cheap bool
}

// Sum adds its argument over the axes that broadcasting the node's shape to
// the argument's would repeat.
type Sum struct{}

func (*Map) fusable() {}
func (Sum) fusable()  {}

// Arithmetic is a binary operation that the compiler knows.
type Arithmetic int

// The kinds of Arithmetic.
const (
	Addition Arithmetic = iota + 1
	Subtraction
	Product
)

// Add is the sum of two arrays.
var Add = &Map{Arithmetic: Addition, KeepsZero: true, Cheap: true}

var copyMap = &Map{Unary: func(dst, a []float64) { copy(dst, a) }}

// Size returns the number of values in an array of a shape.
func Size(shape []int) int {
	n := 1
	for _, length := range shape {
		n *= length
	}
	return n
}
