package vec

import "math"

// Action is what a Step does to the running value x.
type Action int64

// The assembly relies on this order.
const (
	Start      Action = iota // x = A
	PlusTimes                // x += A·B
	PlusScaled               // x += S·A
	Times                    // x *= A
	Scaled                   // x *= S
)

// Step is one operation of a Formula.
type Step struct {
	Action Action
	A, B   []float64
	S      float64
	// ZeroWins makes the step's product zero if a factor is, as in MulZero.
	ZeroWins bool
}

// These are how many running values the assembly holds in registers.
const formulaWidth, wideFormulaWidth = 32, 64

// Formula runs a Start and at least one more step, and stores the outcome in
// dst, which must overlap no operand. It reads all operands side by side, which
// memory serves much faster than one after another. Unlike the other kernels,
// it may round a short slice differently from a long one.
func Formula(dst []float64, steps []Step) {
	zeroWins := false
	for i := range steps {
		step := &steps[i]
		if step.Action != Scaled {
			step.A = fit(step.A, dst)
		}
		if step.Action == PlusTimes {
			step.B = fit(step.B, dst)
		}
		zeroWins = zeroWins || step.ZeroWins
	}
	if useAVX2 && len(dst) >= formulaWidth {
		var madeNaN bool
		if useAVX512 && len(dst) >= 2*wideFormulaWidth { // less would repeat much in its last group
			madeNaN = formulaAVX512(dst, steps)
		} else {
			madeNaN = formulaAVX2(dst, steps)
		}
		// ZeroWins matters only where plain arithmetic gives NaN.
		if !madeNaN || !zeroWins {
			return
		}
	}
	x := steps[0].A
	for i := range steps[1:] {
		steps[i+1].apply(dst, x)
		x = dst
	}
}

func (s *Step) apply(dst, x []float64) {
	switch plainFactor := !s.ZeroWins || s.S != 0 && math.Abs(s.S) <= math.MaxFloat64; {
	case s.Action == PlusTimes && s.ZeroWins:
		MulZeroAdd(dst, s.A, s.B, x)
	case s.Action == PlusTimes:
		MulAdd(dst, s.A, s.B, x)
	case s.Action == Times && s.ZeroWins:
		MulZero(dst, x, s.A)
	case s.Action == Times:
		Mul(dst, x, s.A)
	case s.Action == Scaled && plainFactor:
		Scale(dst, x, s.S)
	case s.Action == Scaled:
		for i := range dst {
			dst[i] = productOrZero(s.S, x[i])
		}
	case plainFactor:
		Axpy(dst, s.S, s.A, x)
	default:
		for i := range dst {
			dst[i] = x[i] + productOrZero(s.S, s.A[i])
		}
	}
}

func productOrZero(a, b float64) float64 {
	if a == 0 || b == 0 {
		return 0
	}
	return a * b
}
