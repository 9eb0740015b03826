package vi

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// Readout says how an instrument turns a signal into data, for [Marginalize].
type Readout struct {
	// Errors declares what is unknown about the instrument, such as its gains
	// and drifts. It may be nil.
	Errors *Prior
	// Read predicts the data from a signal and the standardised errors x.
	Read func(signal ad.Value, x ad.Vars) ad.Value
	// About is a typical signal. Read is linearised there, and at x = 0.
	About *tensor.Tensor
	// Data have independent normal noise besides, of the deviation Sigma: one
	// value, or one for each datum. A datum that is NaN is left out.
	Data, Sigma *tensor.Tensor
}

// Marginal holds all that some data say about a signal, as a few numbers whose
// noise is independent and standard normal. Their likelihood is
//
//	vi.Gaussian(m.Predict(signal), m.Data, tensor.Scalar(1))
type Marginal struct {
	// Data has no more values than the signal, nor than the readout's data.
	Data *tensor.Tensor
	// Chi2 is the reduced χ² of what no signal can explain. It is near 1 if the
	// errors and the noise are as declared, and 0 if no datum is redundant.
	Chi2 float64

	about, design *tensor.Tensor
}

// Predict returns the expected value of [Marginal.Data].
func (m *Marginal) Predict(signal ad.Value) ad.Value {
	if !slices.Equal(signal.Shape(), m.about.Shape()) {
		ad.Fail("vi.Marginal.Predict", fmt.Errorf("the signal has shape %v, but the readout's About has %v", signal.Shape(), m.about.Shape()))
	}
	return ops.MatMul(ad.Const(m.design), ops.Reshape(ops.Sub(signal, ad.Const(m.about)), -1))
}

// Marginalize integrates an instrument's errors out, and merges redundant data.
// That is exact if the readout is linear in the signal and the errors together.
// It takes a pass of Read for each of their k values, and k² operations a datum.
func Marginalize(r Readout) (*Marginal, error) {
	gram, size, count, err := r.gram()
	if err != nil {
		return nil, fmt.Errorf("vi.Marginalize: %w", err)
	}
	n := r.About.Size()
	factor, err := eliminateErrors(gram, size, n)
	if err != nil {
		return nil, fmt.Errorf("vi.Marginalize: %w", err)
	}
	m := &Marginal{about: r.About.Clone(), design: factor.design, Data: factor.data}
	if spare := count - m.Data.Size(); spare > 0 {
		m.Chi2 = max(0, factor.unexplained) / float64(spare)
	}
	return m, nil
}

// gram returns AᵀA, where A has a whitened row for each of the count data. Its
// size columns are the slopes in the errors, those in the signal, and the residual.
func (r Readout) gram() (gram []float64, size, count int, err error) {
	if err := r.check(); err != nil {
		return nil, 0, 0, err
	}
	const signal = `\signal` // no parameter can have this name
	at, names := tensor.Set{}, []string{}
	if r.Errors != nil {
		at, names = r.Errors.parameters.view(r.Errors.parameters.zeros()), r.Errors.parameters.names()
	}
	at[signal], names = r.About, append(names, signal)
	linear, err := ad.Linearize(func(x ad.Vars) ad.Value { return r.Read(x[signal], x) }, at)
	if err != nil {
		return nil, 0, 0, err
	}
	value := linear.Value()[ad.Out]
	if !slices.Equal(value.Shape(), r.Data.Shape()) {
		return nil, 0, 0, fmt.Errorf("the shape of the prediction is %v, but that of the data is %v", value.Shape(), r.Data.Shape())
	}
	var kept []int
	var weights []float64
	for i, datum := range r.Data.Data() {
		if math.IsNaN(datum) {
			continue
		}
		sigma := r.Sigma.Data()[i%r.Sigma.Size()]
		if !finite(datum) || !positive(sigma) {
			return nil, 0, 0, fmt.Errorf("datum %d is %g ± %g, but must be NaN, or finite with a positive sigma", i, datum, sigma)
		}
		kept, weights = append(kept, i), append(weights, 1/(sigma*sigma))
	}
	if len(kept) == 0 {
		return nil, 0, 0, errors.New("every datum is NaN")
	}
	size = 1
	for _, t := range at {
		size += t.Size()
	}
	rows, column, slope := make([]float64, len(kept)*size), 0, linear.Value().ZerosLike()
	for _, name := range names {
		unit := tensor.Zeros(at[name].Shape()...)
		for j := range unit.Size() {
			unit.Data()[j] = 1
			if err := linear.Apply(slope, tensor.Set{name: unit}); err != nil {
				return nil, 0, 0, err
			}
			slopes := slope[ad.Out].Data()
			for row, i := range kept {
				rows[row*size+column] = slopes[i]
			}
			unit.Data()[j], column = 0, column+1
		}
	}
	for row, i := range kept {
		rows[row*size+column] = r.Data.Data()[i] - value.Data()[i]
	}
	gram = make([]float64, size*size)
	if vec.WeightedGram(gram, rows, weights, size); !allFinite(gram) {
		return nil, 0, 0, errors.New("the prediction or a slope of Read is not finite at About")
	}
	return gram, size, len(kept), nil
}

func (r Readout) check() error {
	switch {
	case r.Read == nil || r.About == nil || r.Data == nil || r.Sigma == nil:
		return errors.New("the readout needs Read, About, Data and Sigma")
	case r.Sigma.Size() != 1 && !slices.Equal(r.Sigma.Shape(), r.Data.Shape()):
		return fmt.Errorf("the shape of the data is %v, but that of sigma is %v", r.Data.Shape(), r.Sigma.Shape())
	case r.Errors != nil:
		return r.Errors.Err()
	}
	return nil
}

// A squareRoot writes twice the energy as |design·signal − data|² + unexplained.
type squareRoot struct {
	design, data *tensor.Tensor
	unexplained  float64
}

// eliminateErrors factors a Gram matrix, of which n columns are the signal's. It
// overwrites the matrix.
func eliminateErrors(gram []float64, size, n int) (squareRoot, error) {
	k := size - n - 1
	rest := gram[k*size+k:]
	// In these units, rounding is of the same size in all of the signal's columns.
	scales := make([]float64, n)
	for i := range scales {
		scales[i] = math.Sqrt(max(rest[i*size+i], math.SmallestNonzeroFloat64))
	}
	if k > 0 {
		for i := range k {
			gram[i*size+i]++ // the prior
		}
		upper, ok := lapack64.Potrf(blas64.Symmetric{Uplo: blas.Upper, N: k, Stride: size, Data: gram})
		if !ok {
			return squareRoot{}, errors.New("the errors are too large beside sigma for float64; raise sigma")
		}
		coupling := blas64.General{Rows: k, Cols: n + 1, Stride: size, Data: gram[k:]}
		blas64.Trsm(blas.Left, blas.Trans, 1, upper, coupling)
		blas64.Syrk(blas.Trans, -1, coupling, 1, blas64.Symmetric{Uplo: blas.Upper, N: n + 1, Stride: size, Data: rest})
	}
	const negligible = 1e-11 // of a column's precision before the elimination
	largest := 0.0
	for i := range n {
		for j := i; j < n; j++ {
			rest[i*size+j] = rest[i*size+j] / scales[i] / scales[j]
		}
		largest = max(largest, rest[i*size+i])
	}
	if largest <= negligible {
		return squareRoot{}, errors.New("the data say nothing about the signal: Read ignores it, or the errors can mimic all of it")
	}
	pivots := make([]int, n)
	upper, rank, _ := lapack64.Pstrf(blas64.Symmetric{Uplo: blas.Upper, N: n, Stride: size, Data: rest}, pivots, negligible, make([]float64, 2*n))
	design, data := tensor.Zeros(rank, n), tensor.Zeros(rank)
	for i := range rank {
		for j := i; j < n; j++ {
			design.Data()[i*n+pivots[j]] = rest[i*size+j] * scales[pivots[j]]
		}
		data.Data()[i] = rest[pivots[i]*size+n] / scales[pivots[i]]
	}
	upper.N = rank
	blas64.Trsv(blas.Trans, upper, blas64.Vector{N: rank, Data: data.Data(), Inc: 1})
	return squareRoot{design, data, rest[n*size+n] - vec.Dot(data.Data(), data.Data())}, nil
}
