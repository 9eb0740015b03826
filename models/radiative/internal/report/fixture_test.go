package report

import (
	"math"
	"math/rand/v2"

	"github.com/tapegrid/tapegrid/tensor"
)

var testSize = [3]float64{6, 4, 3}

// field samples f on nodes 0.25 cm apart.
func field(f func(x, y, z float64) float64) *tensor.Tensor {
	return tensor.FromFunc(func(i []int) float64 {
		return f(float64(i[0])/4, float64(i[1])/4, float64(i[2])/4)
	}, 25, 17, 13)
}

func constant(value float64) *tensor.Tensor {
	return field(func(_, _, _ float64) float64 { return value })
}

// blob peaks off centre, at x = 4.5, y = 1, z = 0.75.
func blob(height float64) *tensor.Tensor {
	return field(func(x, y, z float64) float64 {
		dx, dy, dz := x-4.5, y-1, z-0.75
		return height * math.Exp(-dx*dx-2*dy*dy-4*dz*dz)
	})
}

func sourceRun() Run {
	random := rand.New(rand.NewPCG(1, 2))
	sigma := constant(2e-7)
	data := combine(blob(1e-5), sigma, func(mean, sigma float64) float64 { return mean + sigma*random.NormFloat64() })
	return Run{
		Size: testSize,
		Mask: field(func(x, y, z float64) float64 {
			return math.Ceil(min(x, y, z, 6-x, 4-y, 3-z) / 10)
		}),
		Fits:       []Fit{{Data: data, Sigma: sigma, ResponseMean: blob(1e-5), ResponseStd: blob(6e-7)}},
		Diffusion:  field(func(_, _, z float64) float64 { return 1 / (3 * (1.1 + 6*z)) }),
		Absorption: constant(0.1), PriorSample: blob(2e-3), SourceMean: blob(3e-3), SourceStd: blob(4e-4),
		Chi2:       1.02,
		Parameters: []Parameter{{Name: "c1", Unit: "", PriorMean: 2e-3, PriorStd: 1e-3, Mean: 3e-3, Std: 4e-4}, {Name: "x_cen", Unit: "cm", PriorMean: 3, PriorStd: 1, Mean: 4.5, Std: 0.0125}},
		Iterations: []Iteration{{Energy: 9e4, Decrease: 1e6, Chi2: 17}, {Energy: 6e3, Decrease: 8e4, Chi2: 1.6}, {Energy: 2e3, Decrease: 4e3, Chi2: 1.05}, {Energy: 1990, Decrease: 10, Chi2: 1.02}},
		Facts:      []Fact{{"Data", "absorbed.npy"}},
	}
}

func absorptionRun() Run {
	r := sourceRun()
	r.SourceMean, r.SourceStd = nil, nil
	r.PriorSample = combine(blob(2), r.Absorption, func(a, b float64) float64 { return a + b })
	r.Title, r.Body, r.Segments = "Absorption reconstruction", r.Mask, r.Mask
	r.Quantities = []Quantity{{Name: "mua", Title: "Absorption", Mean: r.PriorSample, Std: constant(0.05), Known: r.Mask}}
	r.Fits = append(r.Fits, r.Fits[0])
	r.Facts = append(r.Facts, Fact{"data2", "right.npy"})
	return r
}

func validation() Validation {
	compare := func(index int, height float64) Comparison {
		return Comparison{Index: index, Reference: blob(1e-4), Predicted: blob(height), Residual: blob(-height), Absorption: constant(0.2)}
	}
	return Validation{
		Size: testSize, Mask: sourceRun().Mask,
		Cases: []Case{{0, 3e-6, 4e-7, 0.1}, {1, 4e-5, 2e-6, 0.6}, {2, 1e-6, 2e-7, 0.05}, {3, 2e-6, 2e-7, 0.07}},
		Best:  compare(2, 1.02e-4), Median: compare(0, 0.9e-4), Worst: compare(1, 1.5e-4),
	}
}
