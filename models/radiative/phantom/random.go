package phantom

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/internal/par"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
)

const (
	// The fields' correlation at a distance r is exp(−r²/2ℓ²), with this ℓ in cm.
	correlationLength = 0.4

	// Standard deviations of the logarithms. Absorption reaches that of the
	// vessels at three of them.
	absorptionSpread = 1.0
	scatteringSpread = 0.3
)

// RandomField returns tissue whose log μa and log μs are independent Gaussian
// random fields, with the vessel phantom's tissue as their median. It fills a
// box of the given size in cm, such as [Size].
func RandomField(shape [3]int, size [3]float64, seed uint64) transport.Medium {
	m := emptyMedium(shape, size)
	random := rand.New(rand.NewPCG(seed, 0x7068616e746f6d))
	mua, mus := m.Mua.Data(), m.Mus.Data()
	gaussianField(mua, m, random)
	gaussianField(mus, m, random)
	par.For(len(mua), 1<<14, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			found := coupling
			if center(m, 2, i%shape[2]) >= couplingDepth {
				found = tissue
				found.mua *= math.Exp(absorptionSpread * mua[i])
				found.mus *= math.Exp(scatteringSpread * mus[i])
			}
			set(m, i, found)
		}
	})
	return m
}

// gaussianField fills dst with a field of unit variance: white noise on a
// lattice that is fixed in space, smoothed along one axis after the other.
func gaussianField(dst []float64, m transport.Medium, random *rand.Rand) {
	x, y, z := smoother(m, 0), smoother(m, 1), smoother(m, 2)
	noise := make([]float64, len(x[0])*len(y[0])*len(z[0]))
	for i := range noise {
		noise[i] = random.NormFloat64()
	}
	par.For(len(x), 1, func(i, _ int) {
		plane, line := make([]float64, len(y[0])*len(z[0])), make([]float64, len(z[0]))
		combine(plane, x[i], noise)
		for j := range y {
			combine(line, y[j], plane)
			for k := range z {
				dst[(i*len(y)+j)*len(z)+k] = floats.Dot(z[k], line)
			}
		}
	})
}

// smoother returns, for each voxel along an axis, the weights of the lattice
// points. Each set of weights has unit norm.
func smoother(m transport.Medium, axis int) [][]float64 {
	const (
		width  = correlationLength / math.Sqrt2 // of the kernel, and the lattice's spacing
		margin = 4                              // lattice points beyond each face
	)
	weights := make([][]float64, m.Mua.Shape()[axis])
	for voxel := range weights {
		row := make([]float64, int(m.Size()[axis]/width+0.01)+2+2*margin)
		for point := range row {
			distance := center(m, axis, voxel)/width - float64(point-margin)
			row[point] = math.Exp(-distance * distance / 2)
		}
		floats.Scale(1/floats.Norm(row, 2), row)
		weights[voxel] = row
	}
	return weights
}

// combine sets dst to the weighted sum of the consecutive blocks of src.
func combine(dst, weights, src []float64) {
	clear(dst)
	for i, weight := range weights {
		floats.AddScaled(dst, weight, src[i*len(dst):(i+1)*len(dst)])
	}
}
