package vec

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestShortFormulaAtEveryLength(t *testing.T) {
	rng, scale := rand.New(rand.NewPCG(1, 3)), 0.0
	for n := 1; n < formulaWidth; n++ {
		a, b := make([]float64, n), make([]float64, n)
		var steps []Step
		for action := range Scaled + 1 {
			steps = append(steps, Step{Action: action, A: a, B: b, S: 2})
		}
		dst, intact := guarded(rng, n)
		f, want := NewShortFormula(dst, steps, slices.Repeat([]*float64{&scale}, len(steps))), make([]float64, n)
		scale = rng.Float64()
		for i := range want {
			a[i], b[i] = rng.Float64(), rng.Float64()
			want[i] = (a[i] + a[i]*b[i] + 2*scale*a[i]) * a[i] * 2 * scale
		}
		if f.Run() || !slices.EqualFunc(dst, want, within) || !intact() {
			t.Fatalf("%d values: got %v, want %v", n, dst, want)
		}
		for i := range b {
			if b[i] = math.NaN(); !f.Run() {
				t.Fatalf("%d values: the NaN at %d went unseen", n, i)
			}
			b[i] = 0
		}
	}
}
