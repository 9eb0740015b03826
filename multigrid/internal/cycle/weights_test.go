package cycle

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

func TestLeanWeightsCycleLikeStoredOnes(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, family := range kernel.Available() {
		for _, shape := range [][3]int{{65, 24, 33}, {64, 25, 32}, {130, 1, 300}, {1, 1, 50}, {4, 3, 6}} {
			for _, firstRandom := range []int{0, shape[0]} {
				m, q := layered(shape, firstRandom), make([]float64, stencil.Size(shape))
				m.Mask, m.Sides[0][1].Fixed = make([]float64, len(q)), true
				for i := range q {
					if q[i] = rng.Float64(); rng.IntN(400) > 0 {
						m.Mask[i] = 1
					}
				}
				hierarchy := func(w weighting) *level[float64] {
					l := newLevel(m.Shape, kernel.For[float64](family))
					l.build(m, recipe{plan: m.Plan([3]float64{1, 1, 1}), weighting: w, scale: 1})
					return l
				}
				cycle := func(l *level[float64]) []float64 {
					c, u := Cycles{finest: l, cells: newCells(&m.Geometry, l)}, make([]float64, len(q))
					if _, err := c.Solve(t.Context(), u, q, Request{Limit: 1}); err != nil {
						t.Fatal(err)
					}
					return u
				}
				finest := hierarchy(lean)
				got, want := cycle(finest), cycle(hierarchy(stored))
				for i := range want {
					if !(math.Abs(got[i]-want[i]) <= 1e-14) {
						t.Fatalf("%s, shape %v, random from %d: node %d is %v, want %v", family, shape, firstRandom, i, got[i], want[i])
					}
				}
				*finest = *finest.expanded()
				if !slices.Equal(cycle(finest), got) {
					t.Errorf("%s, shape %v, random from %d: a table and arrays give different bits", family, shape, firstRandom)
				}
			}
		}
	}
}
