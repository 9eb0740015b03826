// Package tensor holds dense float64 arrays in C order.
//
// A Tensor is a shape over a plain slice, so hot loops work on [Tensor.Data].
// Shape misuse panics, as indexing a slice out of range does.
package tensor

import (
	"fmt"
	"slices"
)

// Tensor is a dense float64 array whose last axis is contiguous.
type Tensor struct {
	shape []int
	data  []float64
}

// New wraps data without copying it. With no shape, data must hold one value
// and the result is a scalar.
func New(data []float64, shape ...int) *Tensor {
	if n := count(shape); n != len(data) {
		panic(fmt.Errorf("tensor: shape %v needs %d values, got %d", shape, n, len(data)))
	}
	return &Tensor{shape: slices.Clone(shape), data: data}
}

// Zeros returns a tensor of zeros.
func Zeros(shape ...int) *Tensor { return New(make([]float64, count(shape)), shape...) }

// Full returns a tensor that holds value everywhere.
func Full(value float64, shape ...int) *Tensor {
	t := Zeros(shape...)
	for i := range t.data {
		t.data[i] = value
	}
	return t
}

// Scalar returns a tensor with no axes.
func Scalar(value float64) *Tensor { return New([]float64{value}) }

// Vector returns a tensor with one axis, over values.
func Vector(values ...float64) *Tensor { return New(values, len(values)) }

// FromFunc fills a tensor by calling f at every index, in C order.
// f must not keep or change the index.
func FromFunc(f func(index []int) float64, shape ...int) *Tensor {
	t := Zeros(shape...)
	index := make([]int, len(shape))
	for i := range t.data {
		t.data[i] = f(index)
		for axis := len(shape) - 1; axis >= 0; axis-- {
			if index[axis]++; index[axis] < shape[axis] {
				break
			}
			index[axis] = 0
		}
	}
	return t
}

// Shape returns the length of each axis. The caller must not change it.
func (t *Tensor) Shape() []int { return t.shape }

// Data returns the backing slice.
func (t *Tensor) Data() []float64 { return t.data }

// Size returns the number of values.
func (t *Tensor) Size() int { return len(t.data) }

// At returns the value at an index.
func (t *Tensor) At(index ...int) float64 { return t.data[t.offset(index)] }

// SetAt stores value at an index.
func (t *Tensor) SetAt(value float64, index ...int) { t.data[t.offset(index)] = value }

// Item returns the value of a tensor that holds exactly one.
func (t *Tensor) Item() float64 {
	if len(t.data) != 1 {
		panic(fmt.Errorf("tensor: Item needs one value, got shape %v", t.shape))
	}
	return t.data[0]
}

// Clone returns a copy that shares no memory with t.
func (t *Tensor) Clone() *Tensor { return New(slices.Clone(t.data), t.shape...) }

// Reshape returns the same memory under another shape.
func (t *Tensor) Reshape(shape ...int) *Tensor { return New(t.data, shape...) }

func (t *Tensor) offset(index []int) int {
	inside := len(index) == len(t.shape)
	offset := 0
	for axis := 0; inside && axis < len(index); axis++ {
		inside = index[axis] >= 0 && index[axis] < t.shape[axis]
		offset = offset*t.shape[axis] + index[axis]
	}
	if !inside {
		panic(fmt.Errorf("tensor: index %v is outside shape %v", slices.Clone(index), t.shape))
	}
	return offset
}

func count(shape []int) int {
	n := 1
	for _, length := range shape {
		if length < 0 {
			panic(fmt.Errorf("tensor: shape %v has a negative length", shape))
		}
		n *= length
	}
	return n
}
