package vec

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestEvensAndSpreadAtEveryLength(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for n := range 70 {
		long, longIntact := guarded(rng, n)
		short, shortIntact := guarded(rng, (n+1)/2)
		want := slices.Clone(long)
		for i := 1; i < n; i += 2 {
			want[i] = 0
		}
		Evens(short, long)
		Fill(long, 1)
		if Spread(long, short); !slices.Equal(long, want) || !longIntact() || !shortIntact() {
			t.Fatalf("length %d: got %v, want %v", n, long, want)
		}
	}
}
