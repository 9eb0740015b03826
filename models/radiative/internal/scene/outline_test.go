package scene

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
)

// The body is dark inside, holds a bright vessel, and lies on a sloping offset.
func TestOutlineIsFound(t *testing.T) {
	for seed, shape := range [][3]int{{100, 90, 1}, {70, 1, 80}, {40, 12, 40}} {
		v, random := grid.Voxels{Shape: shape, Size: [3]float64{1, 1, 1}}, rand.New(rand.NewPCG(uint64(seed), 2))
		up := 2 // the second axis of the cross-section
		if shape[2] == 1 {
			up = 1
		}
		var image, empty Image
		var inside []bool
		for voxel := range v.Count() {
			at := grid.Unflatten(voxel, shape)
			x, y := (float64(at[0])+0.5)/float64(shape[0])-0.5, (float64(at[up])+0.5)/float64(shape[up])-0.5
			depth, signal := 1-math.Hypot(x/0.4, y/0.3), 0.0
			if inside = append(inside, depth > 0); depth > 0 {
				signal = math.Exp(-3 * depth)
			}
			if math.Hypot(x-0.2, y) < 0.04 {
				signal *= 10
			}
			background := 0.3*x - 0.1 + 0.04*random.NormFloat64()
			image.Data, empty.Data = append(image.Data, signal+background), append(empty.Data, background)
		}
		body, wrong := findOutline(v, []Image{image}), 0
		for voxel, share := range body {
			if (share > 0) != inside[voxel] {
				wrong++
			}
		}
		if body == nil || wrong > len(body)/30 {
			t.Errorf("%v: %d of %d voxels are on the wrong side", shape, wrong, len(body))
		}
		if findOutline(v, []Image{empty}) != nil {
			t.Errorf("%v: noise has an outline", shape)
		}
	}
}
