package vi

import (
	"fmt"
	"math"
	"slices"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// JointGaussian is the likelihood of n data that are jointly normal. The mean
// has the data's shape, and the covariance is n×n, with the data in row-major
// order. Both may depend on the parameters. A pass costs about n³ operations,
// or n² if the covariance is an [ad.Const].
func JointGaussian(mean, covariance ad.Value, data *tensor.Tensor) Likelihood {
	return build("JointGaussian", mean, []input{measured(data)}, func() term {
		n := data.Size()
		if !slices.Equal(covariance.Shape(), []int{n, n}) {
			ad.Fail("vi.JointGaussian", fmt.Errorf("the covariance of %d data must have the shape %v, but has %v", n, []int{n, n}, covariance.Shape()))
		}
		identity := tensor.Zeros(n, n)
		diagonal := make([]int, n)
		for i := range n {
			diagonal[i] = i * (n + 1)
			identity.Data()[diagonal[i]] = 1
		}
		residual, factor := ops.Reshape(ops.Sub(mean, ad.Const(data)), n), ops.Cholesky(covariance)
		whitened, logSigma := ops.Solve(factor, residual), ops.Log(ops.Gather(ops.Reshape(factor, n*n), 0, diagonal))
		if covariance.IsConst() {
			return term{form: form{coordinates: []ad.Value{whitened}, fit: gaussianFit}, constant: func() float64 {
				return float64(n)*logSqrt2Pi + ops.Sum(logSigma).Tensor().Item()
			}}
		}
		// With the whitening W held still, the squared changes of these coordinates
		// add up to Fisher's dμᵀΣ⁻¹dμ + tr(Σ⁻¹dΣ Σ⁻¹dΣ)/2.
		w := ops.Solve(ad.StopGradient(factor), ad.Const(identity))
		symmetric := ops.Scale(ops.Add(covariance, ops.Transpose(covariance)), 0.5/math.Sqrt2)
		shift, spread := ops.MatMul(w, residual), ops.MatMul(ops.MatMul(w, symmetric), ops.Transpose(w))
		local := Density{
			Energy: ops.Add(ops.Scale(ops.Square(whitened), 0.5), logSigma), Transformation: []ad.Value{shift, spread}, Residuals: whitened,
		}.form()
		local.infersNoise = true
		squares := form{coordinates: []ad.Value{shift}, fit: gaussianFit}
		return term{
			form: local, constant: scaledConstant(logSqrt2Pi, data, tensor.Scalar(1)),
			variants: map[variant]form{global: flatOnAverage(whitened, logSigma), leastSquares: squares},
		}
	})
}
