package vi_test

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/vi"
)

// The dense likelihood has the covariance diag(σ²) + B·Bᵀ, over the data that are
// not NaN. The signal's values have very different units, and one is not read.
func TestMarginalEqualsTheDenseLikelihood(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	normal := func(shape ...int) ad.Value {
		return ad.Const(tensor.FromFunc(func([]int) float64 { return random.NormFloat64() }, shape...))
	}
	for range 60 {
		m, n, k := 2+random.IntN(30), 2+random.IntN(12), random.IntN(20)
		units := ops.Exp(ops.Scale(normal(n), 8))
		a, b := ops.Div(ops.Pad(normal(m, n-1), 1, 1, 0), units), normal(m, max(k, 1))
		readout := vi.Readout{About: ops.Mul(normal(n), units).Tensor(), Data: normal(m).Tensor().Clone(), Sigma: ops.Exp(normal(m)).Tensor()}
		drift := func(ad.Vars) ad.Value { return ad.Const(tensor.Zeros(1)) }
		covariance := ad.Const(tensor.FromFunc(func(i []int) float64 {
			if i[0] != i[1] {
				return 0
			}
			return math.Pow(readout.Sigma.At(i[0]), 2)
		}, m, m))
		if k > 0 {
			readout.Errors = &vi.Prior{}
			drift = readout.Errors.Normal("drift", 0, 3, k)
			covariance = ops.Add(covariance, ops.Scale(ops.MatMul(b, ops.Transpose(b)), 9))
		}
		readout.Read = func(signal ad.Value, x ad.Vars) ad.Value {
			return ops.Add(ops.MatMul(a, signal), ops.MatMul(b, drift(x)))
		}
		kept := []int{0}
		for i := 1; i < m; i++ {
			if random.IntN(4) == 0 {
				readout.Data.SetAt(math.NaN(), i)
			} else {
				kept = append(kept, i)
			}
		}
		marginal, err := vi.Marginalize(readout)
		if err != nil {
			t.Fatal(err)
		}
		rank := min(n-1, len(kept))
		if marginal.Data.Size() != rank {
			t.Fatalf("%d data of %d values became %d, want %d", len(kept), n-1, marginal.Data.Size(), rank)
		}
		signal := ops.Mul(normal(n), units)
		residual := ops.Gather(ops.Sub(ops.MatMul(a, signal), ad.Const(readout.Data)), 0, kept)
		want := ops.Dot(residual, ops.Solve(ops.GatherGrid(covariance, kept, kept), residual)).Tensor().Item()
		got := ops.Sum(ops.Square(ops.Sub(marginal.Predict(signal), ad.Const(marginal.Data)))).Tensor().Item() + marginal.Chi2*float64(len(kept)-rank)
		if !(math.Abs(got-want) < 1e-7*(1+want)) {
			t.Errorf("%d data, %d values, %d errors: χ² is %v, want %v", len(kept), n, k, got, want)
		}
	}
}

func TestMarginalizeRefuses(t *testing.T) {
	var badPrior vi.Prior
	badPrior.Normal("gain", 0, -1)
	for want, spoil := range map[string]func(*vi.Readout){
		"needs Read, About, Data and Sigma": func(r *vi.Readout) { r.Sigma = nil },
		"that of sigma is [3]":              func(r *vi.Readout) { r.Sigma = tensor.Full(1, 3) },
		"datum 1 is 2 ± 0":                  func(r *vi.Readout) { r.Sigma = tensor.Vector(1, 0) },
		"datum 0 is +Inf":                   func(r *vi.Readout) { r.Data = tensor.Vector(math.Inf(1), 0) },
		"every datum is NaN":                func(r *vi.Readout) { r.Data = tensor.Full(math.NaN(), 2) },
		"that of the data is [3]":           func(r *vi.Readout) { r.Data = tensor.Zeros(3) },
		"is not finite at About":            func(r *vi.Readout) { r.About = tensor.Vector(1, math.NaN()) },
		"say nothing about the signal":      func(r *vi.Readout) { r.About = tensor.Zeros(2) },
		`parameter "gain"`:                  func(r *vi.Readout) { r.Errors = &badPrior },
	} {
		readout := vi.Readout{
			Read:  func(signal ad.Value, _ ad.Vars) ad.Value { return ops.Square(signal) },
			About: tensor.Vector(1, 1), Data: tensor.Vector(1, 2), Sigma: tensor.Scalar(1),
		}
		spoil(&readout)
		if _, err := vi.Marginalize(readout); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got the error %v, want %q", err, want)
		}
	}
}
