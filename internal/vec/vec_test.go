package vec

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

const scalar = 1.7

var kernels = []struct {
	name string
	run  func(dst, a, b, c []float64)
	want func(a, b, c float64) float64
}{
	{"Add", func(d, a, b, _ []float64) { Add(d, a, b) }, func(a, b, _ float64) float64 { return a + b }},
	{"Sub", func(d, a, b, _ []float64) { Sub(d, a, b) }, func(a, b, _ float64) float64 { return a - b }},
	{"Mul", func(d, a, b, _ []float64) { Mul(d, a, b) }, func(a, b, _ float64) float64 { return a * b }},
	{"Div", func(d, a, b, _ []float64) { Div(d, a, b) }, func(a, b, _ float64) float64 { return a / b }},
	{"Fill", func(d, _, _, _ []float64) { Fill(d, scalar) }, func(_, _, _ float64) float64 { return scalar }},
	{"Scale", func(d, a, _, _ []float64) { Scale(d, a, scalar) }, func(a, _, _ float64) float64 { return a * scalar }},
	{"Axpy", func(d, a, b, _ []float64) { Axpy(d, scalar, a, b) }, func(a, b, _ float64) float64 { return scalar*a + b }},
	{"MulAdd", MulAdd, func(a, b, c float64) float64 { return a*b + c }},
	{"MulZero", func(d, a, b, _ []float64) { MulZero(d, a, b) }, func(a, b, _ float64) float64 { return mulZero(a, b) }},
	{"MulZeroAdd", MulZeroAdd, func(a, b, c float64) float64 { return mulZero(a, b) + c }},
	{"DivZero", func(d, a, b, _ []float64) { DivZero(d, a, b) }, func(a, b, _ float64) float64 { return choose(a, a/b, 0) }},
	{"Select", Select, choose},
	{"Tanh", func(d, a, _, _ []float64) { Tanh(d, a) }, func(a, _, _ float64) float64 { return math.Tanh(a) }},
	{"Sqrt", func(d, a, _, _ []float64) { Sqrt(d, a) }, func(a, _, _ float64) float64 { return math.Sqrt(a) }},
	{"Exp", func(d, a, _, _ []float64) { Exp(d, a) }, func(a, _, _ float64) float64 { return exp(a) }},
	{"Log", func(d, a, _, _ []float64) { Log(d, a) }, func(a, _, _ float64) float64 { return Ln(a) }},
	{"Log1p", func(d, a, _, _ []float64) { Log1p(d, a) }, func(a, _, _ float64) float64 { return math.Log1p(a) }},
}

const (
	guardCells = 17
	guardValue = -7e77
)

// guarded returns n random values between guard cells, and a check of those cells.
func guarded(rng *rand.Rand, n int) (values []float64, intact func() bool) {
	buffer := slices.Repeat([]float64{guardValue}, n+2*guardCells)
	values = buffer[guardCells : guardCells+n]
	for i := range values {
		values[i] = 0.1 + 3*rng.Float64()
	}
	return values, func() bool {
		guards := slices.Concat(buffer[:guardCells], buffer[guardCells+n:])
		return slices.Min(guards) == guardValue && slices.Max(guards) == guardValue
	}
}

// near allows a few units in the last place, but no other sign or edge value.
func near(got, want float64) bool {
	if math.IsNaN(want) || math.IsNaN(got) {
		return math.IsNaN(want) && math.IsNaN(got)
	}
	ulps := int64(math.Float64bits(got) - math.Float64bits(want))
	return math.Signbit(got) == math.Signbit(want) && math.IsInf(got, 0) == math.IsInf(want, 0) && ulps >= -4 && ulps <= 4
}

func TestElementwiseAtEveryLength(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, k := range kernels {
		for n := range 70 {
			dst, dstIntact := guarded(rng, n)
			a, aIntact := guarded(rng, n)
			b, _ := guarded(rng, n)
			c, _ := guarded(rng, n)
			k.run(dst, a, b, c)
			for i, got := range dst {
				var alone [1]float64
				k.run(alone[:], a[i:], b[i:], c[i:])
				if want := k.want(a[i], b[i], c[i]); !near(got, want) || got != alone[0] {
					t.Fatalf("%s, element %d of %d: got %v (alone %v), want %v", k.name, i, n, got, alone[0], want)
				}
			}
			k.run(a, a, b, c)
			if !slices.Equal(a, dst) {
				t.Fatalf("%s, length %d: differs in place", k.name, n)
			}
			if !dstIntact() || !aIntact() {
				t.Fatalf("%s, length %d: wrote outside dst", k.name, n)
			}
		}
	}
}

func TestEdgeValuesAndAllMagnitudes(t *testing.T) {
	a := []float64{0, 1, 0.5, 2, math.Sqrt2, 5e-324, 1e-310, 0x1p-1022, 1e-17, 709.78, 709.79, 745, 746, math.MaxFloat64, math.Inf(1), math.NaN()}
	rng := rand.New(rand.NewPCG(3, 4))
	for range 2000 {
		a = append(a, math.Float64frombits(rng.Uint64()>>1), 750*rng.Float64(), 2*rng.Float64(), 1+1e-6*rng.NormFloat64())
	}
	for _, v := range a {
		a = append(a, -v)
	}
	dst, ones := make([]float64, len(a)), slices.Repeat([]float64{1}, len(a))
	zeros := make([]float64, len(a))
	for _, k := range kernels {
		b := ones
		if k.name == "Axpy" { // no cancellation, which would show whether it is fused
			b = zeros
		}
		k.run(dst, a, b, ones)
		for i, got := range dst {
			if want := k.want(a[i], b[i], 1); !near(got, want) {
				t.Fatalf("%s(%v) = %v, want %v", k.name, a[i], got, want)
			}
		}
	}
}

func TestZeroBeatsInfinityAndNaN(t *testing.T) {
	inf, nan := math.Inf(1), math.NaN()
	a, b := []float64{0, 0, inf, nan, 0}, []float64{inf, nan, 0, 0, 0}
	dst := make([]float64, len(a))
	if MulZero(dst, a, b); !slices.Equal(dst, []float64{0, 0, 0, 0, 0}) {
		t.Errorf("MulZero gave %v", dst)
	}
	if MulZeroAdd(dst, a, b, []float64{1, 2, 3, 4, 5}); !slices.Equal(dst, []float64{1, 2, 3, 4, 5}) {
		t.Errorf("MulZeroAdd gave %v", dst)
	}
	if DivZero(dst, []float64{0, 0, 1, 0, 0}, b); !slices.Equal(dst, []float64{0, 0, inf, 0, 0}) {
		t.Errorf("DivZero gave %v", dst)
	}
}

func TestReductionsAtEveryLength(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	for n := range 70 {
		a, _ := guarded(rng, n)
		b, _ := guarded(rng, n)
		var sum, dot float64
		for i := range a {
			sum, dot = sum+a[i], dot+a[i]*b[i]
		}
		if got := Sum(a); math.Abs(got-sum) > 1e-14*sum {
			t.Errorf("Sum of %d: got %v, want %v", n, got, sum)
		}
		if got := Dot(a, b); math.Abs(got-dot) > 1e-14*dot {
			t.Errorf("Dot of %d: got %v, want %v", n, got, dot)
		}
	}
}

func TestShortOperandPanics(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("read past the end of an operand")
		}
	}()
	a := make([]float64, 8)
	Add(a, a, a[:7])
}

func BenchmarkElementwise(b *testing.B) {
	a, _ := guarded(rand.New(rand.NewPCG(7, 8)), 1024)
	dst := make([]float64, len(a))
	for _, k := range kernels {
		b.Run(k.name, func(b *testing.B) {
			b.SetBytes(int64(8 * len(a)))
			for b.Loop() {
				k.run(dst, a, a, a)
			}
		})
	}
}
