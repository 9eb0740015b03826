package ad

import (
	"fmt"
	"slices"

	"github.com/tapegrid/tapegrid/tensor"
)

// Mode says how a dense Jacobian is built.
type Mode int

const (
	// Forward takes one pass for each number that goes in.
	Forward Mode = iota
	// Reverse takes one pass for each number that comes out.
	Reverse
)

// Jacobian returns all derivatives of f at a point. The block [output][input]
// has the axes of the output, then those of the input.
func Jacobian[R Result](f func(Vars) R, at tensor.Set, mode Mode, opts ...Option) (map[string]tensor.Set, error) {
	if mode != Forward && mode != Reverse {
		return nil, fmt.Errorf("jacobian: mode %d is neither Forward nor Reverse", mode)
	}
	l, err := Linearize(f, at, opts...)
	if err != nil {
		return nil, err
	}
	blocks := map[string]tensor.Set{}
	for output, y := range l.Value() {
		blocks[output] = tensor.Set{}
		for input, x := range at {
			blocks[output][input] = tensor.Zeros(slices.Concat(y.Shape(), x.Shape())...)
		}
	}
	if mode == Forward {
		err = probe(l.Apply, at, l.Value(), func(input string, column int, output string, numbers []float64) {
			for row, number := range numbers {
				blocks[output][input].Data()[row*at[input].Size()+column] = number
			}
		})
	} else {
		err = probe(l.ApplyTranspose, l.Value(), at, func(output string, row int, input string, numbers []float64) {
			copy(blocks[output][input].Data()[row*len(numbers):], numbers)
		})
	}
	if err != nil {
		return nil, err
	}
	return blocks, nil
}

// probe applies a linear map to every unit vector.
func probe(apply func(dst, src tensor.Set) error, from, to tensor.Set, got func(from string, i int, to string, numbers []float64)) error {
	image := to.ZerosLike()
	for _, name := range from.Names() {
		unit := tensor.Zeros(from[name].Shape()...)
		for i := range unit.Size() {
			unit.Data()[i] = 1
			if err := apply(image, tensor.Set{name: unit}); err != nil {
				return err
			}
			unit.Data()[i] = 0
			for target, numbers := range image {
				got(name, i, target, numbers.Data())
			}
		}
	}
	return nil
}

// Hessian returns all second derivatives of f, whose result is one number.
// The block [a][b] has the axes of input a, then those of input b.
func Hessian(f func(Vars) Value, at tensor.Set, opts ...Option) (map[string]tensor.Set, error) {
	return Jacobian(Grad(f), at, Forward, opts...)
}
