package tensor

import (
	"errors"
	"fmt"
	"slices"

	gorgonia "gorgonia.org/tensor"
)

// FromGorgonia returns the values of a dense float64 gorgonia tensor, as its At
// method sees them. The result shares g's memory if the values lie there in C
// order without gaps. Any other view, such as a column or a transpose, is copied.
func FromGorgonia(g gorgonia.Tensor) (*Tensor, error) {
	dense, ok := g.(*gorgonia.Dense)
	switch {
	case g == nil || ok && dense == nil:
		return nil, errors.New("tensor: the gorgonia tensor is nil")
	case !ok:
		return nil, fmt.Errorf("tensor: a %T is not dense; convert it with its Dense method", g)
	case dense.Dtype() != gorgonia.Float64:
		return nil, fmt.Errorf("tensor: the gorgonia tensor holds %v; convert it to float64", dense.Dtype())
	case !dense.IsNativelyAccessible():
		return nil, errors.New("tensor: the gorgonia tensor is on another device; copy it to main memory")
	case dense.IsMasked() && slices.Contains(dense.Mask(), true):
		return nil, errors.New("tensor: the gorgonia tensor has masked values; replace them with its Filled method")
	}
	shape, data := []int(dense.Shape()), dense.Float64s()
	size := count(shape)
	if size <= 1 {
		return New(data[:size], shape...), nil
	}
	strides := dense.Strides()
	if len(strides) < len(shape) { // a column-major vector has one stride for both axes
		strides = slices.Repeat(strides[:1], len(shape))
	}
	if inCOrder(shape, strides) {
		return New(data[:size:size], shape...), nil
	}
	return FromFunc(func(index []int) float64 {
		offset := 0
		for axis, place := range index {
			offset += place * strides[axis]
		}
		return data[offset]
	}, shape...), nil
}

func inCOrder(shape, strides []int) bool {
	stride := 1
	for axis, length := range slices.Backward(shape) {
		if length > 1 && strides[axis] != stride {
			return false
		}
		stride *= length
	}
	return true
}

// Gorgonia returns a gorgonia tensor of the same shape over the same memory.
func (t *Tensor) Gorgonia() *gorgonia.Dense {
	if len(t.data) == 0 {
		return gorgonia.New(gorgonia.Of(gorgonia.Float64), gorgonia.WithShape(t.shape...))
	}
	return gorgonia.New(gorgonia.WithShape(t.shape...), gorgonia.WithBacking(t.data))
}
