package vec

import "math"

// ShortFormula is a [Formula] of under 32 values on operands that stay in their
// places. It is checked and laid out once, which would take longer than its arithmetic.
type ShortFormula struct{ groups []shortGroup }

// shortGroup is up to 16 values for the assembly, or else one.
type shortGroup struct {
	dst   *float64
	count int
	steps []shortStep
}

type shortStep struct {
	action  Action
	a, b, s *float64
	factor  float64
}

// NewShortFormula takes a step's factor as its S times what its scale points to
// at each run. It returns nil for a formula that is not short.
func NewShortFormula(dst []float64, steps []Step, scales []*float64) *ShortFormula {
	if len(dst) >= formulaWidth {
		return nil
	}
	f := &ShortFormula{}
	for at := 0; at < len(dst); {
		g := shortGroup{dst: &dst[at], count: 1}
		if left := len(dst) - at; useAVX2 && left > 16 {
			g.count = (left + 1) / 2
		} else if useAVX2 && left >= shortestRow {
			g.count = left
		}
		for i, step := range steps {
			short := shortStep{action: step.Action, s: scales[i], factor: step.S}
			if step.Action != Scaled {
				short.a = &fit(step.A, dst)[at]
			}
			if step.Action == PlusTimes {
				short.b = &fit(step.B, dst)[at]
			}
			g.steps = append(g.steps, short)
		}
		f.groups, at = append(f.groups, g), at+g.count
	}
	return f
}

// Run ignores ZeroWins, which matters only if it has made a NaN.
func (f *ShortFormula) Run() (madeNaN bool) {
	for i := range f.groups {
		g := &f.groups[i]
		if g.count > 1 {
			madeNaN = shortFormulaAVX2(g) || madeNaN
			continue
		}
		x := *g.steps[0].a
		for i := 1; i < len(g.steps); i++ {
			if s := &g.steps[i]; s.action == Scaled {
				x *= s.factor * *s.s
			} else if s.action == Times {
				x *= *s.a
			} else if s.action == PlusScaled {
				x += s.factor * *s.s * *s.a
			} else {
				x += *s.a * *s.b
			}
		}
		*g.dst, madeNaN = x, madeNaN || math.IsNaN(x)
	}
	return madeNaN
}
