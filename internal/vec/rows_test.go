package vec

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func within(a, b float64) bool { return math.Abs(a-b) <= 1e-14*math.Abs(b) }

func TestRowsAtEveryWidth(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	const rows = 3
	for name, c := range map[string]struct {
		kernel           func(dst, src []float64, rows, cols, dstStride, srcStride int)
		dstStep, srcStep int
		adds             bool
	}{"copy": {CopyRows, 1, 1, false}, "fill": {FillRows, 1, 0, false}, "add": {AddRows, 1, 1, true}, "sum": {SumRows, 0, 1, true}} {
		for cols := range 40 {
			for _, strides := range [][2]int{{cols + 2, 0}, {cols + 2, cols}, {cols + 2, cols + 5}, {0, cols}} {
				dst, intact := guarded(rng, (rows-1)*strides[0]+max(cols*c.dstStep, 1))
				src, _ := guarded(rng, (rows-1)*strides[1]+max(cols*c.srcStep, 1))
				want := slices.Clone(dst)
				for i := range rows * cols {
					to := &want[i/cols*strides[0]+i%cols*c.dstStep]
					if !c.adds {
						*to = 0
					}
					*to += src[i/cols*strides[1]+i%cols*c.srcStep]
				}
				if c.kernel(dst, src, rows, cols, strides[0], strides[1]); !slices.EqualFunc(dst, want, within) || !intact() {
					t.Fatalf("%s, %d columns, strides %v: got %v, want %v", name, cols, strides, dst, want)
				}
			}
		}
	}
}
