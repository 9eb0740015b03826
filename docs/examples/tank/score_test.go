package main

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/tapegrid/tapegrid/tensor"
)

// score is the challenge's: the mean over both kinds of object of the structural
// similarity of their maps, in a Gaussian window.
func score(labels, truth *tensor.Tensor) (mean float64) {
	const deviation, reach, c1, c2 = 80, 160, 1e-4, 9e-4
	window := mat.NewDense(pixels, pixels, nil)
	for i := range pixels {
		row := mat.NewVecDense(pixels, window.RawRowView(i))
		for j := max(0, i-reach); j < min(pixels, i+reach+1); j++ {
			row.SetVec(j, math.Exp(-float64((i-j)*(i-j))/(2*deviation*deviation)))
		}
		row.ScaleVec(1/mat.Sum(row), row)
	}
	// share is the local mean of the pixels where both maps have the label.
	share := func(a, b *tensor.Tensor, label float64) []float64 {
		both := make([]float64, pixels*pixels)
		for i := range both {
			if a.Data()[i] == label && b.Data()[i] == label {
				both[i] = 1
			}
		}
		var local mat.Dense
		local.Product(window, mat.NewDense(pixels, pixels, both), window.T())
		return local.RawMatrix().Data
	}
	for _, label := range []float64{1, 2} {
		ours, theirs := share(labels, labels, label), share(truth, truth, label)
		for i, both := range share(labels, truth, label) {
			x, y := ours[i], theirs[i]
			mean += (2*x*y + c1) * (2*(both-x*y) + c2) / ((x*x + y*y + c1) * (x - x*x + y - y*y + c2))
		}
	}
	return mean / (2 * pixels * pixels)
}
