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
		x, scaled, sum, dot := make([]float32, n), make([]float64, n), make([]float64, n), 0.0
		for i := range x {
			x[i] = rng.Float32()
			scaled[i] = 0.3 * float64(x[i])
			sum[i], dot = a[i]+scaled[i], dot+a[i]*float64(x[i])
		}
		if got := DotSingle(a, x); !within(got, dot) {
			t.Fatalf("%d values: the inner product is %v, want %v", n, got, dot)
		}
		if AddSingle(a, x, 0.3); !slices.EqualFunc(a, sum, within) {
			t.Fatalf("%d values: the sum is %v, want %v", n, a, sum)
		}
		if Widen(a, x, 0.3); !slices.Equal(a, scaled) || !intact() {
			t.Fatalf("%d values: widened to %v, want %v", n, a, scaled)
		}
	}
}
