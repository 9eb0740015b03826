package main

import (
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// withoutTail has the posterior mean of θ = exp(t), but not its heavy tail.
//
// Under the posterior p, any f(t) that does not grow too fast gives f′ + f·∂ln p/∂t
// a mean of zero. This adds that to θ, for f = s·r: s steps from 0 to 1 about where
// a block becomes rigid, and r = ∫ₜ^∞ eᵘ·prior(u) du / prior(t). What is left is
// θ·(1 − s) + r·(s′ + s·∂ln likelihood/∂t), and a rigid block hardly moves the likelihood.
func withoutTail(t ad.Value, data *tensor.Tensor) ad.Value {
	const rigid, width, priorVariance = 4.5, 0.7, priorStd * priorStd
	standard := func(mean, std float64) ad.Value { return ops.Scale(ops.Shift(t, -mean), 1/std) }
	density := func(mean, std float64) ad.Value {
		return ops.Scale(ops.Exp(ops.Scale(ops.Square(standard(mean, std)), -0.5)), 1/(std*math.Sqrt(2*math.Pi)))
	}
	above := ops.Scale(ops.NormalCDF(standard(priorMean+priorVariance, -priorStd)), math.Exp(priorMean+priorVariance/2.))
	r, s := ops.Div(above, density(priorMean, priorStd)), ops.NormalCDF(standard(rigid, width))
	slope := ad.Grad(func(in ad.Vars) ad.Value { return logLikelihood(in["t"], data) })(ad.Vars{"t": t})["t"]
	return ops.Add(ops.Mul(ops.Exp(t), ops.NormalCDF(standard(rigid, -width))), ops.Mul(r, ops.Add(density(rigid, width), ops.Mul(s, slope))))
}

func logLikelihood(logTheta ad.Value, data *tensor.Tensor) ad.Value {
	return ops.Scale(ops.Sum(ops.Square(ops.Sub(predict(logTheta), ad.Const(data)))), -0.5/(noise*noise))
}

// withMirror averages θ with its image in the diagonal x = y, if the data, and
// so the posterior, are symmetric about it.
func withMirror(theta ad.Value, data *tensor.Tensor) ad.Value {
	for i, value := range data.Data() {
		if math.Abs(value-data.At(i%sensors*sensors+i/sensors)) > 1e-12 {
			return theta
		}
	}
	square := ops.Reshape(theta, blocks, blocks)
	return ops.Reshape(ops.Scale(ops.Add(square, ops.Transpose(square)), 0.5), -1)
}
