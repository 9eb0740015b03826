package vec

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func formulaAt(steps []Step, i int) float64 {
	x := steps[0].A[i]
	for _, s := range steps[1:] {
		product := func(a, b float64) float64 {
			if s.ZeroWins && (a == 0 || b == 0) {
				return 0
			}
			return a * b
		}
		switch s.Action {
		case PlusTimes:
			x += product(s.A[i], s.B[i])
		case PlusScaled:
			x += product(s.S, s.A[i])
		case Times:
			x = product(x, s.A[i])
		case Scaled:
			x = product(x, s.S)
		}
	}
	return x
}

func TestFormulaAtEveryLength(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for trial := range 600 {
		n := trial % 200
		// Small whole numbers keep the arithmetic exact.
		number := func() float64 {
			if trial%3 == 0 && random.IntN(30) == 0 {
				return []float64{math.Inf(1), math.NaN()}[random.IntN(2)]
			}
			return float64(random.IntN(7) - 3)
		}
		array := func() []float64 {
			a := make([]float64, n)
			for i := range a {
				a[i] = number()
			}
			return a
		}
		steps := []Step{{Action: Start, A: array()}}
		for range 1 + random.IntN(6) {
			steps = append(steps, Step{Action(1 + random.IntN(4)), array(), array(), number(), random.IntN(2) == 0})
		}
		const guard = 0.5
		fenced := slices.Repeat([]float64{guard}, n+2)
		Formula(fenced[1:n+1], steps)
		if fenced[0] != guard || fenced[n+1] != guard {
			t.Fatalf("length %d: a guard was overwritten", n)
		}
		for i, got := range fenced[1 : n+1] {
			if want := formulaAt(steps, i); got != want && (!math.IsNaN(got) || !math.IsNaN(want)) {
				t.Fatalf("trial %d, place %d: got %v, want %v", trial, i, got, want)
			}
		}
	}
}
