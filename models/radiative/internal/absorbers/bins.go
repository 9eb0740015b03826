package absorbers

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/models/radiative/internal/grid"
	"github.com/tapegrid/tapegrid/models/radiative/internal/light"
	"github.com/tapegrid/tapegrid/models/radiative/internal/number"
	"github.com/tapegrid/tapegrid/tensor"
)

// binError is the relative error that the model is allowed in a bin, however many voxels it has.
const binError = 0.02

// bins are the parts of the cells that lie in one region. The model is even
// over each, so the mean of its data says all that they can.
type bins struct {
	of []int32 // each voxel's
	// cell is the one of the body that a bin's light is taken from.
	cell, region []int
	// position is the centroid, as a share of the box.
	position [3][]float64
	voxels   []float64
	// members counts the voxels of the body that each cell stands for.
	members []float64
}

func (p *Problem) makeBins(labels []int32) bins {
	v, cells := p.Scene.Voxels, p.cells()
	b := bins{of: make([]int32, len(labels)), members: make([]float64, cells.Count())}
	inCell := make([][]int32, cells.Count())
	var cellAlong [3][]int
	for axis, n := range v.Shape {
		for i := range n {
			cellAlong[axis] = append(cellAlong[axis], (2*i+1)*cells.Shape[axis]/(2*n)*cells.Strides()[axis])
		}
	}
	for voxel, label := range labels {
		at, bin := grid.Unflatten(voxel, v.Shape), int32(-1)
		cell := cellAlong[0][at[0]] + cellAlong[1][at[1]] + cellAlong[2][at[2]]
		for _, candidate := range inCell[cell] {
			if b.region[candidate] == int(label) {
				bin = candidate
			}
		}
		if bin < 0 {
			bin = int32(len(b.cell))
			inCell[cell], b.cell, b.region, b.voxels = append(inCell[cell], bin), append(b.cell, cell), append(b.region, int(label)), append(b.voxels, 0)
			for axis := range at {
				b.position[axis] = append(b.position[axis], 0)
			}
		}
		b.of[voxel] = bin
		b.voxels[bin]++
		for axis, i := range at {
			b.position[axis][bin] += (float64(i) + 0.5) / float64(v.Shape[axis])
		}
		if p.Scene.Body[voxel] {
			b.members[cell]++
		}
	}
	for axis := range b.position {
		floats.Div(b.position[axis], b.voxels)
	}
	b.giveUpSlivers(cells, float64(v.Count())/float64(cells.Count()))
	return b
}

// giveUpSlivers hands a cell that lies mostly outside the body to its fullest
// neighbour, so that the cells' surface lies where the voxels' does.
func (b *bins) giveUpSlivers(cells grid.Voxels, full float64) {
	owners := make([]int, cells.Count())
	for cell, members := range b.members {
		owners[cell] = cell
		for _, other := range cells.Around(nil, grid.Unflatten(cell, cells.Shape), 1) {
			if members < full/2 && b.members[other] >= full/2 && b.members[other] > b.members[owners[cell]] {
				owners[cell] = other
			}
		}
	}
	clear(b.members)
	for bin, cell := range b.cell {
		if b.cell[bin] = owners[cell]; b.region[bin] >= 0 {
			b.members[owners[cell]] += b.voxels[bin]
		}
	}
}

// sum adds a value up over each bin.
func (b *bins) sum(value func(voxel int) float64) []float64 {
	sums := make([]float64, len(b.cell))
	for voxel, bin := range b.of {
		sums[bin] += value(voxel)
	}
	return sums
}

// overCells adds a value up over each cell's part of the body.
func (b *bins) overCells(value func(voxel int) float64) []float64 {
	sums := make([]float64, len(b.members))
	for bin, sum := range b.sum(value) {
		if b.region[bin] >= 0 {
			sums[b.cell[bin]] += sum
		}
	}
	return sums
}

// lit is one light in the voxels' map.
type lit struct {
	light.Diffusion
	// exponent is that with which the fluence follows the scattering, if μa falls as that rises.
	exponent []float64
	// variance is the fluence's relative one.
	variance []float64
}

// binLight adds to arrays what the coarse model needs of a light, at the present parameters.
func (p *Problem) binLight(arrays tensor.Set, b *bins, l int, d detail, v view, fine lit) {
	image, response, cells := &p.Scene.Images[l], v.response[l], p.cells()
	perCell := float64(p.Scene.Count()) / float64(cells.Count())
	store := func(values []float64, name string, indices ...int) {
		arrays[key(name, append([]int{l}, indices...)...)] = tensor.Vector(values...)
	}
	source, scattering := b.overCells(func(i int) float64 { return fine.Source[i] }), b.overCells(p.Lights[l].Scattering)
	meanFluence := b.overCells(func(i int) float64 { return fine.Fluence[i] })
	for cell, members := range b.members {
		source[cell], scattering[cell], meanFluence[cell] = source[cell]/perCell, scattering[cell]/max(members, 1), meanFluence[cell]/max(members, 1)
	}
	store(source, "source")
	store(scattering, "scattering")

	pooled := p.mua(d.pooled, l)
	weight := p.Scene.Map(func(i int) float64 {
		if !image.Fitted[i] {
			return 0
		}
		return 1 / (number.Square(v.noise*image.Sigma[i]) + number.Square(pooled[i]*response[i])*d.grains[0].excess[i])
	})
	total := b.sum(func(i int) float64 { return weight[i] })
	mean := func(value func(voxel int) float64) []float64 {
		sums := b.sum(func(i int) float64 { return weight[i] * value(i) })
		for bin := range sums {
			sums[bin] /= max(total[bin], math.SmallestNonzeroFloat64)
		}
		return sums
	}
	for k := range len(d.pooled) + 1 {
		pooled, whole := func(int) float64 { return p.Known[l] }, func(int) float64 { return p.Known[l] }
		if k < len(d.pooled) {
			pooled = func(i int) float64 { return p.Spectra[l][k] * d.pooled[k][i] }
			whole = func(i int) float64 { return p.Spectra[l][k] * d.amounts[k][i] }
		} else if p.Known[l] == 0 {
			break
		}
		store(mean(func(i int) float64 { return pooled(i) * response[i] }), "energy", k)
		// Weighted by the fluence, a cell absorbs what its voxels do, though those shade themselves.
		sink := b.sum(func(i int) float64 { return whole(i) * fine.Fluence[i] })
		for bin, cell := range b.cell {
			sink[bin] /= perCell * max(meanFluence[cell], 1e-300)
		}
		store(sink, "sink", k)
	}
	energy, variance := mean(func(i int) float64 { return pooled[i] * response[i] }), mean(func(i int) float64 { return fine.variance[i] })
	data, offset := mean(func(i int) float64 { return image.Data[i] }), mean(func(i int) float64 { return v.offset[l][i] })
	inflation, sigma := 1.0, make([]float64, len(total))
	if p.InferNoise {
		inflation = correlation(data, energy, offset, total)
	}
	arrays[key("inflation", l)] = tensor.Scalar(inflation)
	for bin, precision := range total {
		if precision > 0 {
			sigma[bin] = math.Sqrt(inflation/precision + energy[bin]*energy[bin]*(binError*binError+variance[bin]))
		}
	}
	store(data, "data")
	store(sigma, "sigma")
	exponent := b.sum(func(i int) float64 { return fine.exponent[i] })
	floats.Div(exponent, b.voxels)
	// One exponent serves all bins. Its variation is a few percent of the light,
	// which diffusion gets too wrong for the scattering to be inferred from it.
	var sum, weights float64
	for bin, s := range sigma {
		if s > 0 {
			sum, weights = sum+exponent[bin]*number.Square(energy[bin]/s), weights+number.Square(energy[bin]/s)
		}
	}
	floats.AddConst(-sum/weights, exponent)
	arrays[key("exponent", l)] = tensor.Scalar(sum / weights)
	store(exponent, "exponent_rest")
}

// correlation returns how many times more the bins scatter than independent
// noise would make them. The artefacts of a reconstructed image span many pixels.
func correlation(data, energy, offset, precision []float64) float64 {
	var sum, count float64
	for bin, p := range precision {
		if p > 0 {
			sum, count = sum+p*number.Square(data[bin]-energy[bin]-offset[bin]), count+1
		}
	}
	return max(sum/count, 1)
}
