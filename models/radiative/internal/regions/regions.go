// Package regions cuts noisy images into connected regions of even value.
//
// It lowers the Potts energy: the χ² of the voxels about their region's mean,
// plus a price for each face between two regions. Neighbours are fused while
// that price is raised step by step (Koepfler, Lopez and Morel, 1994), and the
// borders are then moved voxel by voxel.
package regions

import (
	"cmp"
	"slices"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
)

// Image holds a value and its inverse variance for each voxel.
type Image struct{ Value, Weight []float64 }

const (
	// facePrice is the χ² that a face costs in a volume. Noise alone can pay about 0.45.
	facePrice = 1.1
	// regionPrice is the least χ² that a region must save beyond its faces.
	regionPrice = 30
	fusionSteps = 14
	borderMoves = 3
)

// Outside is the label of voxels that belong to no region.
const Outside = -1

// Body is what is cut into regions.
type Body struct {
	grid.Voxels
	// Material is a known property that is positive in the body and 0 outside.
	// No region goes on across a jump in it.
	Material []float64
}

// materialJump is the ratio between neighbours that marks another tissue.
const materialJump = 1.3

func (b Body) joins(voxel, other int) bool {
	x, y := b.Material[voxel], b.Material[other]
	return x < materialJump*y && y < materialJump*x
}

// Find labels the body's voxels with at most limit regions, from the largest down.
func Find(v Body, images []Image, limit int) (labels []int32, count int) {
	// More images give noise more ways to pay, and a slice has fewer faces to pay for.
	price := facePrice * (0.7 + 0.3*float64(len(images))) * 3 / float64(len(v.Axes()))
	g := newGraph(v, images)
	for step := 1; step <= fusionSteps; step++ {
		share := float64(step) / fusionSteps
		g.fuse(price*share*share, 0)
	}
	g.fuse(price, regionPrice/2)
	labels = g.labels()
	for range borderMoves {
		moveBorders(v, labels, images, g.means(), price)
	}
	g = graphOf(v, labels, images)
	for least, settled := float64(regionPrice), false; !settled; {
		if settled = !g.fuse(price, least); settled && g.count() > limit && len(g.borders) > 0 {
			least, settled = 1.5*least, false
		}
	}
	return bySize(g.labels(), g.count(), limit)
}

// moveBorders gives each voxel on a border the label that costs least.
func moveBorders(v Body, labels []int32, images []Image, means []float64, price float64) {
	for colour := range 2 { // neighbours differ in colour, so the order does not matter
		v.Each(func(voxel int, at [3]int) {
			if (at[0]+at[1]+at[2])%2 != colour || labels[voxel] == Outside {
				return
			}
			var room [6]int
			neighbours := v.Neighbours(room[:0], voxel, at)
			if !slices.ContainsFunc(neighbours, func(other int) bool { return labels[other] != labels[voxel] }) {
				return
			}
			neighbours = slices.DeleteFunc(neighbours, func(other int) bool { return !v.joins(voxel, other) })
			cost := func(label int32) (sum float64) {
				for i, image := range images {
					miss := image.Value[voxel] - means[int(label)*len(images)+i]
					sum += image.Weight[voxel] * miss * miss
				}
				for _, other := range neighbours {
					if labels[other] != label {
						sum += price
					}
				}
				return sum
			}
			for _, other := range neighbours {
				if label := labels[other]; label != labels[voxel] && cost(label) < cost(labels[voxel]) {
					labels[voxel] = label
				}
			}
		})
	}
}

// bySize numbers the regions from the largest down. Those beyond the limit,
// which are islands, join the largest.
func bySize(labels []int32, count, limit int) ([]int32, int) {
	sizes, order := make([]int, count), make([]int, count)
	for _, label := range labels {
		if label != Outside {
			sizes[label]++
		}
	}
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(sizes[b], sizes[a]) })
	rank := make([]int32, count)
	for i, label := range order[:min(count, limit)] {
		rank[label] = int32(i)
	}
	for voxel, label := range labels {
		if label != Outside {
			labels[voxel] = rank[label]
		}
	}
	return labels, min(count, limit)
}
