package absorbers

import (
	"math"

	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/models/radiative/internal/regions"
)

// grainPrior is on what the regions and the smooth field leave out, in the
// terms of [unmixed]. It has heavy tails: where the data show more than the
// usual, its variance is that excess, up to the largest.
type grainPrior struct {
	// usual is in terms of the regions' unevenness.
	usual, largest float64
	// unseen bounds the deviation of a voxel that has no data.
	unseen float64
}

var grainPriors = [2]grainPrior{{usual: 1, largest: 20, unseen: 3}, {usual: 0.3, largest: 5, unseen: 0.25}}

const (
	// hidden is the deviation of what is too faint to be found, in those of a voxel's noise.
	hidden = 0.4
	// mixedEdge is how much of its neighbour a voxel on a border may hold.
	mixedEdge = 0.3
	// An excess counts from these squares of the noise: of a neighbourhood's mean, of one
	// voxel, and of one on a border.
	patchExcess, voxelExcess, borderExcess = 9, 20, 6
)

// grain is the posterior of one image of [unmixed].
type grain struct {
	mean []float64
	// noise is the variance that each voxel has to itself, and patch that which it shares with its neighbours.
	noise, patch []float64
	// excess is the prior variance beyond the usual.
	excess []float64
}

// findGrain first moves each voxel with its neighbours in the same region, and
// then alone. jump is how far off it would be if it lay in a region next to it,
// and implied is a variance that is known from elsewhere.
func (p *Problem) findGrain(image regions.Image, labels []int32, prior grainPrior, jump, implied []float64) grain {
	v, count := p.Scene.Voxels, len(labels)
	reach := 1
	if len(v.Axes()) < 3 {
		reach = 2
	}
	g := grain{make([]float64, count), make([]float64, count), make([]float64, count), make([]float64, count)}
	largest := prior.largest * prior.largest
	v.Each(func(voxel int, at [3]int) {
		if labels[voxel] == regions.Outside {
			return
		}
		var room [27]int
		var weight, sum, squares, neighbours float64
		for _, other := range v.Around(room[:0], at, reach) {
			if w, x := image.Weight[other], image.Value[other]; labels[other] == labels[voxel] && w > 0 {
				weight, sum, squares, neighbours = weight+w, sum+w*x, squares+w*x*x, neighbours+1
			}
		}
		var mean, patchExcessVariance, scatter float64
		if weight > 0 {
			mean = sum / weight
			patchExcessVariance = min(max(mean*mean-patchExcess/weight, 0), largest)
			scatter = max(squares-sum*mean-neighbours-4*math.Sqrt(2*neighbours), 0) / weight
		}
		variance := prior.usual*prior.usual + patchExcessVariance + implied[voxel]
		patchVariance := variance / (1 + variance*weight)
		patch := patchVariance * sum

		own, miss := image.Weight[voxel], image.Value[voxel]-patch
		edge := mixedEdge * mixedEdge * jump[voxel] * jump[voxel]
		excess := scatter
		if own > 0 {
			threshold := float64(voxelExcess)
			if edge*own > 1 {
				threshold = borderExcess
			}
			excess = min(max(scatter, miss*miss-threshold/own), largest)
		}
		variance = max(excess, implied[voxel])
		kept := 1 / (1 + variance*own)
		unseen := prior.unseen * prior.unseen
		g.mean[voxel], g.excess[voxel] = patch+(1-kept)*miss, patchExcessVariance+max(excess, edge)
		g.noise[voxel] = variance * kept * (1 - kept)
		g.patch[voxel] = kept * kept * (variance + patchVariance + edge/(1+edge*own/2) + unseen/(1+unseen*own/(hidden*hidden)))
	})
	return g
}

// jumps returns, for each image of [unmixed], the largest change that a
// neighbour in another region would make to a voxel.
func (p *Problem) jumps(amounts [][]float64, labels []int32) (jumps [][]float64) {
	for range amounts {
		jumps = append(jumps, make([]float64, len(labels)))
	}
	p.Scene.Each(func(voxel int, at [3]int) {
		var room [6]int
		for _, other := range p.Scene.Neighbours(room[:0], voxel, at) {
			if labels[other] == labels[voxel] || labels[other] == regions.Outside || labels[voxel] == regions.Outside {
				continue
			}
			own, next := amountsAt(amounts, voxel), amountsAt(amounts, other)
			ratio := (next[0] + next[1]) / (own[0] + own[1])
			if jumps[0][voxel] = max(jumps[0][voxel], math.Abs(ratio-1)); len(jumps) > 1 {
				jumps[1][voxel] = max(jumps[1][voxel], math.Abs(next[0]-ratio*own[0])/(own[0]+own[1]))
			}
		}
	})
	return jumps
}

// detail is the map of the voxels: their regions' and the smooth field's
// amounts, and those with the grain.
type detail struct {
	pooled, amounts [][]float64
	grains          []grain
	unmixed
}

func (p *Problem) addGrain(pooled [][]float64, labels []int32, v view, spread float64) detail {
	d, jumps := detail{pooled: pooled, unmixed: p.unmix(pooled, v)}, p.jumps(pooled, labels)
	implied := make([]float64, len(labels))
	for j, image := range d.images {
		prior := grainPriors[j]
		prior.usual *= unevenness(spread)
		d.grains, d.amounts = append(d.grains, p.findGrain(image, labels, prior, jumps[j], implied)), append(d.amounts, make([]float64, len(labels)))
		for voxel, added := range d.grains[0].mean { // what is added to a voxel may be of any kind
			implied[voxel] = number.Square(grainPriors[1].unseen * added)
		}
	}
	p.Scene.Each(func(voxel int, _ [3]int) {
		if labels[voxel] == regions.Outside {
			return
		}
		var changes [2]float64
		for j, g := range d.grains {
			changes[j] = g.mean[voxel]
		}
		after := moved(amountsAt(pooled, voxel), len(pooled), changes, d.leak[voxel])
		for k := range d.amounts {
			d.amounts[k][voxel] = after[k]
		}
	})
	return d
}
