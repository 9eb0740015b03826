package vec

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestGramAndItsTransposeEqualPlainLoops(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	normal := func(count int) []float64 {
		values := make([]float64, count)
		for i := range values {
			values[i] = random.NormFloat64()
		}
		return values
	}
	for range 100 {
		rows, n := 1+random.IntN(3*gramBlock), 1+random.IntN(3*TileSide+2)
		g, weights, c := normal(rows*n), normal(rows), normal(n*n)
		columns, wantGram, wantForms := make([]float64, rows*n), make([]float64, n*n), make([]float64, rows)
		for k := range rows {
			for a := range n {
				columns[a*rows+k] = g[k*n+a]
				for b := range n {
					wantGram[a*n+b] += weights[k] * g[k*n+a] * g[k*n+b]
					wantForms[k] += c[a*n+b] * g[k*n+a] * g[k*n+b]
				}
			}
		}
		gram, forms := normal(n*n), normal(rows)
		WeightedGram(gram, g, weights, n)
		QuadraticForms(forms, columns, c, n)
		if !floats.EqualApprox(gram, wantGram, 1e-11) || !floats.EqualApprox(forms, wantForms, 1e-11) {
			t.Fatalf("%d×%d: got %v and %v, want %v and %v", rows, n, gram, forms, wantGram, wantForms)
		}
	}
}
