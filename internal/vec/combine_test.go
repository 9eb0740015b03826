package vec

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestCombinationAtEveryWidth(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for n := range 55 {
		for count := range 4 {
			c := Combination{RowStride: n + count%2, WeightStride: count, Count: count}
			c.Rows, _ = guarded(rng, max(count-1, 0)*c.RowStride+n)
			c.Weights, _ = guarded(rng, count*count)
			dst, intact := guarded(rng, n)
			want, sizes := slices.Clone(dst), make([]float64, n)
			for i := range n * count {
				term := -3 * c.Weights[i/n*count] * c.Rows[i/n*c.RowStride+i%n]
				want[i%n], sizes[i%n] = want[i%n]+term, sizes[i%n]+math.Abs(term)
			}
			c.Add(dst, dst, -3)
			for i := range dst {
				if !(math.Abs(dst[i]-want[i]) <= 1e-14*(sizes[i]+math.Abs(want[i]))) || !intact() {
					t.Fatalf("%d rows of %d: got %v, want %v", count, n, dst, want)
				}
			}
		}
	}
}
