package ops

import (
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/tensor"
)

// reduction splits the axes of an array into those that go and those that stay.
type reduction struct {
	gone, staying []int
	shape         []int // of the result
	keptShape     []int // the same, with a 1 for each axis that went
	count         int   // values that go into each result
}

func newReduction(op string, a ad.Value, axes []int) reduction {
	r := reduction{keptShape: slices.Clone(shapeOf(op, a)), count: 1}
	chosen := distinctAxes(op, a, axes)
	for axis, length := range a.Shape() {
		if len(axes) == 0 || slices.Contains(chosen, axis) {
			r.gone, r.keptShape[axis], r.count = append(r.gone, axis), 1, r.count*length
		} else {
			r.staying, r.shape = append(r.staying, axis), append(r.shape, length)
		}
	}
	return r
}

// rows returns a as a matrix with one row for each result.
func (r reduction) rows(a ad.Value) ad.Value {
	return Reshape(Transpose(a, slices.Concat(r.staying, r.gone)...), size(r.shape), r.count)
}

// sum keeps the axes that go, with length 1.
func (r reduction) sum(a ad.Value) ad.Value { return sumTo(a, r.keptShape) }

// Sum adds a up over the axes given, or over all if none are. Like the other
// reductions, it drops those axes.
func Sum(a ad.Value, axes ...int) ad.Value {
	r := newReduction("sum", a, axes)
	return Reshape(r.sum(a), r.shape...)
}

// Mean returns the average over the axes given, or over all if none are.
func Mean(a ad.Value, axes ...int) ad.Value {
	count := newReduction("mean", a, axes).count
	return Div(Sum(a, axes...), ad.Scalar(float64(count)))
}

// Prod returns the product over the axes given, or over all if none are.
func Prod(a ad.Value, axes ...int) ad.Value {
	r := newReduction("prod", a, axes)
	// A tree of products never divides, so derivatives are right at zeros.
	product, rest := BroadcastTo(ad.Scalar(1), size(r.shape), 1), r.rows(a)
	for count := r.count; count > 0; count /= 2 {
		if count%2 == 1 {
			product = Mul(product, Slice(rest, 1, count-1, count, 1))
		}
		rest = Mul(Slice(rest, 1, 0, count/2, 1), Slice(rest, 1, count/2, count/2*2, 1))
	}
	return Reshape(product, r.shape...)
}

// Max returns the largest value over the axes given, or over all if none are.
// A NaN wins, and ties share the slope equally.
func Max(a ad.Value, axes ...int) ad.Value { return largest("max", a, axes) }

// Min is [Max] for the smallest value.
func Min(a ad.Value, axes ...int) ad.Value {
	shapeOf("min", a)
	return Neg(largest("min", Neg(a), axes))
}

func largest(name string, a ad.Value, axes []int) ad.Value {
	r := newReduction(name, a, axes)
	if r.count == 0 {
		fail(name, "axes %v of shape %v hold no values", r.gone, a.Shape())
	}
	op := &ad.Op{
		Name:  name,
		Shape: fixedShape([]int{size(r.shape), 1}),
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			for row := range out.Data() {
				out.Data()[row] = slices.Max(args[0].Data()[row*r.count:][:r.count])
			}
			return nil
		},
		JVP: func(out ad.Value, args, tangents []ad.Value) ad.Value {
			winners := Equal(args[0], out)
			return Div(sumTo(chain(tangents[0], winners), out.Shape()), sumTo(winners, out.Shape()))
		},
	}
	return Reshape(op.Apply(r.rows(a)), r.shape...)
}

// CumSum returns the running totals along an axis.
func CumSum(a ad.Value, axis int) ad.Value {
	axis, length := axisOf("cumsum", a, axis)
	return (&ad.Op{
		Name: "cumsum",
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			outer, inner := around(out.Shape(), axis)
			copy(out.Data(), args[0].Data())
			for row := range outer {
				runningTotals(out.Data()[row*length*inner:][:length*inner], inner)
			}
			return nil
		},
		Transpose: func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value {
			return Flip(CumSum(Flip(cotangent, axis), axis), axis)
		},
	}).Apply(a)
}

func runningTotals(values []float64, stride int) {
	if stride < 8 {
		for i := stride; i < len(values); i++ {
			values[i] += values[i-stride]
		}
		return
	}
	for i := stride; i < len(values); i += stride {
		vec.Add(values[i:i+stride], values[i:i+stride], values[i-stride:i])
	}
}
