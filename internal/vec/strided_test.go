package vec

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestCopyRowsAtEveryWidth(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	const rows = 3
	for cols := range 40 {
		for _, srcStride := range []int{0, cols, cols + 5} {
			dstStride := cols + 2
			dst, intact := guarded(rng, (rows-1)*dstStride+cols)
			src, _ := guarded(rng, (rows-1)*srcStride+cols)
			want := slices.Clone(dst)
			for i := range rows * cols {
				want[i/cols*dstStride+i%cols] = src[i/cols*srcStride+i%cols]
			}
			if CopyRows(dst, src, rows, cols, dstStride, srcStride); !slices.Equal(dst, want) || !intact() {
				t.Fatalf("%d columns, stride %d: got %v, want %v", cols, srcStride, dst, want)
			}
		}
	}
}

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
