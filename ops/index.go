package ops

import (
	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/tensor"
)

// Gather takes the places indices of an axis, as NumPy's take does. They may
// repeat, and negative ones count from the end. To pick single values of a
// grid, gather from Reshape(a, -1).
func Gather(a ad.Value, axis int, indices []int) ad.Value {
	axis, length := axisOf("gather", a, axis)
	indices = normalIndices("gather", indices, length)
	return (&ad.Op{
		Name:  "gather",
		Shape: fixedShape(withLength(a.Shape(), axis, len(indices))),
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			eachIndexed(out, args[0], axis, indices, func(picked, place []float64) { copy(picked, place) })
			return nil
		},
		Transpose: func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value {
			return ScatterAdd(cotangent, axis, indices, length)
		},
	}).Apply(a)
}

// ScatterAdd is the transpose of [Gather]: it adds place i of an axis of a to
// place indices[i] of zeros whose axis has the length given.
func ScatterAdd(a ad.Value, axis int, indices []int, length int) ad.Value {
	axis, count := axisOf("scatter_add", a, axis)
	if count != len(indices) {
		fail("scatter_add", "axis %d of shape %v does not match indices of shape [%d]", axis, a.Shape(), len(indices))
	}
	indices = normalIndices("scatter_add", indices, length)
	return (&ad.Op{
		Name:  "scatter_add",
		Shape: fixedShape(withLength(a.Shape(), axis, length)),
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			eachIndexed(args[0], out, axis, indices, func(picked, place []float64) { vec.Add(place, place, picked) })
			return nil
		},
		Transpose: func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value { return Gather(cotangent, axis, indices) },
	}).Apply(a)
}

func normalIndices(op string, indices []int, length int) []int {
	normal := make([]int, len(indices))
	for i, index := range indices {
		if index < -length || index >= length {
			fail(op, "index %d is outside an axis of length %d", index, length)
		}
		normal[i] = (index + length) % length
	}
	return normal
}

// eachIndexed pairs each run of values in few with its place in all.
func eachIndexed(few, all *tensor.Tensor, axis int, indices []int, visit func(picked, place []float64)) {
	outer, inner := around(all.Shape(), axis)
	length := all.Shape()[axis]
	for row := range outer {
		for i, index := range indices {
			visit(few.Data()[(row*len(indices)+i)*inner:][:inner], all.Data()[(row*length+index)*inner:][:inner])
		}
	}
}
