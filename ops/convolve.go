package ops

import (
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fft"
	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/tensor"
)

// ConvolveMode says which part of a convolution to keep. Along an axis, the
// array has length n and the kernel length k.
type ConvolveMode int

const (
	// ConvolveFull keeps all n+k−1 values, with zeros around the array.
	ConvolveFull ConvolveMode = iota
	// ConvolveSame keeps n of those, with the kernel centred on its element (k−1)/2.
	ConvolveSame
	// ConvolveValid keeps the n−k+1 values where the kernel lies inside the array.
	ConvolveValid
	// ConvolvePeriodic is ConvolveSame on an array that wraps around.
	ConvolvePeriodic
)

// maxDirectTerms is where transforms become cheaper than summing each value's terms.
const maxDirectTerms = 128

// Convolve returns the convolution of a with a kernel of as many axes, as
// SciPy's signal.convolve does. Large kernels and periodic convolutions go
// through the Hartley transform, which spreads a NaN over the whole result.
func Convolve(a, kernel ad.Value, mode ConvolveMode) ad.Value {
	n, k := shapeOf("convolve", a), shapeOf("convolve", kernel)
	if len(n) != len(k) || len(n) == 0 || size(n) == 0 || size(k) == 0 {
		fail("convolve", "shapes %v and %v must have the same number of axes, at least one, and no empty one", n, k)
	}
	start, shape := convolutionWindow(n, k, mode)
	switch {
	case mode == ConvolvePeriodic:
		kernel = padTo(kernel, n)
		for axis := range n {
			kernel = Roll(kernel, axis, -start[axis])
		}
		return convolveCyclic(a, kernel)
	case min(size(n), size(k), size(shape)) <= maxDirectTerms:
		for axis := range start {
			start[axis] -= k[axis] - 1
		}
		return correlate(a, flipAll(kernel), start, shape)
	}
	padded := make([]int, len(n))
	for axis := range n {
		// What wraps around must end up before the window.
		padded[axis] = fft.NextFast(max(n[axis]+k[axis]-1-start[axis], start[axis]+shape[axis], k[axis]))
	}
	result := convolveCyclic(padTo(a, padded), padTo(kernel, padded))
	for axis := range n {
		result = Slice(result, axis, start[axis], start[axis]+shape[axis], 1)
	}
	return result
}

// convolutionWindow returns the part of the full convolution that mode keeps.
func convolutionWindow(n, k []int, mode ConvolveMode) (start, shape []int) {
	start, shape = make([]int, len(n)), slices.Clone(n)
	for axis := range n {
		if k[axis] > n[axis] && (mode == ConvolveValid || mode == ConvolvePeriodic) {
			fail("convolve", "in this mode the kernel of shape %v must fit into the array of shape %v", k, n)
		}
		switch mode {
		case ConvolveFull:
			shape[axis] += k[axis] - 1
		case ConvolveSame, ConvolvePeriodic:
			start[axis] = (k[axis] - 1) / 2
		case ConvolveValid:
			start[axis], shape[axis] = k[axis]-1, n[axis]-k[axis]+1
		default:
			fail("convolve", "mode %d is unknown", mode)
		}
	}
	return start, shape
}

// convolveCyclic applies the convolution theorem of the Hartley transform.
func convolveCyclic(a, kernel ad.Value) ad.Value {
	axes := transformedAxes("convolve", a, nil)
	x, y := Hartley(a), Scale(Hartley(kernel), 0.5/float64(size(a.Shape())))
	opposite := atOppositeFrequency(y, axes)
	even, odd := Add(y, opposite), Sub(y, opposite)
	return Hartley(Add(Mul(x, even), Mul(atOppositeFrequency(x, axes), odd)))
}

func padTo(a ad.Value, shape []int) ad.Value {
	for axis, length := range a.Shape() {
		a = Pad(a, axis, 0, shape[axis]-length)
	}
	return a
}

func flipAll(a ad.Value) ad.Value {
	for axis := range a.Shape() {
		a = Flip(a, axis)
	}
	return a
}

// correlate returns out[i] = Σⱼ a[i+j+offset]·kernel[j], with zeros around a.
// Both of its transposes have the same form.
func correlate(a, kernel ad.Value, offset, shape []int) ad.Value {
	op := &ad.Op{Name: "convolve", Shape: fixedShape(shape)}
	op.Eval = func(out *tensor.Tensor, args []*tensor.Tensor) error {
		const termsPerChunk = 1 << 17
		terms := size(shape[1:]) * min(args[0].Size(), args[1].Size())
		par.For(shape[0], termsPerChunk/terms, func(lo, hi int) {
			addCorrelation(boxOf(out), boxOf(args[0]), boxOf(args[1]), offset, lo, hi)
		})
		return nil
	}
	op.Transpose = func(cotangent ad.Value, args []ad.Value, arg int) ad.Value {
		if arg == 1 {
			return correlate(args[0], cotangent, offset, args[1].Shape())
		}
		back := make([]int, len(offset))
		for axis, length := range args[1].Shape() {
			back[axis] = 1 - length - offset[axis]
		}
		return correlate(cotangent, flipAll(args[1]), back, args[0].Shape())
	}
	return op.Apply(a, kernel)
}

// A box is a tensor that can be cut up without allocating.
type box struct {
	data  []float64
	shape []int
}

func boxOf(t *tensor.Tensor) box { return box{t.Data(), t.Shape()} }

func (b box) slab(i int) box {
	n := size(b.shape[1:])
	return box{b.data[i*n:][:n], b.shape[1:]}
}

// addCorrelation handles the slabs lo to hi of out.
func addCorrelation(out, a, kernel box, offset []int, lo, hi int) {
	if len(offset) == 1 {
		addRowCorrelation(out.data[lo:hi], a.data, kernel.data, offset[0]+lo)
		return
	}
	for i := lo; i < hi; i++ {
		shift := i + offset[0]
		for j := max(0, -shift); j < min(kernel.shape[0], a.shape[0]-shift); j++ {
			addCorrelation(out.slab(i), a.slab(j+shift), kernel.slab(j), offset[1:], 0, out.shape[1])
		}
	}
}

// addRowCorrelation runs its vector loop along the longer of out and kernel.
func addRowCorrelation(out, a, kernel []float64, offset int) {
	if len(out) < len(kernel) {
		for i := range out {
			if lo, hi := max(0, -offset-i), min(len(kernel), len(a)-offset-i); lo < hi {
				out[i] += vec.Dot(kernel[lo:hi], a[lo+offset+i:])
			}
		}
		return
	}
	for j, weight := range kernel {
		if lo, hi := max(0, -offset-j), min(len(out), len(a)-offset-j); lo < hi {
			vec.Axpy(out[lo:hi], weight, a[lo+offset+j:], out[lo:hi])
		}
	}
}
