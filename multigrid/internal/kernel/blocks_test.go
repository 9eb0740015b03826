package kernel

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// As gonum stores rows, each of its matrices here is the transpose of a run.
func TestBlocksMatchDenseAlgebra(t *testing.T) {
	const guard = 8
	rng := rand.New(rand.NewPCG(1, 2))
	random := func(rows, columns int) *mat.Dense {
		values := make([]float64, rows*columns)
		for i := range values {
			values[i] = rng.NormFloat64()
		}
		return mat.NewDense(rows, columns, values)
	}
	data := func(m *mat.Dense) []float64 { return m.RawMatrix().Data }
	for _, family := range Available() {
		k := BlocksFor(family)
		// check compares what a kernel makes of start with start + a·b.
		check := func(name string, start *mat.Dense, a, b mat.Matrix, kernel func(dst []float64)) {
			var want mat.Dense
			want.Mul(a, b)
			want.Add(&want, start)
			guards := make([]float64, guard)
			got := slices.Concat(guards, data(start), guards)
			kernel(got[guard : len(got)-guard])
			if !floats.EqualApprox(got, slices.Concat(guards, data(&want), guards), 1e-12) {
				t.Errorf("%s: %s is wrong", family, name)
			}
		}
		for n := Order; n <= 3*Order; n += Order {
			a, b, block, long, short := random(n, Order), random(n, Order), random(Order, Order), random(1, n), random(1, Order)
			check("AddProducts", block, b.T(), a, func(dst []float64) { k.AddProducts(dst, dst, data(a), data(b)) })
			check("AddTransposed", a, b, block, func(dst []float64) { k.AddTransposed(dst, data(block), data(b)) })
			check("AddColumns", short, long, a, func(dst []float64) { k.AddColumns(dst, dst, data(a), data(long)) })
			check("AddDots", long, short, a.T(), func(dst []float64) { k.AddDots(dst, data(short), data(a)) })

			var negated, inverse mat.Dense
			tall := random(4*n, Order)
			negated.Mul(tall.T(), tall)
			if err := inverse.Inverse(&negated); err != nil {
				t.Fatal(err)
			}
			negated.Scale(-1, &negated)
			identity := mat.NewDiagDense(Order, slices.Repeat([]float64{1}, Order))
			check("InvertNegated", mat.NewDense(Order, Order, nil), &inverse, identity, func(dst []float64) { k.InvertNegated(dst, data(&negated)) })
		}
	}
}
