package ops

import (
	"slices"
	"sync"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fft"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/tensor"
)

// Hartley returns the discrete Hartley transform of a along the axes, or along
// all if none is given: the real minus the imaginary part of NumPy's fftn.
// Applied twice, it multiplies by the product of the axes' lengths. Any length
// works; those with no prime factor above 5 are fastest.
func Hartley(a ad.Value, axes ...int) ad.Value {
	axes = transformedAxes("hartley", a, axes)
	shape := a.Shape()
	plan := sync.OnceValue(func() *fft.Plan { return fft.NewPlan(shape, axes) })
	op := &ad.Op{Name: "hartley", Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
		plan().Hartley(out.Data(), args[0].Data())
		return nil
	}}
	op.Transpose = func(cotangent ad.Value, _ []ad.Value, _ int) ad.Value { return op.Apply(cotangent) }
	return fuse.MarkInPlace(op).Apply(a)
}

// RFFT returns the real and imaginary parts of the Fourier transform of a along
// the axes, or along all if none is given. As in NumPy's rfftn, the last of
// those axes keeps only the frequencies 0 to n/2.
func RFFT(a ad.Value, axes ...int) (re, im ad.Value) {
	axes = transformedAxes("rfft", a, axes)
	last := halvedAxis("rfft", a, axes)
	half := func(v ad.Value) ad.Value { return Scale(Slice(v, last, 0, a.Shape()[last]/2+1, 1), 0.5) }
	h := Hartley(a, axes...)
	opposite := atOppositeFrequency(h, axes)
	return half(Add(opposite, h)), half(Sub(opposite, h))
}

// IRFFT is the inverse of [RFFT] along the same axes. The last of them gets
// length n, which the spectrum alone leaves open: even or odd. As in NumPy's
// irfftn, the parts that no real array's spectrum has are ignored.
func IRFFT(re, im ad.Value, n int, axes ...int) ad.Value {
	axes = transformedAxes("irfft", re, axes)
	last, shape := halvedAxis("irfft", re, axes), re.Shape()
	if !slices.Equal(shape, shapeOf("irfft", im)) {
		fail("irfft", "the real part has shape %v, but the imaginary part has shape %v", shape, im.Shape())
	}
	if n < 1 || shape[last] != n/2+1 {
		fail("irfft", "axis %d of shape %v is the spectrum of length %d or %d, not %d",
			last, shape, max(1, 2*shape[last]-2), 2*shape[last]-1, n)
	}
	count := float64(n)
	for _, axis := range axes[:len(axes)-1] {
		count *= float64(shape[axis])
	}
	// A frequency that is its own opposite would otherwise count twice.
	weights := tensor.FromFunc(func(index []int) float64 {
		if 2*index[0]%n == 0 {
			return 0.5 / count
		}
		return 1 / count
	}, append([]int{shape[last]}, slices.Repeat([]int{1}, len(shape)-last-1)...)...)
	whole := func(v ad.Value) ad.Value { return Pad(Mul(v, ad.Const(weights)), last, 0, n-shape[last]) }
	return Hartley(Add(whole(Sub(re, im)), atOppositeFrequency(whole(Add(re, im)), axes)), axes...)
}

// atOppositeFrequency returns h(−k).
func atOppositeFrequency(h ad.Value, axes []int) ad.Value {
	for _, axis := range axes {
		h = Roll(Flip(h, axis), axis, 1)
	}
	return h
}

// transformedAxes returns axes counted from the front, or all if there is none.
func transformedAxes(op string, a ad.Value, axes []int) (normal []int) {
	if len(axes) == 0 {
		for axis := range shapeOf(op, a) {
			normal = append(normal, axis)
		}
	}
	for _, axis := range axes {
		axis, _ = axisOf(op, a, axis)
		if slices.Contains(normal, axis) {
			fail(op, "axis %d is given twice", axis)
		}
		normal = append(normal, axis)
	}
	return normal
}

func halvedAxis(op string, a ad.Value, axes []int) int {
	if len(axes) == 0 || slices.ContainsFunc(axes, func(axis int) bool { return a.Shape()[axis] == 0 }) {
		fail(op, "shape %v has nothing to transform", a.Shape())
	}
	return axes[len(axes)-1]
}
