package vec

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestProjectAndSubtractMatchPlainLoops(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	draw := func(n int) []float64 {
		v := make([]float64, n)
		for i := range v {
			v[i] = random.NormFloat64()
		}
		return v
	}
	for _, rows := range []int{1, 37, 2*pieceRows + 5} {
		var columns [][]float32
		for range 7 {
			vectors := [][]float64{draw(rows), draw(rows), draw(rows)}
			sums, rests := Project(columns, vectors...), slices.Clone(vectors)
			for i := range rests {
				rests[i] = slices.Clone(vectors[i])
			}
			Subtract(columns, sums, rests...)
			for i, x := range vectors {
				want, wide := slices.Clone(x), make([]float64, rows)
				for j, column := range columns {
					Widen(wide, column, 1)
					if dot := floats.Dot(wide, x); math.Abs(sums[i][j]-dot) > 1e-10 {
						t.Errorf("%d rows: vector %d times column %d is %g, not %g", rows, i, j, sums[i][j], dot)
					}
					floats.AddScaled(want, -sums[i][j], wide)
				}
				if !floats.EqualApprox(rests[i], want, 1e-10) {
					t.Errorf("%d rows, %d columns: the rest of vector %d is wrong", rows, len(columns), i)
				}
			}
			columns = append(columns, Single(0.5, vectors[0]))
			if got := columns[len(columns)-1][rows-1]; got != float32(vectors[0][rows-1]/2) {
				t.Errorf("half of %g is not %g", vectors[0][rows-1], got)
			}
		}
	}
}
