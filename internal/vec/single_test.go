package vec

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestSingleOperandsAtEveryLength(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for n := range 70 {
		a, intact := guarded(rng, n)
		c := Columns{All: make([][]float32, 1+n%9), First: 3}
		weights, dots, sum := make([]float64, len(c.All)), make([]float64, len(c.All)), slices.Clone(a)
		for j := range c.All {
			c.All[j], weights[j] = make([]float32, c.First+n), rng.Float64()
			for i := range a {
				x := rng.Float32()
				c.All[j][c.First+i] = x
				sum[i], dots[j] = sum[i]+weights[j]*float64(x), dots[j]+a[i]*float64(x)
			}
		}
		got := slices.Clone(weights)
		if c.Dot(got, a); !slices.EqualFunc(got, dots, within) {
			t.Fatalf("%d values: the inner products are %v, want %v", n, got, dots)
		}
		if c.AddTo(a, weights); !slices.EqualFunc(a, sum, within) {
			t.Fatalf("%d values: the sum is %v, want %v", n, a, sum)
		}
		Widen(a, c.All[0], 0.3)
		if !slices.EqualFunc(a, c.All[0][:n], func(got float64, x float32) bool { return got == 0.3*float64(x) }) || !intact() {
			t.Fatalf("%d values: 0.3 times %v is widened to %v", n, c.All[0], a)
		}
	}
}

func TestNarrowRoundsAsAConversionDoes(t *testing.T) {
	for n := range 70 {
		x, fenced := make([]float64, n), make([]float32, n+1)
		for i := range x {
			x[i] = 1 / float64(i-n)
		}
		narrow(fenced[:n], x, 0.3)
		for i, value := range append(x, 0) {
			if fenced[i] != float32(0.3*value) {
				t.Fatalf("length %d, place %d: got %v, want %v", n, i, fenced[i], float32(0.3*value))
			}
		}
	}
}
