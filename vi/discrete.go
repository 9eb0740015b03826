package vi

import (
	"math"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/vec"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func counted(counts *tensor.Tensor) []input {
	return []input{{"counts", counts, "whole numbers from 0 up", func(n float64) bool { return n >= 0 && finite(n) && n == math.Floor(n) }}}
}

func binaryOutcomes(outcomes *tensor.Tensor) []input {
	return []input{{"outcomes", outcomes, "0 or 1", func(y float64) bool { return y == 0 || y == 1 }}}
}

// leastSlope is added to the slope of a coordinate in a logit or log-rate. It
// is nothing to the metric, and carries the gradient where the rest underflows.
const leastSlope = 1e-100

// largestChi2 keeps a datum's χ² from overflowing where its energy does not.
const largestChi2 = 1e100

// Poisson is the likelihood of counts with the expected values rate. If the
// rate is an exponential, [PoissonLog] is safer.
func Poisson(rate ad.Value, counts *tensor.Tensor) Likelihood {
	return build("Poisson", rate, counted(counts), func() term {
		const floor = 1e-200 // keeps the slope finite where the rate is 0
		const warning = "the rate has rounded to 0 though the count is not, so they have lost their pull and the result is wrong: give vi.PoissonLog the logarithm of the rate"
		t := ops.Scale(ops.Sqrt(ops.Shift(rate, floor)), 2)
		return term{whenRounded: warning, constant: countConstant(counts), form: weighted(t, func(n, t, _ float64) datumFit {
			rate := t * t / 4
			v, curvature := countFit(n, rate, math.Log(rate))
			// A longer step than Fisher's would take a rate that is linear below 0.
			v.dt, v.wt, v.rounded = 2*(rate-n)/t, max(1, curvature/rate), n > 0 && rate < 1e3*floor
			return v
		})}
	})
}

// PoissonLog is [Poisson] for the logarithm of the rate. It stays exact where
// the rate would round to 0.
func PoissonLog(logRate ad.Value, counts *tensor.Tensor) Likelihood {
	return build("PoissonLog", logRate, counted(counts), func() term {
		t := ops.Add(ops.Scale(ops.Exp(ops.Scale(logRate, 0.5)), 2), ops.Scale(logRate, leastSlope))
		return term{predictor: ad.StopGradient(logRate), constant: countConstant(counts), total: countTotal(logRate, counts), form: weighted(t, func(n, _, logRate float64) datumFit {
			rate, slope := math.Exp(logRate), math.Exp(logRate/2)+leastSlope
			v, curvature := countFit(n, rate, logRate)
			v.dt, v.wt = (rate-n)/slope, max(curvature/(slope*slope), leastWeight)
			return v
		})}
	})
}

// countFit also returns the curvature in the log-rate with which one Newton step
// takes the rate to the count. The energy is 0 there, so large counts cost no digits.
func countFit(n, rate, logRate float64) (v datumFit, curvature float64) {
	v.energy, v.chi2, curvature = rate, rate, rate
	if n > 0 {
		logRatio := logRate - math.Log(n)
		if math.Abs(rate-n) < n/2 {
			logRatio = math.Log1p((rate - n) / n)
		}
		if logRatio != 0 {
			curvature = (rate - n) / logRatio
		}
		v.energy, v.probeOffset, v.chi2 = rate-n-n*logRatio, n-n*math.Log(n), (n-rate)*((n-rate)/rate)
	}
	v.chi2, v.robustChi2 = min(v.chi2, largestChi2), 2*v.energy
	return v, curvature
}

// countTotal sums the energies of countFit. It is nil for counts so large that its
// rounding, of about 1e-16 for each one counted, would matter.
func countTotal(logRate ad.Value, counts *tensor.Tensor) func() ad.Value {
	if vec.Sum(counts.Data()) > 1e8 {
		return nil
	}
	return func() ad.Value {
		n := ad.Const(counts)
		unit := ops.Where(n, n, ad.Scalar(1))
		logRatio := ops.Sub(logRate, ops.Log(unit))
		return ops.Sum(ops.Sub(ops.Mul(unit, ops.Exp(logRatio)), ops.Mul(n, ops.Shift(logRatio, 1))))
	}
}

// countConstant is −log p of counts whose rates equal them.
func countConstant(counts *tensor.Tensor) func() float64 {
	return func() (sum float64) {
		for _, n := range counts.Data() {
			if n > 1e3 { // Stirling's series, since the terms below would cancel
				sum += logSqrt2Pi + math.Log(n)/2 + 1/(12*n)
			} else if n > 0 {
				logFactorial, _ := math.Lgamma(n + 1)
				sum += logFactorial + n - n*math.Log(n)
			}
		}
		return sum
	}
}

// Bernoulli is the likelihood of outcomes that are 1 with the given
// probability, and 0 otherwise. If that is a sigmoid, [BernoulliLogit] is safer.
func Bernoulli(probability ad.Value, outcomes *tensor.Tensor) Likelihood {
	return build("Bernoulli", probability, binaryOutcomes(outcomes), func() term {
		// These keep the slope finite where the probability rounds to 1, and to 0.
		const margin, floor = 1e-15, 1e-200
		least := ops.Where(ad.Const(outcomes), ad.Scalar(floor), ad.Scalar(margin))
		const warning = "the probability has rounded to 0 or 1 against the outcome, so they have lost their pull and the result is wrong: give vi.BernoulliLogit the logit"
		t := ops.Scale(ops.Asin(ops.Sqrt(ops.Add(ops.Scale(probability, 1-2*margin), least))), 2)
		return term{whenRounded: warning, form: weighted(t, func(y, t, _ float64) datumFit {
			sin, cos := math.Sincos(t / 2) // their squares are the probabilities of 1 and 0
			var v datumFit
			if y == 0 {
				sin, cos = cos, -sin
				v.rounded = sin*sin < 100*margin
			} else {
				v.rounded, v.probeOffset = sin*sin < 1e3*floor, -math.Log1p(margin/(sin*sin))
			}
			v.energy, v.dt, v.chi2 = -2*math.Log(sin), -cos/sin, min(cos*cos/(sin*sin), largestChi2)
			v.robustChi2, v.wt = 2*v.energy, outcomeWeight(2*math.Log(sin/math.Abs(cos)), sin*cos)
			return v
		})}
	})
}

// BernoulliLogit is [Bernoulli] for the logit of the probability, log(p/(1 − p)).
// It stays exact where the probability would round to 0 or 1.
func BernoulliLogit(logit ad.Value, outcomes *tensor.Tensor) Likelihood {
	return build("BernoulliLogit", logit, binaryOutcomes(outcomes), func() term {
		const far = 600 // beyond it only leastSlope counts
		arc := ops.Atan(ops.Sinh(ops.Scale(ops.Clip(logit, ad.Scalar(-far), ad.Scalar(far)), 0.5)))
		return term{predictor: ad.StopGradient(logit), form: weighted(ops.Add(arc, ops.Scale(logit, leastSlope)), func(y, _, logit float64) datumFit {
			sign := 2*y - 1
			odds, slope := sign*logit, 0.5/math.Cosh(logit/2)+leastSlope
			energy := max(-odds, 0) + math.Log1p(math.Exp(-math.Abs(odds)))
			return datumFit{
				energy: energy, dt: -sign / (1 + math.Exp(odds)) / slope, wt: outcomeWeight(odds, slope),
				chi2: min(math.Exp(-odds), largestChi2), robustChi2: 2 * energy,
			}
		})}
	})
}

// outcomeWeight takes the log-odds of what was observed, and the coordinate's
// slope in them. Against the odds the energy is nearly linear, and the
// curvature is that of a parabola above it (Jaakkola and Jordan).
func outcomeWeight(logOdds, slope float64) float64 {
	if logOdds >= 0 {
		return 1
	}
	return math.Tanh(logOdds/2) / (2 * logOdds) / (slope * slope)
}
