package ops

import (
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/fuse"
	"github.com/tapegrid/tapegrid/tensor"
)

// LogSumExp returns Log(Sum(Exp(a), axes...)), without overflow.
func LogSumExp(a ad.Value, axes ...int) ad.Value {
	r := newReduction("logsumexp", a, axes)
	if r.count == 0 {
		return BroadcastTo(ad.Scalar(math.Inf(-1)), r.shape...)
	}
	peak, below := r.belowPeak(a)
	// The peak's own 1 stays out of the sum, where it would swallow small terms.
	peaks := Equal(below, ad.Scalar(0))
	rest := Add(r.sum(Sub(Exp(below), peaks)), Shift(r.sum(peaks), -1))
	// The op joins that value to a rule of its own.
	op := &ad.Op{
		Name:  "logsumexp",
		Shape: fixedShape(r.keptShape),
		Eval: func(out *tensor.Tensor, args []*tensor.Tensor) error {
			copy(out.Data(), args[1].Data())
			return nil
		},
		JVP: func(_ ad.Value, args, t []ad.Value) ad.Value { return r.sum(chain(t[0], r.softmax(args[0]))) },
	}
	return Reshape(op.Apply(a, Add(Log1p(rest), peak)), r.shape...)
}

// belowPeak returns the largest value, or 0 if that is not finite, and a less
// that. Neither has a derivative.
func (r reduction) belowPeak(a ad.Value) (peak, below ad.Value) {
	a = ad.StopGradient(a)
	peak = Reshape(Max(a, r.gone...), r.keptShape...)
	peak = Where(Less(Abs(peak), ad.Scalar(math.Inf(1))), peak, ad.Scalar(0))
	return peak, Sub(a, peak)
}

// softmax is the slope of LogSumExp.
func (r reduction) softmax(a ad.Value) ad.Value {
	op := &ad.Op{Name: "softmax", JVP: func(shares ad.Value, _, t []ad.Value) ad.Value {
		// A change common to all does nothing. Taking out that of a share near 1
		// avoids its difference from 1.
		leads := Greater(shares, ad.Scalar(0.5))
		change := gate(leads, Sub(t[0], r.sum(gate(leads, t[0], true))), false)
		return chain(Sub(change, r.sum(chain(change, shares))), shares)
	}}
	_, below := r.belowPeak(a)
	terms := Exp(below)
	second := &fuse.Map{Binary: func(dst, _, shares []float64) { copy(dst, shares) }}
	return elementwise(op, second).Apply(a, chainOver(terms, r.sum(terms)))
}
