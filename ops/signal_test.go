package ops_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// requireClose allows for rounding relative to the largest number wanted.
func requireClose(t *testing.T, what string, got, want *tensor.Tensor) {
	t.Helper()
	if !slices.Equal(got.Shape(), want.Shape()) {
		t.Fatalf("%s: got shape %v, want %v", what, got.Shape(), want.Shape())
	}
	if !floats.EqualApprox(got.Data(), want.Data(), 1e-12*max(1, floats.Norm(want.Data(), math.Inf(1)))) {
		t.Fatalf("%s: got %v, want %v", what, got.Data(), want.Data())
	}
}

func randomLengths(random *rand.Rand, rank, longest int) []int {
	shape := make([]int, rank)
	for axis := range shape {
		shape[axis] = 1 + random.IntN(longest)
	}
	return shape
}

func TestRFFTMatchesGonum(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for n := 1; n < 12; n++ {
		x := uniformTensor(random, -1, 1, n)
		coefficients := fourier.NewFFT(n).Coefficients(nil, x.Data())
		want := tensor.FromFunc(func(i []int) float64 {
			return []float64{real(coefficients[i[1]]), imag(coefficients[i[1]])}[i[0]]
		}, 2, n/2+1)
		requireClose(t, fmt.Sprint("length ", n), stackParts(ops.RFFT(ad.Const(x))).Tensor(), want)
	}
}

func TestIRFFTInvertsRFFT(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for range 30 {
		shape := randomLengths(random, 1+random.IntN(3), 7)
		axes := random.Perm(len(shape))[:1+random.IntN(len(shape))]
		x := uniformTensor(random, -1, 1, shape...)
		re, im := ops.RFFT(ad.Const(x), axes...)
		requireClose(t, fmt.Sprint(shape, axes), ops.IRFFT(re, im, shape[axes[len(axes)-1]], axes...).Tensor(), x)
	}
}

// The frequencies 0 and n/2 count once, and all others twice.
func TestIRFFTGradientWeighsTheFrequencies(t *testing.T) {
	third := math.Sqrt(3) / 3
	for n, want := range map[int][2][]float64{4: {{0.25, 0, -0.25}, {0, -0.5, 0}}, 3: {{1.0 / 3, -1.0 / 3}, {0, -third}}} {
		_, grad, err := ad.ValueAndGrad(func(in ad.Vars) ad.Value {
			return ops.Slice(ops.IRFFT(in["re"], in["im"], n), 0, 1, 2, 1)
		}, tensor.Set{"re": tensor.Zeros(n/2 + 1), "im": tensor.Zeros(n/2 + 1)})
		if err != nil {
			t.Fatal(err)
		}
		requireClose(t, "real parts", grad["re"], tensor.Vector(want[0]...))
		requireClose(t, "imaginary parts", grad["im"], tensor.Vector(want[1]...))
	}
}

func convolutionByDefinition(a, kernel *tensor.Tensor, mode ops.ConvolveMode) *tensor.Tensor {
	n, k := a.Shape(), kernel.Shape()
	start, shape, from := make([]int, len(n)), slices.Clone(n), make([]int, len(n))
	for axis := range n {
		switch start[axis] = (k[axis] - 1) / 2; mode {
		case ops.ConvolveFull:
			start[axis], shape[axis] = 0, n[axis]+k[axis]-1
		case ops.ConvolveValid:
			start[axis], shape[axis] = k[axis]-1, n[axis]-k[axis]+1
		}
	}
	return tensor.FromFunc(func(i []int) float64 {
		return floats.Sum(tensor.FromFunc(func(j []int) float64 {
			for axis := range n {
				if from[axis] = i[axis] + start[axis] - j[axis]; mode == ops.ConvolvePeriodic {
					from[axis] = (from[axis] + n[axis]) % n[axis]
				}
				if from[axis] < 0 || from[axis] >= n[axis] {
					return 0
				}
			}
			return a.At(from...) * kernel.At(j...)
		}, k...).Data())
	}, shape...)
}

func TestConvolveMatchesItsDefinition(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	cases := [][2][]int{{{270}, {130}}, {{131}, {300}}}
	if !testing.Short() {
		cases = append(cases, [2][]int{{25, 22}, {12, 11}}, [2][]int{{5000}, {40}}, [2][]int{{70, 60}, {7, 6}})
	}
	for i := range 30 {
		cases = append(cases, [2][]int{randomLengths(random, 1+i%3, 7), randomLengths(random, 1+i%3, 4)})
	}
	for _, shapes := range cases {
		a, kernel := uniformTensor(random, -1, 1, shapes[0]...), uniformTensor(random, -1, 1, shapes[1]...)
		modes := []ops.ConvolveMode{ops.ConvolveFull, ops.ConvolveSame}
		if slices.EqualFunc(shapes[0], shapes[1], func(n, k int) bool { return n >= k }) {
			modes = append(modes, ops.ConvolveValid, ops.ConvolvePeriodic)
		}
		for _, mode := range modes {
			got := ops.Convolve(ad.Const(a), ad.Const(kernel), mode).Tensor()
			requireClose(t, fmt.Sprint(shapes, " in mode ", mode), got, convolutionByDefinition(a, kernel, mode))
		}
	}
}

func TestInterpolateIsExactOnAMultilinearField(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	field := func(x, y, z float64) float64 { return (1 + x) * (2 - y) * (3 + 2*z) }
	a := tensor.FromFunc(func(i []int) float64 { return field(float64(i[0]), float64(i[1]), float64(i[2])) }, 3, 4, 5)
	x, y, z := uniformTensor(random, -1, 3, 20, 1, 1), uniformTensor(random, -1, 4, 15, 1), uniformTensor(random, -1, 5, 16)
	want := tensor.FromFunc(func(i []int) float64 {
		return field(min(max(x.Data()[i[0]], 0), 2), min(max(y.Data()[i[1]], 0), 3), min(max(z.Data()[i[2]], 0), 4))
	}, 20, 15, 16)
	requireClose(t, "values", ops.Interpolate(ad.Const(a), ad.Const(x), ad.Const(y), ad.Const(z)).Tensor(), want)
}

func TestInterpolateAtEdgeValues(t *testing.T) {
	inf, nan := math.Inf(1), math.NaN()
	a, x := ad.Const(tensor.Vector(1, 3, inf, 7)), ad.Const(tensor.Vector(-inf, 0, 1, 3, 1e300, nan))
	requireArray(t, ops.Interpolate(a, x), []int{6}, 1, 1, 3, 7, 7, nan)
	slopes := ad.Grad(func(in ad.Vars) ad.Value { return ops.Sum(ops.Interpolate(a, in["x"])) })(ad.Vars{"x": x})
	requireArray(t, slopes["x"], []int{6}, 0, 2, inf, 0, 0, nan)
}

// requireFailure wants an error from op that mentions cause and a line of the test.
func requireFailure(t *testing.T, op, cause string, model func() ad.Value) {
	t.Helper()
	_, err := ad.Eval(func(ad.Vars) ad.Value { return model() }, nil)
	failure, ok := errors.AsType[*ad.Error](err)
	if !ok || failure.Op != op || !strings.HasSuffix(failure.File, "_test.go") || !strings.Contains(err.Error(), cause) {
		t.Errorf("want an error from %s about %q, got: %v", op, cause, err)
	}
}

func blank(shape ...int) ad.Value { return ad.Const(tensor.Zeros(shape...)) }

func TestSignalOpsRefuseBadShapes(t *testing.T) {
	requireFailure(t, "hartley", "axis 2 does not exist", func() ad.Value { return ops.Hartley(blank(2, 3), 2) })
	requireFailure(t, "hartley", "twice", func() ad.Value { return ops.Hartley(blank(2, 3), 1, -1) })
	requireFailure(t, "rfft", "nothing to transform", func() ad.Value { return stackParts(ops.RFFT(blank(2, 0))) })
	requireFailure(t, "irfft", "length 4 or 5, not 6", func() ad.Value { return ops.IRFFT(blank(3), blank(3), 6) })
	requireFailure(t, "irfft", "shape [1]", func() ad.Value { return ops.IRFFT(blank(3), blank(1), 4) })
	requireFailure(t, "convolve", "[2 3] and [2]", func() ad.Value { return ops.Convolve(blank(2, 3), blank(2), ops.ConvolveFull) })
	requireFailure(t, "convolve", "must fit", func() ad.Value { return ops.Convolve(blank(2), blank(3), ops.ConvolveValid) })
	requireFailure(t, "convolve", "mode 9", func() ad.Value { return ops.Convolve(blank(2), blank(3), 9) })
	requireFailure(t, "interpolate", "[2 3] and 1", func() ad.Value { return ops.Interpolate(blank(2, 3), blank(4)) })
	requireFailure(t, "interpolate", "[4] and [5]", func() ad.Value { return ops.Interpolate(blank(2, 3), blank(4), blank(5)) })
}

func ExampleHartley() {
	x := ad.Const(tensor.Vector(1, 2, 3, 4))
	fmt.Println(ops.Hartley(x).Tensor().Data())
	fmt.Println(ops.Scale(ops.Hartley(ops.Hartley(x)), 0.25).Tensor().Data())
	// Output:
	// [10 -4 -2 0]
	// [1 2 3 4]
}
