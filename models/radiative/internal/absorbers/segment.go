package absorbers

import (
	"math"

	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/models/radiative/internal/regions"
)

const (
	// mostRegions bounds the coarse model. What is left over is grain.
	mostRegions = 100
	// darkWeight pulls voxels that have no data towards the largest region.
	darkWeight = 3e-4
)

// unevenness is the relative variation within a region that a smooth field of some spread leaves out.
func unevenness(spread float64) float64 { return 0.04 + 0.15*spread }

// segment finds the regions in which the data differ evenly from base, and
// returns for each the components' logarithms over those of base.
func (p *Problem) segment(base [][]float64, v view, spread float64) (labels []int32, contrasts [][]float64) {
	u := p.unmix(base, v)
	p.Scene.Each(func(voxel int, _ [3]int) {
		uneven := unevenness(spread) * max(1+u.images[0].Value[voxel], 0.2)
		for _, image := range u.images {
			weight := image.Weight[voxel] / (1 + image.Weight[voxel]*uneven*uneven)
			image.Value[voxel], image.Weight[voxel] = image.Value[voxel]*weight/(weight+darkWeight), weight+darkWeight
		}
	})
	labels, count := regions.Find(regions.Body{Voxels: p.Scene.Voxels, Material: p.Scene.Map(p.Lights[0].Scattering)}, u.images, mostRegions)
	type sums struct {
		changes, weights, amounts [2]float64
		leak                      float64
	}
	means := make([]sums, count)
	for voxel, label := range labels {
		if label == regions.Outside {
			continue
		}
		m, at := &means[label], amountsAt(base, voxel)
		for j, image := range u.images {
			m.changes[j] += image.Weight[voxel] * image.Value[voxel]
			m.weights[j] += image.Weight[voxel]
			m.amounts[j] += u.images[0].Weight[voxel] * at[j] / (at[0] + at[1])
		}
		m.leak += u.images[0].Weight[voxel] * u.leak[voxel]
	}
	contrasts = make([][]float64, len(p.Components))
	for _, m := range means {
		// The 10 is a weak prior on the share.
		changes := [2]float64{m.changes[0] / m.weights[0], m.changes[1] / (m.weights[1] + 10/number.Square(1+math.Abs(m.changes[0]/m.weights[0])))}
		after := moved(m.amounts, len(base), changes, m.leak/m.weights[0])
		total := math.Log(after[0] / m.amounts[0])
		if len(base) > 1 {
			odds := total - math.Log(after[1]/m.amounts[1])
			contrasts[1], total = append(contrasts[1], odds), total-odds*p.Components[1].Powers[0]
		}
		contrasts[0] = append(contrasts[0], total)
	}
	return labels, contrasts
}
