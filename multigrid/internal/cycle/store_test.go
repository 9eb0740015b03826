package cycle

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/tapegrid/tapegrid/multigrid/internal/kernel"
	"github.com/tapegrid/tapegrid/multigrid/internal/stencil"
)

// layered is two materials on the planes before firstRandom, and random from there on.
func layered(shape [3]int, firstRandom int) *stencil.Medium {
	rng, d := rand.New(rand.NewPCG(1, 1)), make([]float64, stencil.Size(shape))
	for node := range d {
		d[node] = float64(1 + min(1, node%shape[2]/7))
		if node/(shape[1]*shape[2]) >= firstRandom {
			d[node] += rng.Float64()
		}
	}
	m := &stencil.Medium{Geometry: stencil.Geometry{Shape: shape, Spacing: [3]float64{1, 1, 1}}, Absorption: d, Diffusion: [3][]float64{d, nil, d}}
	if shape[1] > 1 {
		m.Diffusion[1] = d
	}
	m.Sides[2][0].Fixed = true
	return m
}

func TestOnlyRepeatingCoefficientsGetATable(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	for _, family := range kernel.Available() {
		for _, shape := range [][3]int{{65, 24, 33}, {130, 1, 300}} {
			// The last case gives up its table after storing most planes in it.
			for firstRandom, wantTable := range map[int]bool{shape[0]: true, shape[0] - 1: true, 0: false, 4 * shape[0] / 5: false} {
				m := layered(shape, firstRandom)
				got := newLevel(m.Shape, kernel.For[float64](family))
				got.build(m, recipe{plan: m.Plan([3]float64{1, 1, 1}), scale: 1})
				if (got.Table != nil) != wantTable {
					t.Errorf("%s, shape %v, random from %d: a table is %v, want %v", family, shape, firstRandom, !wantTable, wantTable)
				}
				want, inverse := newLevel(shape, got.kernels), make([]float64, got.area())
				want.allocateArrays()
				for range tap(m.Planes(0, shape[0]), 0, shape[0], func(i int, p, previous *stencil.Plane) {
					p.InverseDiagonal(inverse, previous)
					want.packPlane(i, p, inverse, 1)
				}) {
				}
				for i, array := range got.expanded().arrays() {
					if !slices.Equal(*array, *want.arrays()[i]) {
						t.Errorf("%s, shape %v, random from %d: array %d has changed", family, shape, firstRandom, i)
					}
				}
			}
		}
	}
}
