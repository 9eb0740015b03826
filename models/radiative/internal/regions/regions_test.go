package regions

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
)

func evenBody(shape [3]int) Body {
	v := grid.Voxels{Shape: shape, Size: [3]float64{1, 1, 1}}
	return Body{v, v.Map(func(int) float64 { return 1 })}
}

func noisy(truth []float64, seed uint64) []Image {
	random, image := rand.New(rand.NewPCG(seed, 1)), Image{}
	for _, value := range truth {
		image.Value, image.Weight = append(image.Value, value+random.NormFloat64()), append(image.Weight, 1)
	}
	return []Image{image}
}

func TestNoiseIsOneRegion(t *testing.T) {
	for seed, shape := range [][3]int{{24, 20, 22}, {90, 1, 80}, {70, 100, 1}} {
		body := evenBody(shape)
		if _, count := Find(body, noisy(make([]float64, body.Count()), uint64(seed)), 50); count != 1 {
			t.Errorf("noise on %v makes %d regions", shape, count)
		}
	}
}

func TestBallsAreFound(t *testing.T) {
	for seed := range uint64(4) {
		body := evenBody([][3]int{{28, 20, 20}, {28, 1, 20}}[seed%2])
		truth := body.Map(func(voxel int) float64 {
			at := grid.Unflatten(voxel, body.Shape)
			for ball, x := range []float64{7, 20} {
				if math.Hypot(math.Hypot(float64(at[0])-x, float64(at[1]-body.Shape[1]/2)), float64(at[2])-10) < 5.5-float64(ball) {
					return float64(ball + 1)
				}
			}
			return 0
		})
		labels, count := Find(body, noisy(body.Map(func(i int) float64 { return 4 * min(truth[i], 1) }), seed), 50)
		wrong := 0
		for voxel, label := range labels {
			if float64(label) != truth[voxel] {
				wrong++
			}
		}
		if count != 3 || wrong > len(labels)/50 {
			t.Errorf("seed %d: %d regions, with %d of %d voxels wrong", seed, count, wrong, len(labels))
		}
	}
}

func TestRegionsEndAtTheMaterialsJumpsAndAtTheLimit(t *testing.T) {
	body := evenBody([3]int{6, 6, 12})
	body.Material = body.Map(func(voxel int) float64 { return []float64{0, 1, 1, 1.1, 1.2, 1.2, 1.2, 1.2, 3, 3, 3, 1}[voxel%12] })
	images := noisy(make([]float64, body.Count()), 1)
	if labels, _ := Find(body, images, 9); !slices.Equal(labels[:12], []int32{Outside, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 2}) {
		t.Errorf("the layers are labelled %v", labels[:12])
	}
	if labels, count := Find(body, images, 2); count != 2 || slices.Max(labels) != 1 {
		t.Errorf("%d regions, with a limit of 2", count)
	}
}
