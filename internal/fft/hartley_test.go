package fft

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
)

func random(seed uint64, n int) []float64 {
	rng := rand.New(rand.NewPCG(seed, 1))
	values := make([]float64, n)
	for i := range values {
		values[i] = rng.NormFloat64()
	}
	return values
}

// reference is Re − Im of gonum's complex FFT along each axis.
func reference(src []float64, shape, axes []int) []float64 {
	z := make([]complex128, len(src))
	for i, v := range src {
		z[i] = complex(v, 0)
	}
	for _, axis := range axes {
		n, stride := shape[axis], product(shape[axis+1:])
		plan, line := fourier.NewCmplxFFT(n), make([]complex128, n)
		for l := range len(z) / n {
			start := l/stride*n*stride + l%stride
			for j := range line {
				line[j] = z[start+j*stride]
			}
			for k, v := range plan.Coefficients(line, line) {
				z[start+k*stride] = v
			}
		}
	}
	dst := make([]float64, len(z))
	for i, v := range z {
		dst[i] = real(v) - imag(v)
	}
	return dst
}

// check compares with the reference, between guard cells and in place.
func check(t *testing.T, shape, axes []int) {
	t.Helper()
	const guard = 20
	size := product(shape)
	src, buffer := random(1, size), random(2, size+2*guard)
	guards := func() []float64 { return slices.Concat(buffer[:guard], buffer[guard+size:]) }
	before, dst, want := guards(), buffer[guard:guard+size], reference(src, shape, axes)
	plan := NewPlan(shape, axes)
	plan.Hartley(dst, src)
	if miss := floats.Distance(dst, want, 2) / floats.Norm(want, 2); !(miss < 1e-12) {
		t.Fatalf("shape %v, axes %v: relative error %g", shape, axes, miss)
	}
	if !slices.Equal(guards(), before) {
		t.Fatalf("shape %v, axes %v: wrote outside dst", shape, axes)
	}
	if plan.Hartley(src, src); !slices.Equal(src, dst) {
		t.Fatalf("shape %v, axes %v: differs in place", shape, axes)
	}
}

func TestEveryLengthOnEveryKindOfAxis(t *testing.T) {
	longest := 140
	if testing.Short() {
		longest = 22
	}
	for _, n := range append(identity(longest)[1:], 77, 101, 129, 202) {
		check(t, []int{n}, []int{0})
		check(t, []int{n, 19}, []int{0, 1})
		check(t, []int{19, n}, []int{0, 1})
		check(t, []int{3, n, 9}, []int{0, 1})
	}
}

func TestRandomShapesAndAxes(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for range 100 {
		var shape, axes []int
		rank := rng.IntN(5)
		for axis := range rank {
			shape = append(shape, 1+rng.IntN(30/rank))
			if rng.IntN(3) > 0 {
				axes = append(axes, axis)
			}
		}
		check(t, shape, axes)
	}
}

func TestLongLines(t *testing.T) {
	for _, shape := range [][]int{{4096}, {1155}, {1009}, {2 * 521}, {2, 1200}, {1030, 3}, {2, 300, 3}, {9 * 103}} {
		check(t, shape, identity(len(shape)))
	}
}

func TestTwiceIsTheIdentityToRounding(t *testing.T) {
	for _, shape := range [][]int{{32, 16, 16}, {43, 13, 10}, {137, 9}, {10007}} {
		src := random(5, product(shape))
		dst, plan := make([]float64, len(src)), NewPlan(shape, identity(len(shape)))
		plan.Hartley(dst, src)
		plan.Hartley(dst, dst)
		floats.Scale(1/float64(len(src)), dst)
		if miss := floats.Distance(dst, src, 2) / floats.Norm(src, 2); !(miss < 2e-15) {
			t.Errorf("shape %v: relative error %g", shape, miss)
		}
	}
}

func TestSeparateTransformsDoNotMix(t *testing.T) {
	for _, axes := range [][]int{{0}, {0, 1}} {
		data := random(6, 6*5*16)
		data[3] = math.NaN()
		NewPlan([]int{6, 5, 16}, axes).Hartley(data, data)
		for i, v := range data {
			if math.IsNaN(v) && i%16 != 3 {
				t.Fatalf("axes %v: the NaN reached element %d", axes, i)
			}
		}
	}
}

func TestSameBitsFromAnyGoroutineAndThreadCount(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	shape := []int{40, 33, 35}
	src, plan := random(7, product(shape)), NewPlan(shape, []int{0, 1, 2})
	want := make([]float64, len(src))
	plan.Hartley(want, src)
	runtime.GOMAXPROCS(4)
	var callers sync.WaitGroup
	for range 3 {
		callers.Go(func() {
			got := make([]float64, len(src))
			if plan.Hartley(got, src); !slices.Equal(got, want) {
				t.Error("the results differ")
			}
		})
	}
	callers.Wait()
}

func TestNextFast(t *testing.T) {
	want := 1024
	for n := want; n >= 1; n-- {
		if n == 1 || slices.Max(radices(n)) <= 5 {
			want = n
		}
		if got := NextFast(n); got != want {
			t.Fatalf("NextFast(%d) = %d, want %d", n, got, want)
		}
	}
}

func BenchmarkHartley(b *testing.B) {
	for _, shape := range [][]int{{64, 32, 32}, {128, 64, 64}, {129, 65, 65}, {135, 72, 60}, {137, 65, 61}, {256, 128, 128}, {1024, 1024}, {1 << 20}, {1000003}} {
		b.Run(fmt.Sprint(shape), func(b *testing.B) {
			src := random(8, product(shape))
			dst, plan := make([]float64, len(src)), NewPlan(shape, identity(len(shape)))
			plan.Hartley(dst, src)
			b.ReportAllocs()
			for b.Loop() {
				plan.Hartley(dst, src)
			}
		})
	}
}
